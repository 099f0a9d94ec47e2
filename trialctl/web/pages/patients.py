"""The patients: their list, each one's history, and the forms for their dosing and outcome."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import Field

from trialctl.roles import PATIENT_READERS
from trialctl.trial.entries import Enrolment, FollowUp, Resolution, Withdrawal
from trialctl.trial.events import PatientEnrolled, PatientEvent
from trialctl.trial.explain.alerts import grounds_in_words
from trialctl.trial.explain.deviations import dose_warning
from trialctl.trial.explain.safety_words import (
    death_in_words,
    result_details,
    toxicity_in_words,
    withdrawal_in_words,
)
from trialctl.trial.suspicions import suspected_toxicity
from trialctl.web import access, covariate_fields, forms, steps
from trialctl.web.display import here
from trialctl.web.dose_fields import with_dose_fields
from trialctl.web.patient_fields import backfill_field, dosed, patient_at, recording, site_field
from trialctl.web.patient_forms import DosingForm, FollowUpForm, PatientForm, ResolveForm, WithdrawForm

blueprint = Blueprint("patients", __name__, url_prefix="/trials/<trial>/patients")
blueprint.add_app_template_global(dose_warning)
blueprint.add_app_template_filter(toxicity_in_words)
blueprint.add_app_template_filter(death_in_words)
blueprint.add_app_template_global(withdrawal_in_words)
blueprint.add_app_template_global(result_details)
blueprint.add_app_template_global(grounds_in_words)
_logs = access.on_trial(*PatientEvent.by)
_reads = access.on_trial(*PATIENT_READERS)


@blueprint.get("")
@_reads
def listing(trial: str) -> ResponseReturnValue:
    return render_template("trial/patients.html", view=access.trial_view())


@blueprint.get("/<int:entry>")
@_reads
def show(trial: str, entry: int) -> ResponseReturnValue:
    view = access.trial_view()
    patient = patient_at(entry)
    return render_template(
        "trial/patient.html",
        view=view,
        patient=patient,
        row=next(row for row in view.patients() if row.patient == patient.code),
        lines=list(view.lines_about(patient)),
    )


@blueprint.route("/enrol", methods=["GET", "POST"])
@access.on_trial(*PatientEnrolled.by)
def enrol(trial: str) -> ResponseReturnValue:
    # The dose is not filled in: it must come from the dosing record, or a deviation would go unseen.
    hint = f"Needed for a dose that is not approved. {forms.NO_NAMES}"
    fields = backfill_field() | site_field() | _reservation_field() | covariate_fields.fields()
    fields |= {"reason": forms.paragraph("Reason for a deviation", hint, required=False)}
    filled = {name: request.args.get(name, "") for name in ("patient", "site", "reservation")}
    form = type("EnrolForm", (PatientForm, with_dose_fields(DosingForm)), fields)(data=filled)
    status = access.trial_status()
    page = steps.Page(
        "Enrol a patient",
        "Record the enrolment",
        here("overview.show"),
        status.dosing,
        template="trial/enrol.html",
    )
    return steps.checked(form, page, recording(Enrolment, form))


@blueprint.route("/<int:entry>/resolve", methods=["GET", "POST"])
@_logs
def resolve(trial: str, entry: int) -> ResponseReturnValue:
    patient, state = patient_at(entry), access.trial_view().trial
    intro = f"{dosed(patient)} The DLT period ends on {state.window_end(patient)}."
    filled = {}
    if suspected := suspected_toxicity(state, patient):
        intro += " What is known of the suspected DLT is filled in. To record another outcome, dismiss it first."
        known = {"resolved_on": suspected.onset_on, "grade": suspected.grade, "attribution": suspected.attribution}
        filled = {"outcome": "dlt", "term": suspected.term, **{name: str(value or "") for name, value in known.items()}}
    form = ResolveForm(data=filled)
    page = steps.Page(f"Outcome of {patient.code}", "Record the outcome", here("overview.show"), intro)
    return steps.checked(form, page, recording(Resolution, form, patient=patient.code))


@blueprint.route("/<int:entry>/follow-up", methods=["GET", "POST"])
@_logs
def follow_up(trial: str, entry: int) -> ResponseReturnValue:
    form, patient = FollowUpForm(), patient_at(entry)
    page = steps.Page(f"Follow-up of {patient.code}", "Record the follow-up", here(".listing"), dosed(patient))
    return steps.checked(form, page, recording(FollowUp, form, patient=patient.code))


@blueprint.route("/<int:entry>/withdraw", methods=["GET", "POST"])
@_logs
def withdraw(trial: str, entry: int) -> ResponseReturnValue:
    form, patient = WithdrawForm(), patient_at(entry)
    intro = "A patient with no outcome becomes not evaluable, so record a DLT first if there was one."
    page = steps.Page(f"Withdrawal of {patient.code}", "Record the withdrawal", here(".show", entry=entry), intro)
    return steps.checked(form, page, recording(Withdrawal, form, patient=patient.code))


def _reservation_field() -> dict[str, Field]:
    """An expired one is offered too, since the entry may come days after the dosing."""
    sent = request.form.get("reservation")
    unused = [
        (str(one.number), f"{one.patient}, until {one.until} (reservation {one.number})")
        for one in reversed(access.trial_view().trial.reservations)
        if one.ending is None or str(one.number) == sent
    ]
    hint = "Needed only if it was made under another code."
    return (
        {"reservation": forms.menu("Reservation", [("", "None, or under this code"), *unused], hint, required=False)}
        if unused
        else {}
    )
