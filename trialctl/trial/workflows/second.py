"""Workflow 2. It shares whatever did not change with workflow 1."""

from itertools import groupby

from trialctl.trial.state import Patient, Trial
from trialctl.trial.workflows.first import FirstWorkflow


class SecondWorkflow(FirstWorkflow):
    """A cohort is the patients dosed under one approval."""

    number = 2

    def cohort_numbers(self, trial: Trial, patients: list[Patient]) -> list[int]:
        """Those enrolled under workflow 1 keep its cohorts. Those with no approval are grouped as in a patient file."""
        earlier = [patient for patient in patients if patient.workflow < self.number]
        cohort_of: dict[str, object] = dict(
            zip((patient.code for patient in earlier), super().cohort_numbers(trial, earlier), strict=True)
        )
        later = (patient for patient in patients if patient.workflow >= self.number)
        for run, (approval, members) in enumerate(groupby(later, lambda patient: patient.cover.recommendation)):
            observations = [trial.observation_of(patient) for patient in members]
            for one, number in zip(observations, trial.design.cohorts.numbers(observations), strict=True):
                cohort_of[one.patient] = ("approval", approval) if approval else ("none", run, number)
        numbers: dict[object, int] = {}
        return [numbers.setdefault(cohort_of[patient.code], len(numbers) + 1) for patient in patients]

    def places(self, trial: Trial) -> int:
        """A whole cohort, within the sample size."""
        size = trial.design.cohorts.next_size(trial.observations())
        left = trial.places_in_trial()
        return size if left is None else max(0, min(size, left))
