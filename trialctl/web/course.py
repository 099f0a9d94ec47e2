"""The overview's picture of a trial: its patients by dose over time, with what remains of each DLT period."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import counted
from trialctl.service.trials.status import TrialView
from trialctl.trial.explain.safety_words import study_day
from trialctl.trial.patient import Patient

_MARGIN = 3  # per cent of the width on either side, so that a mark at the edge is whole


@dataclass(frozen=True)
class Bar:
    patient: Patient
    seen_until: date  # the outcome, the death, or today
    remains_until: date | None  # the end of a DLT period that is still running
    kind: str  # an outcome, or "suspected" or "due"
    words: str


@dataclass(frozen=True)
class Course:
    doses: dict[Decimal, list[Bar]]  # the highest first
    first: date
    last: date
    today: date

    def at(self, day: date) -> float:
        """Per cent of the width."""
        share = (day - self.first).days / max((self.last - self.first).days, 1)
        return round(_MARGIN + share * (100 - 2 * _MARGIN), 2)


def course_of(view: TrialView) -> Course:
    """The person must see at least one patient."""
    bars = [_bar(view, patient) for patient in view.trial.in_order_of_dosing()]
    doses = sorted({bar.patient.dosing.dose for bar in bars}, reverse=True)
    ends = (max(view.trial.window_end(bar.patient), bar.seen_until) for bar in bars)
    return Course(
        {dose: [bar for bar in bars if bar.patient.dosing.dose == dose] for dose in doses},
        bars[0].patient.dosing.dosed_on,
        max([*ends, *(bar.patient.death.died_on for bar in bars if bar.patient.death)]),
        view.today,
    )


def _bar(view: TrialView, patient: Patient) -> Bar:
    trial, dosed = view.trial, patient.dosing.dosed_on
    end, today = trial.window_end(patient), trial.today(view.now, patient.dosing.site)
    left = patient.death.died_on if patient.death else patient.withdrawn_on
    until, remains, kind = min(end, left or today), None, str(patient.outcome)
    if patient.result:
        until = patient.result.resolved_on
        words = {
            Outcome.DLT: f"DLT on day {study_day(dosed, until)}",
            Outcome.NO_DLT: "No DLT",
        }.get(patient.outcome, "Not evaluable")
    elif left or trial.has_died(patient) or trial.is_due(patient, view.now):
        kind, words = "due", "Outcome due"
    else:
        remains, words = end, f"{counted((end - today).days, 'day')} left"
    if patient in trial.suspected():
        kind, words = "suspected", "Suspected DLT"
    # A bare "No DLT" would hide what else a committee must know of the patient.
    if trial.has_died(patient):
        words += ", died"
    elif patient.outcome is not Outcome.DLT and any(harm.is_alert for harm in trial.harms_of(patient)):
        words += ", serious harm"
    elif patient.withdrawn_on:
        words += ", withdrew"
    return Bar(patient, max(until, dosed), remains, kind, words)
