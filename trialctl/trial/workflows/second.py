"""Workflow 2. It shares whatever did not change with workflow 1."""

from datetime import date
from itertools import groupby

from trialctl.engine.values.cohorts import NO_COHORT
from trialctl.ledger.event import Event
from trialctl.trial import events as ev
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial
from trialctl.trial.workflows.first import FirstWorkflow
from trialctl.trial.workflows.second_cover import cover_of


class SecondWorkflow(FirstWorkflow):
    """A cohort is the patients dosed under one approval, which stands until there is news of harm."""

    number = 2
    stops_hold = True
    locks_data = True
    approvals_expire = True

    def cohort_numbers(self, trial: Trial, patients: list[Patient]) -> list[int]:
        """Those enrolled under workflow 1 keep its cohorts. Those with no approval are grouped as in a patient file."""
        earlier = [patient for patient in patients if patient.workflow == FirstWorkflow.number]
        cohort_of: dict[str, object] = dict(
            zip((patient.code for patient in earlier), super().cohort_numbers(trial, earlier), strict=True)
        )
        later = [patient for patient in patients if patient.code not in cohort_of and not patient.dosing.backfill]
        for run, (approval, members) in enumerate(groupby(later, lambda patient: patient.cover.recommendation)):
            observations = [trial.observation_of(patient) for patient in members]
            for one, number in zip(observations, trial.design.cohorts.numbers(observations), strict=True):
                cohort_of[one.patient] = ("approval", approval) if approval else ("none", run, number)
        numbers: dict[object, int] = {}
        return [
            NO_COHORT if one.dosing.backfill else numbers.setdefault(cohort_of[one.code], len(numbers) + 1)
            for one in patients
        ]

    def places(self, trial: Trial) -> int:
        """A whole cohort, within the sample size."""
        size = trial.design.cohorts.next_size(trial.observations())
        left = trial.places_in_trial()
        return size if left is None else max(0, min(size, left))

    def cover(
        self, trial: Trial, dosing: ev.Dosing, today: date, correcting: Patient | None = None, imported: bool = False
    ) -> ev.Cover:
        return cover_of(trial, dosing, today, correcting, imported)

    def cause_of_staleness(self, trial: Trial, latest: Recommendation, event: Event) -> str | None:
        match event:
            case ev.Assessment(keeps_approval=True):
                return None
            case ev.BoundaryCrossed():
                return "the toxicity boundary was crossed"
            case ev.DeathRecorded():
                return f"the death of {event.patient} was recorded"
            case ev.ToxicityRecorded(serious=True):
                return f"a serious adverse event of {event.patient} was recorded"
            case ev.CodeCorrected() if latest.approved and not latest.final:
                return None
        # Whoever signs must have seen everything, and a final report describes the whole record.
        unread = _news(event) if latest.final or not latest.approved else None
        return super().cause_of_staleness(trial, latest, event) or unread


def _news(event: Event) -> str | None:
    match event:
        case ev.DeviationNoted():
            return "a deviation was noted"
        case ev.DltSuspected():
            return f"a DLT of {event.patient} was suspected"
        case ev.SuspicionDismissed():
            return f"the suspected DLT of {event.patient} was dismissed"
        case ev.ToxicityRecorded():
            return f"an adverse event of {event.patient} was recorded"
        case ev.PatientWithdrawn():
            return f"the withdrawal of {event.patient} was recorded"
    return None
