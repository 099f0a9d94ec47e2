"""What the forms about one patient share."""

from wtforms import Field

from trialctl.errors import NotFound
from trialctl.trial.explain.safety_words import ATTRIBUTIONS
from trialctl.trial.patient import FATAL, Patient
from trialctl.web import access, forms

GRADES = [(str(grade), str(grade)) for grade in range(1, FATAL + 1)]
RELATEDNESS = [(value, words.capitalize()) for value, words in ATTRIBUTIONS.items()]


def patient_at(entry: int) -> Patient:
    # By its enrolment, not its code: a voided patient's code may be used again.
    for patient in access.trial_view().trial.patients.values():
        if patient.entry == entry:
            return patient
    raise NotFound("There is no such patient. The enrolment may have been voided.")


def dosed(patient: Patient) -> str:
    return f"Dosed with {access.trial_view().trial.amount(patient.dosing.dose)} on {patient.dosing.dosed_on}."


def site_field() -> dict[str, Field]:
    """Nothing for someone who works with one site, or none."""
    status = access.trial_status()
    own = [(one.code, f"{one.code}, {one.name}") for one in status.sites if one.code in status.own_sites]
    return {"site": forms.menu("Site", [("", "Choose…"), *own])} if len(own) > 1 else {}


def backfill_field(patient: Patient | None = None) -> dict[str, Field]:
    """Nothing in a trial with no backfill. Like the dose, it is never filled in, so that a mistake shows."""
    trial = access.trial_view().trial
    if not (trial.design.backfill and (patient or not trial.expansion)) and not (patient and patient.dosing.backfill):
        return {}
    return {"backfill": forms.one_of("Place", [("no", "In the cohort"), ("yes", "Backfill, at a lower dose")])}
