"""The patient table, as reports and both front ends show it."""

from trialctl.reports.content import PatientRow
from trialctl.trial.deviations import deviation_phrases
from trialctl.trial.state import Trial


def patient_rows(trial: Trial) -> tuple[PatientRow, ...]:
    return tuple(
        PatientRow(
            patient=patient.code,
            cohort=number,
            dose=patient.dosing.dose,
            dosed_on=patient.dosing.dosed_on,
            outcome=patient.outcome,
            resolved_on=patient.result.resolved_on if patient.result else None,
            assessed_on=patient.assessed_on,
            term=patient.term,
            grade=patient.result.grade if patient.result else None,
            deviations=deviation_phrases(trial, patient.cover),
            deviation_reason=patient.deviation_reason if patient.cover.deviations else "",
            notes=tuple(
                note
                for note, holds in (
                    ("historical", patient.cover.historical),
                    ("corrected", patient.corrected),
                    ("withdrawn", patient.withdrawn_on),
                )
                if holds
            ),
            covariates=patient.dosing.covariates,
        )
        for patient, number in trial.with_cohorts()
    )
