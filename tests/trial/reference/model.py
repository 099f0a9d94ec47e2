"""What the workflow must do, written from docs/conduct.md and docs/corrections.md and not from the code.

Each request must be accepted, must be refused, or is a repeat that records nothing. The designs are simple: dose
levels and cohorts, perhaps with `min_dose_received`. There are no sites, backfill, expansion, covariates, late
toxicity, waits, times of dosing, amendments or closing. A dose is a level, or too far from any to count as one.

A request is a method with the fields of the real entry. It changes nothing but patients before its last `need`. To add
one, name it in `ROLES`, in untidy.py and in comparison.py. What else blocks a recommendation goes into `Model.doubts`,
and what else suspends dosing is a `Pause`. The committee's reviews are in reviews.py.
"""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal

from tests.trial.reference import reviews
from tests.trial.reference.reviews import DLT, NO_DLT, NOT_EVALUABLE, PAUSE, PENDING
from trialctl.engine.decide import decide_briefly
from trialctl.engine.values.observation import Observation, Outcome

ACCEPTED, REFUSED, REPEAT = "accepted", "refused", "repeat"
# Not stated is the weakest that is related, so a first attribution to the drug is a new fact.
STRENGTH = {"unrelated": 0, "unlikely": 1, None: 2, "possible": 3, "probable": 4, "definite": 5}
JUDGES, CLERKS = ("statistician", "investigator"), ("statistician", "coordinator")
CLINICAL = (*JUDGES, "coordinator")
ROLES = {
    **dict.fromkeys(("resolve", "withdraw", "toxicity", "death", "suspect"), CLINICAL),
    **dict.fromkeys(("correct", "correct_toxicity", "correct_death", "correct_withdrawal"), CLINICAL),
    **dict.fromkeys(("dismiss", "hold"), JUDGES),
    **dict.fromkeys(("recommend", "choose", "sign", "withdraw_report", "void"), ("statistician",)),
    **dict.fromkeys(("approve", "decline", "resume"), ("investigator",)),
    "enrol": CLERKS,
}
TOLD = {
    **dict.fromkeys(("dlt", "death", "related-death"), (*CLINICAL, "sponsor")),
    **dict.fromkeys(("serious-toxicity", "toxicity-withdrawal", "suspected-dlt"), CLINICAL),
}
# A moment is a day and a request's number, which orders the entries of one day.
NEVER = (date.max, 0)


class Answer(Exception):
    """Ends a request that records nothing."""


def need(condition):
    if not condition:
        raise Answer(REFUSED)


def repeat_if(condition):
    if condition:
        raise Answer(REPEAT)


@dataclass(frozen=True)
class Fact:
    """An outcome, an adverse event, a death, a withdrawal or a suspicion. A correction keeps its `entry`."""

    source: str
    entry: float = field(compare=False)
    day: date
    kind: str | None = None  # the outcome, or the withdrawal's category
    term: str = ""  # or the cause of death
    grade: int | None = None
    attribution: str | None = None
    marked: bool = False
    share: int | None = None
    version: int = field(default=0, compare=False)  # the request that last made it another or a graver harm

    fatal = property(lambda self: self.grade == 5)
    serious = property(lambda self: self.marked or (self.grade or 0) >= 4)
    strength = property(lambda self: STRENGTH[self.attribution])
    related = property(lambda self: self.kind == DLT or self.strength >= 2)

    def but(self, **given):
        """None leaves a value as it is, and an empty text or 0 removes it."""
        given = {name: value for name, value in given.items() if value is not None}
        return replace(self, **{name: value or getattr(Fact, name) for name, value in given.items()})

    def amended(self, **given):
        """Nobody has said "unrelated" of another or a graver harm. An adverse event cannot be without an
        attribution.
        """
        new = self.but(**given)
        other = (self.term and new.term not in ("", self.term)) or (new.grade or 0) > (self.grade or 0)
        lapses = other and new.serious and STRENGTH[self.attribution] < STRENGTH[None] and self.source != "toxicity"
        return new.but(attribution="") if lapses and given.get("attribution") is None else new

    def retells(self, old):
        """The same event, and nothing worse."""
        same = self.fatal and old.fatal
        match self.source, old.source:
            case _ if self.entry == old.entry:
                same = self.term == old.term
            case "withdrawal", "withdrawal":
                same = True
            case "toxicity", "toxicity" | "death":
                same |= (self.term, self.day) == (old.term, old.day)
            case "outcome", _:
                same |= self.term in ("", old.term)
            case "toxicity", "outcome":
                # An outcome cannot have told of what began after it.
                same |= self.term == old.term and self.day <= old.day
        worse = (self.grade or 0) > (old.grade or 0) or STRENGTH[self.attribution] > STRENGTH[old.attribution]
        return same and not worse


@dataclass
class Patient:
    dose: Decimal
    dosed_on: date
    window: timedelta
    entry: int
    approval: tuple | None = None  # when the report was issued whose place they took
    deviations: tuple = ()
    outcome: Fact | None = None
    death: Fact | None = None
    withdrawal: Fact | None = None
    toxicities: list = field(default_factory=list)
    suspicions: list = field(default_factory=list)  # the open ones. A harm's is that harm, and a person's their own
    dismissed: list | None = None  # the grounds that were on record at a dismissal
    confirmed: Fact | None = None  # their last suspicion, if it was a person's and a DLT ended it
    changed: int = 0  # when `result` last did
    replaceable: bool = False  # the approval outlasted their outcome
    former_codes: tuple = ()

    end = property(lambda self: self.dosed_on + self.window)
    result = property(lambda self: self.outcome.kind if self.outcome else PENDING)
    died = property(lambda self: any(harm.fatal for harm in self.harms()))

    def copy(self):
        return replace(self, toxicities=[*self.toxicities], suspicions=[*self.suspicions])

    def facts(self):
        return [fact for fact in (self.outcome, *self.toxicities, self.death, self.withdrawal) if fact]

    def harms(self):
        """The gravest first, and of equals the latest."""
        harms = [fact for fact in self.facts() if fact.kind in (DLT, "toxicity") or fact.grade]
        harms.sort(key=lambda harm: (harm.grade or 0, harm.entry), reverse=True)
        fatal = [harm for harm in harms if harm.fatal]
        if any(harm.kind == DLT and not harm.attribution for harm in fatal):
            return harms
        stated = max((harm.attribution for harm in fatal if harm.attribution), key=STRENGTH.get, default=None)
        return [harm.but(attribution=stated) if harm.fatal and not harm.attribution else harm for harm in harms]

    def in_window(self, harm):
        return harm.source == "outcome" or harm.day <= self.end

    def tells_twice(self, harm):
        """An outcome that sums up an adverse event, or an adverse event that is the DLT, which may lack its
        term or its grade.
        """
        if harm.source == "outcome":
            told = (other for other in self.harms() if other.source == "toxicity" and self.in_window(other))
            return any(map(harm.retells, told))
        dlt = self.result == DLT and self.outcome
        return dlt and self.in_window(harm) and dlt.term in ("", harm.term) and harm.grade <= (dlt.grade or 4)

    def grave(self):
        """The harms that no entry may add or change under an approval."""
        harms = (harm for harm in self.harms() if harm.serious or harm.kind in (DLT, "toxicity"))
        return {harm.entry: (replace(harm, share=None), self.in_window(harm)) for harm in harms}

    def mark_graver(self, old, step):
        def marked(new):
            was = new and next((fact for fact in old.facts() if fact.entry == new.entry), None)
            return replace(new, version=step) if was and (not new.retells(was) or new.serious > was.serious) else new

        self.outcome, self.toxicities = marked(self.outcome), [*map(marked, self.toxicities)]

    def grounds(self):
        grave = [harm for harm in self.harms() if (harm.grade or 0) >= 4 or harm.source == "withdrawal"]
        return [harm for harm in grave if harm.related and self.in_window(harm) and self.result != DLT]

    def new_grounds(self):
        return [harm for harm in self.grounds() if not any(map(harm.retells, self.dismissed or ()))]

    def as_suspected(self, term):
        """What a DLT takes from the suspicion that it confirms. The docs leave this open, so it follows the code."""
        own = next((fact for fact in self.suspicions[::-1] if fact.source == "suspicion"), None)
        named = [harm for harm in self.harms() if term and harm.term == term and harm.related and self.in_window(harm)]
        harms = named or [harm for harm in self.new_grounds() if not (term and harm.term)]
        harms.sort(key=lambda harm: (harm.source in ("death", "withdrawal"), not harm.term))
        harm = harms[0] if harms else Fact("outcome", 0, date.max)
        day = harm.day if harm.day <= self.end else None
        if own and harm.source != "toxicity" and (own.term in ("", harm.term) or not harm.term):
            day = own.day
        term = term or harm.term or (own.term if own else "")
        return {"day": day, "term": term, "grade": harm.grade or 0, "attribution": harm.attribution or ""}

    def has_place_on(self, day):
        return self.dosed_on <= day and not (
            self.replaceable and self.result == NOT_EVALUABLE and self.outcome.day <= day
        )

    def news_since(self, old):
        """Each harm is told once, and a death or a serious adverse event once more if it turns out to be related."""
        before = {harm.entry: harm for harm in old.harms()}
        blamed = [any(harm.fatal and harm.related for harm in patient.harms()) for patient in (old, self)]
        news = {
            "dlt": self.result == DLT != old.result,
            "death": self.died and not old.died,
            "related-death": old.died and blamed == [False, True],
            "suspected-dlt": len(self.suspicions) > len(old.suspicions),
        }
        for harm in self.harms():
            was = before.get(harm.entry)
            known = was and was.serious and was.related >= harm.related
            if harm.source == "withdrawal":
                news["toxicity-withdrawal"] = not was
            elif harm.serious and not (harm.fatal or harm.kind == DLT or known):
                news["serious-toxicity"] = True
        return [kind for kind, holds in news.items() if holds]

    def contradictions(self, least):
        death, withdrawal, cleared = self.death, self.withdrawal, self.result == NO_DLT
        fatal = any(fact.fatal and self.in_window(fact) for fact in self.toxicities)
        found = {
            "died in the DLT period": cleared and (death.day < self.end if death else fatal),
            "left in the DLT period": cleared and withdrawal and withdrawal.day < self.end,
            "too little": cleared and least and (self.outcome.share or 100) < least,
            "DLT after death": self.result == DLT and death and death.day < self.outcome.day,
        }
        return {name for name, holds in found.items() if holds}


@dataclass
class Report:
    issued: tuple
    dose: Decimal | None
    places: int
    allowed: Decimal | None  # by the engine
    unsafe: bool  # its approval stops the trial
    reviews: list
    pauses: bool = False  # a stop that the pending patients could lift
    choice: tuple | None = None  # the committee's reason, day and attendees
    dropped: str = ""  # declined or withdrawn
    signed: bool = False
    approved: tuple | None = None
    ended: tuple = NEVER


@dataclass
class Pause:
    kind: str  # a hold, a stop or a suspicion
    about: object  # its reason, its report or its patient's entry
    began: tuple
    ended: tuple = NEVER


class Model:
    def __init__(self, design, today):
        self.design, self.today, self.least = design, today, design.conduct.min_dose_received
        self.patients, self.reports, self.pauses = {}, [], []
        self.step, self.by, self.voided = 0, None, []
        self.opened, self.decisions = today, {}
        self.told = set()  # (news, role), by the last request

    now = property(lambda self: (self.today, self.step))
    latest = property(lambda self: self.reports[-1] if self.reports else None)
    levels = property(lambda self: self.design.doses.levels)
    room = property(lambda self: self.design.max_patients - len(self.patients))

    def ask(self, request, by, **fields):
        self.step, self.by, self.told = self.step + 1, by, set()
        before = {code: patient.copy() for code, patient in self.patients.items()}
        try:
            need(by in ROLES[request])
            getattr(self, request)(**fields)
        except Answer as answer:
            self.patients = before
            return answer.args[0]
        if request not in ("void", "suspect", "dismiss"):
            self.voided = []
        if "patient" in fields:
            self.follow_up(request, {patient.entry: patient for patient in before.values()})
        return ACCEPTED

    # What the model answers.

    def dosing(self):
        """The dose that may be given now, and to how many."""
        places = self.stands() and self.latest.approved and not self.paused() and min(self.places(), self.room)
        paused = places and self.unsettled(reviews.pauses(self))
        return (self.latest.dose, places) if places and places > 0 and not paused else None

    def suspected(self):
        return {code for code, patient in self.patients.items() if patient.suspicions}

    def doubts(self):
        """Whether the record is too unclear for a dose to be put forward."""
        return any(
            patient.suspicions or patient.contradictions(self.least) or (patient.died and not patient.outcome)
            for patient in self.patients.values()
        )

    def paused(self, *kinds):
        return [pause for pause in self.pauses if pause.ended == NEVER and (pause.kind in kinds or not kinds)]

    def expired(self, report, day):
        return report.dose and (day - (report.approved or report.issued)[0]).days > self.design.conduct.approval_days

    def stands(self):
        return self.latest and self.latest.ended == NEVER and not self.expired(self.latest, self.today)

    def cohort(self, report):
        return [patient for patient in self.patients.values() if patient.approval == report.issued]

    def places(self):
        return self.latest.places - sum(patient.has_place_on(self.today) for patient in self.cohort(self.latest))

    def used_up(self):
        return self.latest.dose and self.places() <= 0

    def approvals(self):
        return [report for report in self.reports if report.approved]

    def last_dose(self):
        return next((report.dose for report in self.approvals()[::-1] if report.dose), None)

    def in_order(self):
        return sorted(self.patients.values(), key=lambda patient: (patient.dosed_on, patient.entry))

    def evaluated(self):
        return [patient for patient in self.in_order() if patient.result in (DLT, NO_DLT)]

    def pending(self):
        return [patient for patient in self.in_order() if not patient.outcome]

    def number_for(self, patient):
        """Of the approval whose own dose they got."""
        own = (patient.approval, patient.dose)
        return next((n for n, report in enumerate(self.reports, 1) if (report.issued, report.dose) == own), None)

    def overdosed(self, patient):
        """Whether they got more than the last dose that had been approved."""
        given = [report for report in self.approvals() if report.dose and report.approved[1] < patient.entry]
        doses = [report.dose for report in given if report.approved[0] <= patient.dosed_on]
        return bool(doses) and patient.dose > doses[-1]

    def current(self):
        """As a level."""
        latest = max(self.evaluated()[::-1], key=lambda patient: self.number_for(patient) or 0, default=None)
        return self.level_of(latest.dose) if latest else self.design.doses.start

    def level_of(self, dose):
        return max(level for level in self.levels if level <= dose)

    def decision(self, supposed=(), outcome=None):
        known = max((report.issued[1] for report in self.approvals() if report.dose), default=None)
        supposed = {patient.entry for patient in supposed}
        observations = tuple(
            (
                str(place),
                patient.dose,
                Outcome(outcome if patient.entry in supposed else patient.result),
                patient.outcome and patient.outcome.day,
                known is not None and (patient.changed > known or patient.entry in supposed),
                self.number_for(patient),
            )
            for place, patient in enumerate(self.in_order())
        )
        if observations not in self.decisions:
            history = [Observation(*first, since_approval=new, approval=n) for *first, new, n in observations]
            self.decisions[observations] = decide_briefly(self.design, history)
        return self.decisions[observations]

    def dose_if(self, patients, outcome):
        return self.decision(patients, outcome).ceiling or PAUSE

    def settled(self):
        return [review for report in self.approvals() if report.choice for review in report.reviews]

    def unsettled(self, found):
        settled = self.settled()
        return [review for review in found if not review.is_among(settled)]

    def open_reviews(self, dose):
        return self.unsettled(reviews.arising(self, dose))

    def holding(self, dose):
        return [review for review in self.open_reviews(dose) if review.limit < dose]

    def still_allows(self, report):
        if not report.dose or (self.decision().ceiling or 0) < report.dose:
            return False
        return all(report.choice and review.is_among(report.reviews) for review in self.holding(report.dose))

    # What follows from any entry about a patient.

    def follow_up(self, request, before):
        report, corrects = self.latest, False
        for patient in self.patients.values():
            old = before.get(patient.entry, patient)
            if patient.result != old.result:
                patient.changed = self.step
            patient.mark_graver(old, self.step)
            grave = patient.grave()
            if patient.withdrawal and not old.withdrawal and not self.bears_on(patient):
                grave.pop(patient.withdrawal.entry, None)
            dosing = [(then.dose, then.approval, then.deviations) for then in (old, patient)]
            if grave != old.grave() or dosing[0] != dosing[1] or (old.outcome and patient.result != old.result):
                self.end_approval()
            if patient.outcome and not old.outcome:
                self.weigh_outcome(patient)
            corrects |= patient.dosed_on != old.dosed_on or any(fact not in patient.facts() for fact in old.facts())
            by_harm = patient.suspicions and all(fact.source != "suspicion" for fact in patient.suspicions)
            if patient.suspicions:
                last = patient.suspicions[-1]
                patient.confirmed = last if patient.result == DLT and last.source == "suspicion" else None
            if patient.result == DLT:
                patient.suspicions = []
            elif by_harm and self.by in JUDGES and old.new_grounds() and not patient.new_grounds():
                patient.suspicions, patient.dismissed = [], patient.dismissed or []
            elif not patient.suspicions:
                patient.suspicions = patient.new_grounds()[:1]
                if not patient.suspicions and patient.confirmed and old.result == DLT and self.by not in JUDGES:
                    patient.suspicions = [Fact("suspicion", self.step, patient.confirmed.day)]
            self.told |= {(kind, to) for kind in patient.news_since(old) for to in TOLD[kind] if to != self.by}
        suspected = {patient.entry for patient in self.patients.values() if patient.suspicions}
        running = {pause.about: pause for pause in self.paused("suspicion")}
        self.pauses += [Pause("suspicion", entry, self.now) for entry in suspected - running.keys()]
        for entry in running.keys() - suspected:
            running[entry].ended = self.now
        if report and report.ended == NEVER:
            raised = not report.approved and (suspected - running.keys() or request == "suspect")
            if raised or (corrects and not self.still_allows(report)):
                self.end_approval()

    def bears_on(self, patient):
        """A withdrawal for toxicity does, within the DLT period, or from a dose that is risen from or harmed many."""
        dose = self.latest and self.latest.dose
        risen_from = dose and dose > patient.dose == self.current()
        return patient.in_window(patient.withdrawal) or risen_from or reviews.is_one_of_many_harmed(self, patient)

    def end_approval(self):
        if self.latest:
            self.latest.ended = min(self.latest.ended, self.now)

    def weigh_outcome(self, patient):
        """The approval stands for the rest of its cohort, while the engine and the reviews still allow its dose."""
        report = self.latest
        patient.replaceable = bool(report and report.approved and report.ended == NEVER and report.dose)
        if patient.replaceable:
            complete = self.used_up() and all(other.outcome for other in self.cohort(report))
            patient.replaceable = not complete and self.still_allows(report)
        if not patient.replaceable:
            self.end_approval()

    # Entries.

    def find(self, code, *days):
        need(code in self.patients)
        need(all(self.patients[code].dosed_on <= day <= self.today for day in days if day))
        return self.patients[code]

    def approval_for(self, patient):
        """The one in force at the dosing, if it had a slot on that day and at each later dosing."""
        day, moment = patient.dosed_on, (patient.dosed_on, patient.entry)
        given = [report for report in self.reports if report.approved and report.approved[1] < patient.entry]
        report = next((report for report in given[::-1] if report.approved < moment), None)
        if not report or report.ended < moment or self.expired(report, day):
            return None
        others = [other for other in self.cohort(report) if other is not patient]
        days = {day, *(other.dosed_on for other in others if other.dosed_on > day)}
        full = any(sum(other.has_place_on(then) for other in others) >= report.places for then in days)
        return None if full else report

    def deviations_of(self, patient):
        """As far as they turn on the date. With no time of dosing, the day on which a pause ended is part of it."""
        day = patient.dosed_on
        during = {
            (pause.kind == "suspicion", pause.ended[0] == day)
            for pause in self.pauses
            if pause.began < (day, patient.entry) and day <= pause.ended[0]
        }
        given = [report for report in self.approvals() if report.dose and report.approved[1] < patient.entry]
        early, expired = given and day < given[-1].approved[0], given and self.expired(given[-1], day)
        return during, day < self.opened, bool(early and not patient.approval), bool(expired)

    def enrol(self, patient, dose, dosed_on, reason=""):
        known = self.patients.get(patient)
        repeat_if(known and (known.dose, known.dosed_on) == (dose, dosed_on))
        need(not known and dosed_on <= self.today)
        new = Patient(dose, dosed_on, timedelta(self.design.dlt_window_days), self.step)
        report = self.approval_for(new)
        # With no time of dosing, the day on which a pause ended is still part of it.
        paused = any(pause.began[0] <= dosed_on <= pause.ended[0] for pause in self.pauses)
        as_approved = report and report.dose == dose and self.room > 0 and not paused
        need(as_approved or reason)
        self.patients[patient], new.approval = new, report and report.issued
        new.deviations = self.deviations_of(new)
        if not as_approved or report is not self.latest:
            self.end_approval()

    def set_outcome(self, patient, new, old):
        """By any route. `old` is the patient as they were."""
        need(patient.dosed_on <= new.day <= self.today)
        need(new.kind in (DLT, old.result) or not patient.suspicions)
        need(new.kind != NO_DLT or (new.day >= patient.end and (new.share or not self.least)))
        patient.outcome = new
        need(patient.contradictions(self.least) <= old.contradictions(self.least))
        # A death or a serious toxicity that came with the earlier outcome does not leave the record with it.
        harm = next((harm for harm in old.harms() if harm.source == "outcome" and harm.serious), None)
        if harm and new.kind == DLT != old.result:
            others = [other for other in old.harms() if other != harm]
            told = any(harm.retells(other) for other in others if old.in_window(other) or (harm.fatal and other.fatal))
            if not (told or (harm.term in ("", new.term) and harm.grade <= (new.grade or 0))):
                details = harm.term or "Term not recorded", harm.grade, harm.attribution or "possible", True
                patient.toxicities.append(Fact("toxicity", self.step, min(harm.day, patient.end), None, *details))

    def resolve(self, patient, outcome, resolved_on=None, term=None, reason="", dose_received=None, **given):
        patient = self.find(patient)
        old, new = (
            patient.outcome,
            Fact("outcome", patient.outcome.entry if patient.outcome else self.step, None, outcome),
        )
        if outcome == DLT == patient.result:
            new = old
        elif outcome == DLT and patient.suspicions:
            new = new.but(**patient.as_suspected(term), share=old and old.share)
        new = new.but(day=resolved_on, term=term, share=dose_received, **given)
        repeat_if(new == old)
        need(new.day and (not old or (outcome == DLT and patient.suspicions)))
        need(reason or not ((outcome == DLT and new.day > patient.end) or (outcome == NO_DLT and new.fatal)))
        self.set_outcome(patient, new, patient.copy())

    def withdraw(self, patient, withdrawn_on, reason, category=None):
        code, patient = patient, self.find(patient, withdrawn_on)
        if old := patient.withdrawal:
            need(old.day == withdrawn_on and (category in (None, old.kind, "toxicity") or not old.kind))
            return self.correct_withdrawal(code, reason, category=category)
        need(category == "toxicity" or patient.result != NO_DLT or withdrawn_on >= patient.end)
        patient.withdrawal = Fact("withdrawal", self.step, withdrawn_on, category)
        if not (patient.outcome or category == "toxicity" or patient.died or patient.suspicions):
            need(withdrawn_on < patient.end)
            patient.outcome = Fact("outcome", self.step + 0.5, withdrawn_on, NOT_EVALUABLE)
        return None

    def toxicity(self, patient, onset_on, term, grade, attribution, serious=False):
        patient = self.find(patient, onset_on)
        new = Fact("toxicity", self.step, onset_on, None, term, grade, attribution, serious or grade >= 4)
        repeat_if(new in patient.toxicities)
        patient.toxicities.append(new)

    def death(self, patient, died_on, attribution=None, cause=""):
        code, patient = patient, self.find(patient, died_on)
        if old := patient.death:
            need(old.day == died_on)
            need(all(not (a and b) or a == b for a, b in ((old.attribution, attribution), (old.term, cause))))
            self.correct_death(code, "", attribution=attribution, cause=cause or None)
        else:
            patient.death = Fact("death", self.step, died_on, term=cause, grade=5, attribution=attribution)

    def suspect(self, patient, onset_on=None, term=""):
        patient = self.find(patient, onset_on)
        need(patient.result != DLT)
        own = [fact for fact in patient.suspicions if fact.source == "suspicion"]
        repeat_if(any(onset_on in (None, fact.day) and term in ("", fact.term) for fact in own))
        day = onset_on or (patient.suspicions[-1].day if patient.suspicions and not term else self.today)
        patient.suspicions.append(Fact("suspicion", self.step, day, term=term))

    def dismiss(self, patient, reason):
        patient = self.find(patient)
        repeat_if(not patient.suspicions and patient.dismissed is not None)
        need(patient.suspicions)
        patient.suspicions, patient.dismissed = [], [*(patient.dismissed or ()), *patient.grounds()]

    def correct(self, patient, reason, dose=None, dosed_on=None, code=None, **given):
        if patient not in self.patients and code in self.patients and patient in self.patients[code].former_codes:
            patient = code
        name, code, patient = patient, code or patient, self.find(patient)
        old, new = patient.copy(), patient.outcome
        patient.dose, patient.dosed_on = dose or old.dose, dosed_on or old.dosed_on
        need(new or not any(given.values()))
        if new:
            if given.get("outcome") == DLT != new.kind:
                known = old.as_suspected(given.get("term")) if old.suspicions else {}
                new = new.but(**known) if known.get("term") or known.get("grade") else new.but(day=known.get("day"))
                need(given.get("resolved_on") or new.day <= patient.end)
            names = {"outcome": "kind", "resolved_on": "day", "dose_received": "share"}
            new = new.amended(**{names.get(key, key): value for key, value in given.items()})
            self.set_outcome(patient, new, old)
        need(patient.dosed_on <= min([self.today, *(fact.day for fact in patient.facts())]))
        repeat_if(patient == old and code == name)
        need(code == name or code not in self.patients)
        need(self.by in CLERKS or (patient.dose, patient.dosed_on, code) == (old.dose, old.dosed_on, name))
        if patient.dosed_on != old.dosed_on:
            report = self.approval_for(patient)
            patient.approval = report and report.issued
            patient.deviations = self.deviations_of(patient)
        patient.former_codes += (name,)
        self.patients[code] = self.patients.pop(name)

    def corrected(self, patient, old, **given):
        need(old)
        new = old.amended(**given)
        new = new.but(marked=new.source == "toxicity" and new.serious)
        repeat_if(new == old)
        need(patient.dosed_on <= new.day <= self.today)
        if new.source == "withdrawal" and new.kind != "toxicity" and patient.result == NO_DLT:
            need(new.day >= patient.end or old.day < patient.end)
        return new

    def which(self, patient, event):
        """`event` is the number of the request that recorded the adverse event."""
        found = [index for index, fact in enumerate(patient.toxicities) if event in (None, fact.entry)]
        need(len(found) == 1)
        return found[0]

    def correct_toxicity(self, patient, reason, event=None, onset_on=None, serious=None, **given):
        patient = self.find(patient)
        index = self.which(patient, event)
        old = patient.toxicities[index]
        patient.toxicities[index] = self.corrected(patient, old, day=onset_on, marked=serious, **given)

    def correct_death(self, patient, reason, died_on=None, attribution=None, cause=None):
        patient = self.find(patient)
        patient.death = self.corrected(patient, patient.death, day=died_on, attribution=attribution, term=cause)

    def correct_withdrawal(self, patient, reason, withdrawn_on=None, category=None):
        patient = self.find(patient)
        old = patient.withdrawal
        patient.withdrawal = self.corrected(patient, old, day=withdrawn_on, kind=category)
        if patient.result == NOT_EVALUABLE and patient.outcome.day == old.day:
            patient.outcome = patient.outcome.but(day=withdrawn_on)

    def void(self, patient, what, reason, event=None, with_outcome=False):
        again = any((patient, what) == last[:2] and event in (None, last[2]) for last in self.voided)
        more = with_outcome and what in ("withdrawal", "death")
        repeat_if(again and not (more and patient in self.patients and self.patients[patient].result == NOT_EVALUABLE))
        code, patient = patient, self.find(patient)
        need(not with_outcome or (more and patient.result in (PENDING, NOT_EVALUABLE)))
        if what == "enrolment":
            del self.patients[code]
            self.end_approval()
        elif what == "toxicity":
            event = patient.toxicities.pop(self.which(patient, event)).entry
        elif not again:
            need(getattr(patient, what))
            setattr(patient, what, None)
        self.voided.append((code, what, event))
        if with_outcome and patient.outcome:
            patient.outcome = None
            self.voided.append((code, "outcome", None))

    # Reports and holds.

    def standing(self):
        return self.latest if self.stands() and not self.used_up() else None

    def engines(self):
        """The report if nothing held its dose."""
        need(not self.paused("hold", "stop"))
        decision, pending = self.decision(), self.pending()
        dose = decision.dose
        lifted = decision.unsafe and pending and self.dose_if(pending, NO_DLT)
        unsafe = decision.unsafe and (not lifted or bool(reviews.toxic(self, self.levels[0])))
        places = min(self.design.cohort_size, self.room) if dose else 0
        return Report(self.now, dose, places, dose, unsafe, self.open_reviews(dose), bool(lifted))

    def held(self, dose):
        """The highest dose up to this one that no review limits, pauses apart."""
        limits = [review.limit for review in self.holding(dose) if review.limit]
        return self.held(min(limits)) if limits else dose

    def carried(self, report):
        """The report with a choice that went stale before its approval, if that still holds."""
        last = self.latest
        if not (last and last.choice and report.dose) or last.approved or last.dropped:
            return None
        seen = [review for review in report.reviews if review.is_among(last.reviews)]
        dose = last.dose or PAUSE
        if dose > report.dose or any(review.limit < dose for review in report.reviews if review not in seen):
            return None
        if not (seen or dose < report.dose or last.places < report.places):
            return None
        places = min(last.places, report.places)
        return replace(report, dose=last.dose, places=places, unsafe=not dose, reviews=seen, choice=last.choice)

    def issue(self, report):
        need(report.dose is None or not self.doubts())
        self.end_approval()
        self.reports.append(report)

    def recommend(self):
        old = self.standing()
        # One that nobody has signed or chosen speaks of its own day, so a later day gives a new one.
        if old and (old.signed or old.choice or old.issued[0] == self.today):
            need(old.dose is None or not self.doubts())
            repeat_if(True)
        report = self.engines()
        report = self.carried(report) or report
        if report.dose and not report.choice:
            need(all(review.limit for review in report.reviews))
            report.dose = self.held(report.dose)
        self.issue(report)

    def choose(self, dose=None, no_dose=False, patients=None, reason="", met_on=None, attendees=""):
        """`patients` is at most 3, which any dose may have."""
        engines = self.engines()
        need(not (no_dose and dose))
        if not (dose or no_dose) and engines.dose:
            need(all(review.limit for review in engines.reviews))
            dose = self.held(engines.dose)
        need(not dose or (dose in self.levels and dose <= (engines.dose or 0)))
        harmed = self.unsettled(reviews.severe_events(self, dose))
        need(not dose or dose <= self.current() or all(review.limit == self.current() for review in harmed))
        need(patients is None or (dose and patients <= self.room))
        places = patients or (engines.places if dose else 0)
        need(reason or ((dose, places) == (engines.dose, engines.places) and not engines.reviews))
        need(attendees and met_on and self.opened <= met_on <= self.today)
        need(all(review.day <= met_on for review in engines.reviews))
        need(dose is None or not self.doubts())
        old, choice = self.standing(), (reason, met_on, attendees)
        repeat_if(old and (old.dose, old.places, old.choice) == (dose, places, choice))
        unsafe = engines.unsafe or bool((engines.dose or engines.pauses) and not dose)
        self.issue(replace(engines, dose=dose, places=places, unsafe=unsafe, choice=choice))

    def drop(self, how):
        need(self.latest)
        repeat_if(self.latest.dropped == how)
        need(not self.latest.approved and self.latest.dropped != "declined")
        need(how == "withdrawn" or self.latest.signed)
        self.latest.dropped = how
        self.end_approval()

    def decline(self, reason):
        self.drop("declined")

    def withdraw_report(self, reason):
        self.drop("withdrawn")

    def sign(self):
        need(self.stands())
        repeat_if(self.latest.signed)
        self.latest.signed = True

    def approve(self):
        need(self.stands() and self.latest.signed and not self.used_up())
        repeat_if(self.latest.approved)
        need(self.latest.dose is None or not self.doubts())
        self.latest.approved = self.now
        if self.latest.unsafe:
            self.pauses.append(Pause("stop", self.latest, self.now))

    def hold(self, reason):
        repeat_if(any(pause.about == reason for pause in self.paused("hold")))
        self.pauses.append(Pause("hold", reason, self.now))
        self.end_approval()

    def resume(self, reason):
        repeat_if(not self.paused("hold", "stop"))
        for stop in self.paused("stop"):
            later = [patient for patient in self.patients.values() if patient.changed > stop.about.issued[1]]
            by_rule = not stop.about.allowed
            need(not self.decision().unsafe and not (by_rule and any(patient.result == DLT for patient in later)))
        for pause in self.paused("hold", "stop"):
            pause.ended = self.now
        self.end_approval()
