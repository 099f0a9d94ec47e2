"""A patient's record in the columns of a patient file. Exporting, importing and reconciling all read it from here."""

from typing import Any

from trialctl.exchange.patients.headers import covariate_field
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

_OF_A_TOXICITY = {"onset_on", "term", "grade", "attribution", "serious"}


def on_record(trial: Trial, patient: Patient) -> dict[str, Any]:
    """With the values that a file's reader would give for it, and None for an empty cell."""
    dosing, result, death = patient.dosing, patient.result, patient.death
    # One that a person raised cannot be derived again from the other columns, so it comes first.
    suspicion = min(reversed(trial.open_suspicions(patient)), key=lambda found: bool(found.harm), default=None)
    return {
        "dose": dosing.dose,
        "dosed_on": dosing.dosed_on,
        "dosed_at": dosing.dosed_at,
        "site": dosing.site,
        "backfill": dosing.backfill,
        "dlt": result and result.outcome,
        "resolved_on": result and result.resolved_on,
        "term": patient.term or None,
        "grade": result and result.grade,
        "attribution": result and result.attribution,
        "dose_received": result and result.dose_received,
        "assessed_on": patient.assessed_on,
        "withdrawn_on": patient.withdrawn_on,
        "withdrawal_category": patient.withdrawal_category,
        "withdrawal_reason": patient.withdrawal_reason or None,
        "died_on": death and death.died_on,
        "death_attribution": death and death.attribution,
        "death_cause": (death and death.cause) or None,
        "toxicities": tuple(event.model_dump(include=_OF_A_TOXICITY) for _, event in patient.toxicities) or None,
        "suspected_on": suspicion and suspicion.onset_on,
        "suspected_term": (suspicion and suspicion.term) or None,
        **{covariate_field(name): value for name, value in dosing.covariates.items()},
    }
