"""Suspected DLTs, toxicities and deaths."""

from collections.abc import Callable

from flask import Blueprint
from flask.typing import ResponseReturnValue

from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import safety as service
from trialctl.text import parse_date
from trialctl.trial.events import SafetyEvent, SuspicionDismissed
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.patient_fields import GRADES, RELATEDNESS, dosed, patient_at

blueprint = Blueprint("safety", __name__, url_prefix="/trials/<trial>/patients/<int:entry>")
_records = access.on_trial(*SafetyEvent.by)


class SuspicionForm(forms.Form):
    onset_on = forms.day("Date of onset", "Today if it is left empty.", required=False)
    term = forms.line("Toxicity", "Such as its CTCAE term.", required=False)


class ToxicityForm(forms.Form):
    onset_on = forms.day("Date of onset")
    term = forms.line("Toxicity", "Such as its CTCAE term.")
    grade = forms.menu("Grade", [("", "Choose"), *GRADES])
    attribution = forms.menu("Attribution to the study drug", [("", "Choose"), *RELATEDNESS])
    serious = forms.one_of("Serious", [("no", "No"), ("yes", "Yes")], "Grades 4 and 5 always count as serious.")


class DeathForm(forms.Form):
    died_on = forms.day("Date of death")
    attribution = forms.menu("Attribution to the study drug", [("", "Not known yet"), *RELATEDNESS], required=False)
    cause = forms.paragraph("Cause", required=False)


@blueprint.route("/suspect", methods=["GET", "POST"])
@_records
def suspect(trial: str, entry: int) -> ResponseReturnValue:
    form = SuspicionForm()

    def act(session: Session, code: str) -> Receipt:
        return service.suspect(session, trial, code, forms.optional(parse_date, form.onset_on), forms.text(form.term))

    intro = "It suspends dosing until it is recorded as the outcome, or dismissed."
    return _record(form, entry, "Suspected DLT", "Record it and suspend dosing", intro, act)


@blueprint.route("/dismiss", methods=["GET", "POST"])
@access.on_trial(*SuspicionDismissed.by)
def dismiss(trial: str, entry: int) -> ResponseReturnValue:
    form = forms.ReasonForm()

    def act(session: Session, code: str) -> Receipt:
        return service.dismiss(session, trial, code, forms.text(form.reason))

    intro = "Once no suspicion is left, dosing can go on under an approval that still stands."
    return _record(form, entry, "Dismiss the suspected DLT", "Dismiss it", intro, act)


@blueprint.route("/toxicity", methods=["GET", "POST"])
@_records
def toxicity(trial: str, entry: int) -> ResponseReturnValue:
    form = ToxicityForm()

    def act(session: Session, code: str) -> Receipt:
        day = parse_date("onset_on", forms.text(form.onset_on))
        details = (forms.text(form.term), int(form.grade.data), form.attribution.data, form.serious.data == "yes")
        return service.record_toxicity(session, trial, code, day, *details)

    intro = "It leaves the outcome alone. A serious one ends the approval, and leads page one of later reports."
    return _record(form, entry, "Toxicity", "Record the toxicity", intro, act)


@blueprint.route("/death", methods=["GET", "POST"])
@_records
def death(trial: str, entry: int) -> ResponseReturnValue:
    form = DeathForm()

    def act(session: Session, code: str) -> Receipt:
        day = parse_date("died_on", forms.text(form.died_on))
        return service.record_death(session, trial, code, day, form.attribution.data or None, forms.text(form.cause))

    intro = "It leaves the outcome alone, ends the approval, and leads page one of later reports."
    return _record(form, entry, "Death", "Record the death", intro, act)


def _record(
    form: forms.Form, entry: int, title: str, button: str, intro: str, act: Callable[[Session, str], Receipt]
) -> ResponseReturnValue:
    patient = patient_at(entry)
    page = steps.Page(
        f"{title} of {patient.code}", button, here("patients.show", entry=entry), f"{dosed(patient)} {intro}"
    )
    return steps.checked(form, page, lambda session: act(session, patient.code))
