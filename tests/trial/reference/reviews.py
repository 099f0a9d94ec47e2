"""The committee's reviews, written from docs/conduct.md and docs/methods.md. Part of the model in model.py.

Each is a function of the model and of the dose proposed. A fact is a patient's entry and what is said of them.
"""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

DLT, NO_DLT, NOT_EVALUABLE, PENDING = "dlt", "no-dlt", "not-evaluable", "pending"
PAUSE = Decimal(0)


@dataclass(frozen=True)
class Review:
    code: str
    limit: Decimal
    facts: tuple
    day: date = date.min

    def is_among(self, shown):
        """Whether those reviews told all that this one does."""
        return set(self.facts) <= {fact for review in shown if review.code == self.code for fact in review.facts}


def _of_outcomes(code, limit, patients, said=""):
    facts = tuple((patient.entry, said) for patient in patients)
    days = (patient.outcome.day for patient in patients if patient.outcome)
    return Review(code, limit, facts, max(days, default=date.min))


def _of_death(code, limit, patient):
    """A patient dies once, but each step of blame beyond "possible" is a new fact."""
    fatal = [harm for harm in patient.harms() if harm.fatal and harm.related]
    blame = {"possible", *(harm.attribution for harm in fatal)} & {"possible", "probable", "definite"}
    blame |= {"probable"} if "definite" in blame else set()
    return Review(code, limit, tuple((patient.entry, said) for said in sorted(blame)), (patient.death or fatal[-1]).day)


def _dlts(patients):
    return [patient for patient in patients if patient.result == DLT]


def _deaths(model):
    return [patient for patient in model.in_order() if any(harm.fatal and harm.related for harm in patient.harms())]


def toxic(model, dose):
    """The DLTs that make it so."""
    theta = Fraction(model.design.theta)
    at = [patient for patient in model.evaluated() if patient.dose == dose]
    onward = [patient for patient in model.evaluated() if patient.dose >= dose]
    many = len(_dlts(at)) >= max(2, len(at) * max(Fraction(1, 2), theta * 3 / 2))
    return _dlts(at) if many and len(_dlts(onward)) >= theta * len(onward) else []


def pauses(model):
    for patient in _deaths(model):
        yield _of_death("related-death", PAUSE, patient)
    if dlts := toxic(model, model.levels[0]):
        yield _of_outcomes("lowest-dose-toxic", PAUSE, dlts)
    if len(dlts := _dlts(model.evaluated()[-4:])) == 4:
        yield _of_outcomes("run-of-dlts", PAUSE, dlts)
    last = next(iter(model.approvals()[::-1]), None)
    if last and last.pauses and (awaited := [patient for patient in model.pending() if patient.entry < last.issued[1]]):
        yield _of_outcomes("awaited-outcomes", PAUSE, awaited)
    yield from (review for review in severe_events(model, None) if review.limit == PAUSE)


def is_one_of_many_harmed(model, one):
    treated = [patient for patient in model.in_order() if patient.dose == model.current()]
    harmed = [
        patient
        for patient in treated
        if patient.result == DLT
        or any(harm.serious and harm.related for harm in patient.harms())
        or (patient.withdrawal and patient.withdrawal.kind == "toxicity")
    ]
    return any(patient is one for patient in harmed) and len(harmed) >= max(2, len(treated) // 2 + 1)


def severe_events(model, dose):
    current = model.current()
    lower = max((level for level in model.levels if level < current), default=PAUSE)
    for patient in model.in_order():
        for harm in patient.harms():
            if harm.serious and harm.related and not (harm.fatal or patient.tells_twice(harm) or harm.kind == DLT):
                limit = lower if is_one_of_many_harmed(model, patient) else current
                yield Review("severe-event", limit, ((patient.entry, harm.entry, harm.version),), harm.day)


def returns(model, dose):
    if dose > model.current():
        if dlts := toxic(model, dose):
            yield _of_outcomes("return-to-toxic-dose", model.current(), dlts)
        for patient in _deaths(model):
            if patient.dose <= dose:
                yield _of_death("return-to-toxic-dose", model.current(), patient)


def weak_clearance(model, dose):
    current = model.current()
    if dose <= current:
        return
    weak = [
        patient
        for patient in model.evaluated()
        if patient.result == NO_DLT and ((patient.outcome.share or 100) < 75 or model.overdosed(patient))
    ]
    if weak and model.dose_if(weak, NOT_EVALUABLE) < dose:
        yield _of_outcomes("weak-clearance", current, weak)
    for level in (level for level in model.levels if current <= level <= dose):
        left = [
            (patient.entry, "left")
            for patient in model.in_order()
            if patient.dose == level and patient.withdrawal and patient.withdrawal.kind == "toxicity"
        ]
        if len(left) >= 2:
            yield Review("weak-clearance", current, tuple(left))


def off_list_dlts(model, dose):
    for patient in _dlts(model.evaluated()):
        if patient.dose not in model.levels and patient.dose < dose:
            yield _of_outcomes("off-list-dlt", model.current(), [patient])


def pending_could_reverse(model, dose):
    if not (pending := model.pending()):
        return
    # Before any approval, the last patient's dose stands for it.
    last = model.last_dose() or model.in_order()[-1].dose
    if dose > last >= model.dose_if(pending, DLT):
        yield _of_outcomes("pending-could-reverse", model.level_of(last), pending, f"pending at {last}")


def ceiling(model, dose):
    last = next((report for report in model.approvals()[::-1] if report.choice), None)
    if last and (last.dose or 0) < (last.allowed or 0):
        yield Review("committee-ceiling", last.dose or model.current(), (last.issued,))


LIMITS = (severe_events, returns, weak_clearance, off_list_dlts, pending_could_reverse, ceiling)


def arising(model, dose):
    """Whether or not the committee has seen them."""
    found = [*pauses(model), *(review for limit in LIMITS for review in limit(model, dose or PAUSE))]
    return list(dict.fromkeys(found))
