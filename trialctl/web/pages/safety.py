"""Suspected DLTs, adverse events and deaths."""

from flask import Blueprint
from flask.typing import ResponseReturnValue

from trialctl.trial.entries import Death, Dismissal, Entry, SuspectedDlt, Toxicity
from trialctl.trial.events import SafetyEvent, SuspicionDismissed
from trialctl.trial.explain.alerts import grounds_in_words
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.patient_fields import dosed, patient_at, recording
from trialctl.web.patient_forms import DeathForm, SuspicionForm, ToxicityForm

blueprint = Blueprint("safety", __name__, url_prefix="/trials/<trial>/patients/<int:entry>")
_records = access.on_trial(*SafetyEvent.by)


@blueprint.route("/suspect", methods=["GET", "POST"])
@_records
def suspect(trial: str, entry: int) -> ResponseReturnValue:
    intro = "It suspends dosing until it is recorded as the outcome, or dismissed."
    return _record(SuspectedDlt, SuspicionForm(), entry, "Suspected DLT", "Record it and suspend dosing", intro)


@blueprint.route("/dismiss", methods=["GET", "POST"])
@access.on_trial(*SuspicionDismissed.by)
def dismiss(trial: str, entry: int) -> ResponseReturnValue:
    grounds = grounds_in_words(access.trial_view().trial, patient_at(entry))
    intro = (
        f"You judge that nothing now on record{grounds} is a DLT. "
        "Once no suspicion is left, dosing can go on under an approval that still stands."
    )
    return _record(Dismissal, forms.ReasonForm(), entry, "Dismiss the suspected DLT", "Dismiss it", intro)


@blueprint.route("/toxicity", methods=["GET", "POST"])
@_records
def toxicity(trial: str, entry: int) -> ResponseReturnValue:
    intro = (
        "This does not record a DLT. If the event is or may be one, go back and record that. "
        "A serious one ends the approval, and the committee reviews it if it may be related to the drug."
    )
    return _record(Toxicity, ToxicityForm(), entry, "Adverse event", "Record the adverse event", intro)


@blueprint.route("/death", methods=["GET", "POST"])
@_records
def death(trial: str, entry: int) -> ResponseReturnValue:
    intro = (
        "Whether the patient had a DLT is recorded separately. The next page says whether the death ends an approval."
    )
    return _record(Death, DeathForm(), entry, "Death", "Record the death", intro)


def _record(
    kind: type[Entry], form: forms.Form, entry: int, title: str, button: str, intro: str
) -> ResponseReturnValue:
    patient = patient_at(entry)
    page = steps.Page(
        f"{title} of {patient.code}", button, here("patients.show", entry=entry), f"{dosed(patient)} {intro}"
    )
    return steps.checked(form, page, recording(kind, form, patient=patient.code))
