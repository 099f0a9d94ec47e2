"""Correcting and voiding the entries about a patient."""

import json
from collections.abc import Callable
from typing import Any

from flask import Blueprint, request
from flask.typing import ResponseReturnValue
from wtforms import Field, HiddenField

from trialctl.engine.values.observation import Outcome
from trialctl.errors import NotFound, Refused
from trialctl.frozen import plain
from trialctl.roles import READERS
from trialctl.service.session import Session, require_role
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import patients
from trialctl.trial.entries import (
    DeathCorrection,
    Entry,
    RecordCorrection,
    ToxicityCorrection,
    Void,
    WithdrawalCorrection,
)
from trialctl.trial.entries.voids import ENDS_FOLLOW_UP
from trialctl.trial.events import PatientEnrolled, PatientEvent
from trialctl.trial.explain.safety_words import kind_of_entry
from trialctl.trial.patient import Patient
from trialctl.web import access, covariate_fields, forms, patient_forms, steps
from trialctl.web.display import here
from trialctl.web.dose_fields import with_dose_fields
from trialctl.web.patient_fields import backfill_field, dosed, entry_values, patient_at, recording, site_field

blueprint = Blueprint("corrections", __name__, url_prefix="/trials/<trial>/patients/<int:entry>")
_KINDS: dict[str, tuple[type[Entry], type[forms.Form]]] = {
    "dosing": (RecordCorrection, patient_forms.DosingForm),
    "outcome": (RecordCorrection, patient_forms.OutcomeForm),
    "code": (RecordCorrection, patient_forms.PatientCodeForm),
    "toxicity": (ToxicityCorrection, patient_forms.ToxicityForm),
    "death": (DeathCorrection, patient_forms.DeathForm),
    "withdrawal": (WithdrawalCorrection, patient_forms.WithdrawalCorrectionForm),
}


@blueprint.route(f"/correct/<any({', '.join(_KINDS)}):what>", methods=["GET", "POST"])
@access.on_trial(*PatientEvent.by)
def correct(trial: str, entry: int, what: str) -> ResponseReturnValue:
    patient, event = patient_at(entry), request.args.get("event", type=int)
    require_role([access.trial_status().role], PatientEnrolled.by if what in ("dosing", "code") else PatientEvent.by)
    kind, base = _KINDS[what]
    fields = _late_dlt_field(patient) if what == "outcome" else {}
    if what == "dosing":
        base, fields = with_dose_fields(base), backfill_field(patient) | site_field() | covariate_fields.fields()
    fields |= {"reason": forms.paragraph("Reason for the correction"), "original": HiddenField()}
    form_class = type("CorrectionForm", (base,), fields)
    values = {
        name: _text(value) for name, value in _on_record(patient, what, event).items() if hasattr(form_class, name)
    }
    form = form_class(data=values, original=json.dumps(values))

    def act(session: Session) -> Receipt:
        # Only what the person changed: the rest may have been corrected by someone else since the page was loaded.
        original = _parsed(forms.text(form.original))
        changed = [name for name in values if forms.text(form[name]) != original.get(name)]
        if not changed:
            raise Refused("Nothing is changed yet. Change the value that is wrong.")
        # The attribution that the person saw and left is said of what they changed.
        changed += ["attribution"] if {"term", "grade", "cause"} & set(changed) and forms.text(form.attribution) else []
        given = entry_values(form, [*changed, "reason", *(["resolved_on"] if form.data.get("late_dlt") else [])])
        given |= {"grade": 0} if given.get("grade") == "" else {}
        given |= {"event": event} if what == "toxicity" else {}
        return patients.record(session, trial, kind.model_validate({"patient": patient.code, **given}))

    title, end = f"Correct the {kind_of_entry(what)} of {patient.code}", access.trial_view().trial.window_end(patient)
    intro = f"{dosed(patient)} The DLT period ends on {end}. The old values stay visible in the audit trail."
    return _mend(form, title, "Record the correction", here("patients.show", entry=entry), intro, act)


@blueprint.route(
    "/void/<any(enrolment, outcome, 'follow-up', withdrawal, toxicity, death):what>", methods=["GET", "POST"]
)
@access.on_trial(*Void.by)
def void(trial: str, entry: int, what: str) -> ResponseReturnValue:
    events = (recorded.event for recorded in access.trial_view().history)
    if what == "enrolment" and any(
        getattr(event, "what", "") == what and getattr(event, "entry", 0) == entry for event in events
    ):
        return steps.finish(steps.ALREADY, here("patients.listing"), "notice")
    patient = patient_at(entry)
    fields = {}
    if what in ENDS_FOLLOW_UP and patient.outcome is Outcome.NOT_EVALUABLE:
        choices = [("yes", "Void it too, so that the patient is pending again"), ("no", "Keep it")]
        hint = "The patient is not evaluable, and so stays out of the model."
        fields["with_outcome"] = forms.one_of("What becomes of the outcome", choices, hint)
    form = type("VoidForm", (forms.ReasonForm,), fields)()
    return _mend(
        form,
        f"Void the {kind_of_entry(what)} of {patient.code}",
        f"Void the {kind_of_entry(what)}",
        here("patients.listing"),
        "For an entry that should never have been made. It stays visible in the audit trail.",
        recording(Void, form, patient=patient.code, what=what, event=request.args.get("event", type=int)),
    )


def _late_dlt_field(patient: Patient) -> dict[str, Field]:
    """A date that is left alone is not sent, so this says that it is meant."""
    result, end = patient.result, access.trial_view().trial.window_end(patient)
    if result is None or result.outcome is Outcome.DLT or result.resolved_on <= end:
        return {}
    choices = [("", "No"), ("yes", "Yes, count it on that date")]
    hint = f"The DLT period ended on {end}. For a DLT that began within it, change the date of the outcome instead."
    return {"late_dlt": forms.menu(f"Was it a DLT that began on {result.resolved_on}?", choices, hint, required=False)}


def _on_record(patient: Patient, what: str, event: int | None) -> dict[str, Any]:
    toxicities = dict(patient.toxicities)
    match what:
        case "code":
            return {"code": patient.code}
        case "dosing":
            dosing = patient.dosing
            dose = access.trial_status().doses.name(dosing.dose) or plain(dosing.dose)
            at = dosing.dosed_at and f"{dosing.dosed_at:%H:%M}"
            return dict(dosing) | {"dose": dose, "dosed_at": at} | covariate_fields.filled(dosing.covariates)
        case "outcome" if patient.result:
            return dict(patient.result) | {"term": patient.term}
        case "outcome":
            return dict.fromkeys(("outcome", "resolved_on", "term", "grade", "attribution", "dose_received"))
        case "toxicity" if event in toxicities:
            return dict(toxicities[event])
        case "death" if patient.death:
            return dict(patient.death)
        case "withdrawal" if patient.withdrawn_on:
            return {
                "withdrawn_on": patient.withdrawn_on,
                "category": patient.withdrawal_category,
                "withdrawal_reason": patient.withdrawal_reason,
            }
    raise NotFound(f"{patient.code} has no such {kind_of_entry(what)} on record. It may have been voided.")


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)


def _parsed(text: str) -> dict[str, object]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        return {}


def _mend(
    form: forms.Form, title: str, button: str, back: str, intro: str, act: Callable[[Session], Receipt]
) -> ResponseReturnValue:
    """Leads on to the impact, if any recommendation had used the old data."""
    page = steps.Page(title, button, back, intro, check_template="trial/check_correction.html")
    reads = access.trial_status().role in READERS
    return steps.checked(
        form, page, act, lambda receipt: here("audit.impact") if receipt.superseded and reads else back
    )
