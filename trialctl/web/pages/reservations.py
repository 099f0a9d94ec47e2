"""Reserving and releasing places."""

from dataclasses import replace

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from trialctl.roles import PATIENT_READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import reservations as service
from trialctl.text import parse_date
from trialctl.trial import events as ev
from trialctl.trial.commands.reservations import USUAL_DAYS, find
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.patient_fields import site_field

blueprint = Blueprint("reservations", __name__, url_prefix="/trials/<trial>/reservations")


class ReserveForm(forms.Form):
    patient = forms.line("Patient code", "The screening or study code, never a name or initials.", class_="short")
    until = forms.day("Last day", f"If empty, {USUAL_DAYS} days from when the patient could be dosed.", required=False)


@blueprint.get("")
@access.on_trial(*PATIENT_READERS)
def listing(trial: str) -> ResponseReturnValue:
    view = access.trial_view()
    return render_template("trial/reservations.html", lines=service.reservation_lines(view.sight, view.now))


@blueprint.route("/new", methods=["GET", "POST"])
@access.on_trial(*ev.PlaceReserved.by)
def reserve(trial: str) -> ResponseReturnValue:
    form = type("ReserveForm", (ReserveForm,), site_field())(data=request.args.to_dict())

    def act(session: Session) -> Receipt:
        until = forms.optional(parse_date, form.until)
        # Whether a place is free is judged under the lock, whatever the page showed.
        return service.reserve(
            replace(session, seen=None), trial, forms.text(form.patient), form.data.get("site"), until
        )

    if "until" in request.args:
        page = steps.Page("Extend a reservation", "Move the last day", here(".listing"), "It keeps its turn.")
        return steps.at_once(form, page, act)
    intro = f"{access.trial_status().dosing} Reserve a slot before you consent the patient."
    return steps.at_once(form, steps.Page("Reserve a slot", "Reserve the slot", here(".listing"), intro), act)


@blueprint.route("/<int:number>/release", methods=["GET", "POST"])
@access.on_trial(*ev.PlaceReleased.by)
def release(trial: str, number: int) -> ResponseReturnValue:
    form = forms.ReasonForm()
    patient = find(access.trial_view().sight, number).patient
    page = steps.Page(
        f"Release the slot of {patient}", "Release the slot", here(".listing"), "Another site may take it at once."
    )
    return steps.at_once(
        form, page, lambda session: service.release(replace(session, seen=None), trial, number, forms.text(form.reason))
    )
