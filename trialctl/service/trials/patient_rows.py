"""The patient table, as reports and both front ends show it."""

from collections.abc import Iterator

from trialctl.reports.content import PatientRow, ToxicityRow
from trialctl.trial.explain.deviations import deviation_phrases, dose_warning
from trialctl.trial.explain.safety_words import death_in_words, result_details, toxicity_in_words, withdrawal_in_words
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial


def patient_rows(trial: Trial) -> tuple[PatientRow, ...]:
    suspected = {patient.code for patient in trial.suspected()}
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
                    ("backfill", patient.dosing.backfill),
                    ("expansion", trial.in_expansion(patient)),
                    ("historical", patient.cover.historical),
                    ("corrected", patient.corrected),
                    ("withdrawn", patient.withdrawn_on),
                    ("signed off", patient.signed_off),
                )
                if holds
            ),
            covariates=patient.dosing.covariates,
            dosed_at=patient.dosing.dosed_at,
            attribution=patient.result.attribution if patient.result else None,
            dose_received=patient.result.dose_received if patient.result else None,
            dose_warning=dose_warning(trial, patient.cover),
            suspected_dlt=patient.code in suspected,
            died=trial.has_died(patient),
            died_on=patient.death.died_on if patient.death else None,
            withdrawal_category=patient.withdrawal_category,
            toxicities=tuple(ToxicityRow(event=entry, **dict(event)) for entry, event in patient.toxicities),
            site=patient.dosing.site if len(trial.sites) > 1 else None,
            signed_off_by=patient.signed_off.name if patient.signed_off else None,
            backfill=patient.dosing.backfill,
            expansion=trial.in_expansion(patient),
            gravity=_gravity(trial, patient),
            details=tuple(_details(trial, patient, patient.code in suspected)),
        )
        for patient, number in trial.with_cohorts()
    )


def _details(trial: Trial, patient: Patient, suspected: bool) -> Iterator[str]:
    if suspected:
        yield "suspected DLT"
    if patient.result and (more := result_details(patient.result.model_copy(update={"grade": None}), "")):
        yield more
    if patient.death:
        yield death_in_words(patient.death)
    elif trial.has_died(patient):
        yield "died (date not on record)"
    if patient.withdrawn_on and patient.withdrawal_category:
        yield withdrawal_in_words(patient.withdrawn_on, patient.withdrawal_category)
    yield from (toxicity_in_words(one) for _, one in patient.toxicities)


def _gravity(trial: Trial, patient: Patient) -> int:
    """2 for a dose far above the design's or the approved one, 1 for any higher dose or one during a hold."""
    cover = patient.cover
    dose = patient.dosing.dose
    approved = trial.recommendation(cover.recommendation).dose if cover.recommendation else None
    if dose > trial.design.doses.max or "skipped-level" in cover.dose_warnings or (approved and dose >= 2 * approved):
        return 2
    interrupted = {"during-hold", "during-suspension", "after-close"} & set(cover.deviations)
    return int(bool(interrupted or cover.dose_warnings or (approved and dose > approved)))
