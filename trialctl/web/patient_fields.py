"""What the forms about one patient share."""

from collections.abc import Callable, Iterable
from typing import Any

from wtforms import Field

from trialctl.errors import NotFound
from trialctl.harm_scale import FATAL
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import patients
from trialctl.text import parse_date, parse_time, parse_whole_number
from trialctl.trial.entries import Entry
from trialctl.trial.explain.safety_words import ATTRIBUTIONS
from trialctl.trial.patient import Patient
from trialctl.web import access, covariate_fields, forms

GRADES = [(str(grade), str(grade)) for grade in range(1, FATAL + 1)]
RELATEDNESS = [(value, words.capitalize()) for value, words in ATTRIBUTIONS.items()]
# How a field's text becomes an entry's value, where that is not the text itself.
_READERS: dict[str, Callable[[str, str], object]] = {
    **dict.fromkeys(
        ("dosed_on", "resolved_on", "assessed_on", "withdrawn_on", "onset_on", "died_on", "occurred_on"), parse_date
    ),
    **dict.fromkeys(("grade", "dose_received", "reservation"), parse_whole_number),
    **dict.fromkeys(("backfill", "serious", "with_outcome"), lambda _, text: text == "yes"),
    "dosed_at": parse_time,
}
_OF_THE_PAGE = ("csrf_token", "seen", "author", "original")


def entry_values(form: forms.Form, names: Iterable[str] | None = None) -> dict[str, Any]:
    """Of the fields that are filled in, or of those named, where an empty one stays empty."""
    if names is None:
        names = [field.name for field in form if field.name not in _OF_THE_PAGE and forms.text(field)]
    texts = {name: forms.text(form[name]) for name in names}
    covariates = covariate_fields.fields()
    values = {
        name: _READERS[name](name, text) if text and name in _READERS else text
        for name, text in texts.items()
        if name not in covariates
    }
    return values | ({"covariates": given} if (given := covariate_fields.values(texts)) else {})


def recording(kind: type[Entry], form: forms.Form, **more: object) -> Callable[[Session], Receipt]:
    """For `steps.checked`: builds the entry from the form and `more`, and records it."""
    trial = access.trial_status().trial
    return lambda session: patients.record(session, trial, kind.model_validate(entry_values(form) | more))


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
    return {"backfill": forms.one_of("Slot", [("no", "In the cohort"), ("yes", "Backfill, at a lower dose")])}
