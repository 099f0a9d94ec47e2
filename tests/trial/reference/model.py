"""What the workflow must do, written from docs/conduct.md and docs/corrections.md and not from the code.

Each request must be accepted, must be refused, or is a repeat that records nothing. The designs are simple: dose
levels and cohorts, perhaps with `min_dose_received`. There are no sites, backfill, expansion, covariates, late
toxicity, waits, times of dosing, committee's choices, amendments or closing.

A request is a method with the fields of the real entry. It changes nothing but patients before its last `need`. To add
one, name it in `ROLES`, in untidy.py and in comparison.py. What else blocks a recommendation goes into `Model.doubts`,
and what else suspends dosing is a `Pause`.
"""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal

from trialctl.engine.decide import decide_briefly
from trialctl.engine.values.observation import Observation, Outcome

ACCEPTED, REFUSED, REPEAT = "accepted", "refused", "repeat"
DLT, NO_DLT, NOT_EVALUABLE = "dlt", "no-dlt", "not-evaluable"
# Not stated is the weakest that is related, so a first attribution to the drug is a new fact.
STRENGTH = {"unrelated": 0, "unlikely": 1, None: 2, "possible": 3, "probable": 4, "definite": 5}
JUDGES, CLERKS = ("statistician", "investigator"), ("statistician", "coordinator")
CLINICAL = (*JUDGES, "coordinator")
ROLES = {
    **dict.fromkeys(("resolve", "withdraw", "toxicity", "death", "suspect"), CLINICAL),
    **dict.fromkeys(("correct", "correct_toxicity", "correct_death", "correct_withdrawal"), CLINICAL),
    **dict.fromkeys(("dismiss", "hold"), JUDGES),
    **dict.fromkeys(("recommend", "sign", "void"), ("statistician",)),
    **dict.fromkeys(("approve", "resume"), ("investigator",)),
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
    """An outcome, a toxicity, a death, a withdrawal or a suspicion. A correction keeps its `entry`."""

    source: str
    entry: float = field(compare=False)
    day: date
    kind: str | None = None  # the outcome, or the withdrawal's category
    term: str = ""  # or the cause of death
    grade: int | None = None
    attribution: str | None = None
    marked: bool = False
    share: int | None = None

    fatal = property(lambda self: self.grade == 5)
    serious = property(lambda self: self.marked or (self.grade or 0) >= 4)
    related = property(lambda self: self.kind == DLT or STRENGTH[self.attribution] >= 2)

    def but(self, **given):
        """None leaves a value as it is, and an empty text or 0 removes it."""
        given = {name: value for name, value in given.items() if value is not None}
        return replace(self, **{name: value or getattr(Fact, name) for name, value in given.items()})

    def amended(self, **given):
        """Nobody has said "unrelated" of another or a graver harm. A toxicity cannot be without an attribution."""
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
    outcome: Fact | None = None
    death: Fact | None = None
    withdrawal: Fact | None = None
    toxicities: list = field(default_factory=list)
    suspicions: list = field(default_factory=list)  # the open ones. A harm's is that harm, and a person's their own
    dismissed: list | None = None  # the grounds that were on record at a dismissal
    changed: int = 0  # when `result` last did
    replaceable: bool = False  # the approval outlasted their outcome
    former_codes: tuple = ()

    end = property(lambda self: self.dosed_on + self.window)
    result = property(lambda self: self.outcome.kind if self.outcome else "pending")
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
        """Each harm is told once, and a death or a serious toxicity once more if it turns out to be related."""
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
            "died in the window": cleared and (death.day < self.end if death else fatal),
            "left in the window": cleared and withdrawal and withdrawal.day < self.end,
            "too little": cleared and least and (self.outcome.share or 100) < least,
            "DLT after death": self.result == DLT and death and death.day < self.outcome.day,
        }
        return {name for name, holds in found.items() if holds}


@dataclass
class Report:
    issued: tuple
    dose: Decimal | None
    places: int
    unsafe: bool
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
        self.told = set()  # (news, role), by the last request

    now = property(lambda self: (self.today, self.step))
    latest = property(lambda self: self.reports[-1] if self.reports else None)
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
            self.follow_up({patient.entry: patient for patient in before.values()})
        return ACCEPTED

    # What the model answers.

    def dosing(self):
        """The dose that may be given now, and to how many."""
        places = self.stands() and self.latest.approved and not self.paused() and min(self.places(), self.room)
        return (self.latest.dose, places) if places and places > 0 else None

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

    def decision(self):
        known = max((report.issued[1] for report in self.reports if report.approved and report.dose), default=None)
        observations = [
            Observation(
                code,
                patient.dose,
                Outcome(patient.result),
                resolved_on=patient.outcome and patient.outcome.day,
                since_approval=known is not None and patient.changed > known,
            )
            for code, patient in sorted(self.patients.items(), key=lambda item: (item[1].dosed_on, item[1].entry))
        ]
        return decide_briefly(self.design, observations)

    # What follows from any entry about a patient.

    def follow_up(self, before):
        # Whoever signs must have seen everything.
        if self.latest and not self.latest.approved:
            self.end_approval()
        for patient in self.patients.values():
            old = before.get(patient.entry, patient)
            if patient.result != old.result:
                patient.changed = self.step
            for fact in (fact for fact in patient.facts() if fact not in old.facts()):
                if fact.kind == DLT or fact.serious or (fact.kind == "toxicity" and patient.in_window(fact)):
                    self.end_approval()
            if patient.outcome and not old.outcome:
                self.weigh_outcome(patient)
            by_harm = patient.suspicions and all(fact.source != "suspicion" for fact in patient.suspicions)
            if patient.result == DLT:
                patient.suspicions = []
            elif by_harm and self.by in JUDGES and old.new_grounds() and not patient.new_grounds():
                patient.suspicions, patient.dismissed = [], patient.dismissed or []
            elif not patient.suspicions:
                patient.suspicions = patient.new_grounds()[:1]
            self.told |= {(kind, to) for kind in patient.news_since(old) for to in TOLD[kind] if to != self.by}
        suspected = {patient.entry for patient in self.patients.values() if patient.suspicions}
        running = {pause.about: pause for pause in self.paused("suspicion")}
        self.pauses += [Pause("suspicion", entry, self.now) for entry in suspected - running.keys()]
        for entry in running.keys() - suspected:
            running[entry].ended = self.now

    def end_approval(self):
        if self.latest:
            self.latest.ended = min(self.latest.ended, self.now)

    def weigh_outcome(self, patient):
        """The approval stands for the rest of its cohort, while the engine still allows its dose."""
        report = self.latest
        patient.replaceable = bool(report and report.ended == NEVER and report.dose)
        if patient.replaceable:
            complete = self.used_up() and all(other.outcome for other in self.cohort(report))
            patient.replaceable = not complete and (self.decision().ceiling or 0) >= report.dose
        if not patient.replaceable:
            self.end_approval()

    # Entries.

    def find(self, code, *days):
        need(code in self.patients)
        need(all(self.patients[code].dosed_on <= day <= self.today for day in days if day))
        return self.patients[code]

    def approval_for(self, patient):
        """The one in force at the dosing, if it had a place on that day and at each later dosing."""
        day, moment = patient.dosed_on, (patient.dosed_on, patient.entry)
        given = [report for report in self.reports if report.approved and report.approved[1] < patient.entry]
        report = next((report for report in given[::-1] if report.approved < moment), None)
        if not report or report.ended < moment or self.expired(report, day):
            return None
        others = [other for other in self.cohort(report) if other is not patient]
        days = {day, *(other.dosed_on for other in others if other.dosed_on > day)}
        full = any(sum(other.has_place_on(then) for other in others) >= report.places for then in days)
        return None if full else report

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
        need(patient.result != NO_DLT or withdrawn_on >= patient.end)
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
        if patient != old:
            self.end_approval()
        patient.former_codes += (name,)
        self.patients[code] = self.patients.pop(name)

    def corrected(self, patient, old, **given):
        need(old)
        new = old.amended(**given)
        new = new.but(marked=new.source == "toxicity" and new.serious)
        repeat_if(new == old)
        need(patient.dosed_on <= new.day <= self.today)
        need(new.source != "withdrawal" or patient.result != NO_DLT or new.day >= patient.end)
        self.end_approval()
        return new

    def which(self, patient, event):
        """`event` is the number of the request that recorded the toxicity."""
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
        need(not with_outcome or (more and patient.result in ("pending", NOT_EVALUABLE)))
        if what == "enrolment":
            del self.patients[code]
        elif what == "toxicity":
            event = patient.toxicities.pop(self.which(patient, event)).entry
        elif not again:
            need(getattr(patient, what))
            setattr(patient, what, None)
        self.voided.append((code, what, event))
        if with_outcome and patient.outcome:
            patient.outcome = None
            self.voided.append((code, "outcome", None))
        self.end_approval()

    # Reports and holds.

    def recommend(self):
        report = self.latest
        # One that nobody has signed speaks of its own day, so a later day gives a new one.
        repeat_if(self.stands() and not self.used_up() and (report.signed or report.issued[0] == self.today))
        need(not self.paused("hold", "stop"))
        decision = self.decision()
        need(decision.dose is None or not self.doubts())
        self.end_approval()
        places = min(self.design.cohort_size, self.room) if decision.dose else 0
        self.reports.append(Report(self.now, decision.dose, places, decision.unsafe))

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
            need(not self.decision().unsafe and not any(patient.result == DLT for patient in later))
        for pause in self.paused("hold", "stop"):
            pause.ended = self.now
        self.end_approval()
