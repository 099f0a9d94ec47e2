"""The patients: their list, each one's history, and the forms that record them."""

import json
from collections.abc import Callable
from typing import Any, cast

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import Field, HiddenField

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.frozen import plain
from trialctl.roles import PATIENT_READERS, READERS
from trialctl.service.session import Session, require_role
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import patients as service
from trialctl.text import parse_date, parse_time, parse_whole_number
from trialctl.trial.events import Entry, EntryVoided, PatientEnrolled, PatientEvent
from trialctl.trial.explain.deviations import dose_warning
from trialctl.trial.explain.safety_words import (
    WITHDRAWAL_CATEGORIES,
    death_in_words,
    result_details,
    toxicity_in_words,
    withdrawal_in_words,
)
from trialctl.trial.patient import Patient
from trialctl.web import access, covariate_fields, forms, steps
from trialctl.web.display import here
from trialctl.web.dose_fields import with_dose_fields
from trialctl.web.patient_fields import GRADES, RELATEDNESS, dosed, patient_at, site_field

blueprint = Blueprint("patients", __name__, url_prefix="/trials/<trial>/patients")
blueprint.add_app_template_global(dose_warning)
blueprint.add_app_template_filter(toxicity_in_words)
blueprint.add_app_template_filter(death_in_words)
blueprint.add_app_template_global(withdrawal_in_words)
blueprint.add_app_template_global(result_details)
_logs = access.on_trial(*PatientEvent.by)
_reads = access.on_trial(*PATIENT_READERS)
_OUTCOMES = [("no-dlt", "No DLT in the whole window"), ("dlt", "DLT"), ("not-evaluable", "Not evaluable")]


class PatientForm(forms.Form):
    patient = forms.line("Patient code", "The study code, never a name or initials.", class_="short")


class DosingForm(forms.Form):
    dose = forms.number("Dose given", "The dose that the patient really got.")
    dosed_on = forms.day("Date of dosing")
    dosed_at = forms.line(
        "Time of dosing",
        "Like 14:30, in local time. It settles the order within a day.",
        required=False,
        class_="short",
    )


class PatientCodeForm(forms.Form):
    code = forms.line("Patient code", "The right study code, never a name or initials.", class_="short")


class OutcomeForm(forms.Form):
    outcome = forms.one_of("Outcome", _OUTCOMES)
    resolved_on = forms.day("Date of the outcome", "The onset of the DLT, or else the day of the assessment.")
    term = forms.line(
        "Toxicity", "Such as its CTCAE term. Give this and the grade for a DLT, if they are known.", required=False
    )
    grade = forms.menu("Grade", [("", "None"), *GRADES], required=False)
    attribution = forms.menu("Attribution to the study drug", [("", "Not given"), *RELATEDNESS], required=False)
    dose_received = forms.number("Share of the planned dose received", "In per cent.", required=False)


class ResolveForm(OutcomeForm):
    reason = forms.paragraph(
        "Reason", f"Needed for a DLT after the window, and for no DLT with grade 5. {forms.NO_NAMES}", required=False
    )


class FollowUpForm(forms.Form):
    assessed_on = forms.day("Date of the assessment", "The patient had had no DLT by this day.")


class WithdrawForm(forms.Form):
    withdrawn_on = forms.day("Date of withdrawal")
    category = forms.one_of(
        "Category",
        [(value, words.capitalize()) for value, words in WITHDRAWAL_CATEGORIES.items()],
        "Toxicity within the window records a suspected DLT.",
    )
    reason = forms.paragraph("Reason")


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
    fields = site_field() | _reservation_field() | covariate_fields.fields()
    fields |= {"reason": forms.paragraph("Reason for a deviation", hint, required=False)}
    filled = {name: request.args.get(name, "") for name in ("patient", "site", "reservation")}
    form = type("EnrolForm", (PatientForm, with_dose_fields(DosingForm)), fields)(data=filled)

    def act(session: Session) -> Receipt:
        dose = forms.text(form.dose)
        day = parse_date("dosed_on", forms.text(form.dosed_on))
        return service.enrol(
            session,
            trial,
            forms.text(form.patient),
            dose,
            day,
            covariate_fields.values(form.data),
            forms.text(form.reason),
            forms.optional(parse_time, form.dosed_at),
            form.data.get("site"),
            int(form.data["reservation"]) if form.data.get("reservation") else None,
        )

    status = access.trial_status()
    page = steps.Page(
        "Enrol a patient",
        "Record the enrolment",
        here("overview.show"),
        status.dosing,
        template="trial/enrol.html",
    )
    return steps.checked(form, page, act)


@blueprint.route("/<int:entry>/resolve", methods=["GET", "POST"])
@_logs
def resolve(trial: str, entry: int) -> ResponseReturnValue:
    form = ResolveForm()
    patient = patient_at(entry)

    def act(session: Session) -> Receipt:
        outcome = Outcome(form.outcome.data)
        day = parse_date("resolved_on", forms.text(form.resolved_on))
        grade = int(form.grade.data) if form.grade.data else None
        term = forms.text(form.term)
        return service.resolve(
            session,
            trial,
            patient.code,
            outcome,
            day,
            term,
            grade,
            forms.text(form.reason),
            form.attribution.data or None,
            forms.optional(parse_whole_number, form.dose_received),
        )

    intro = f"{dosed(patient)} The DLT window ends on {access.trial_view().trial.window_end(patient)}."
    return steps.checked(
        form, steps.Page(f"Outcome of {patient.code}", "Record the outcome", here("overview.show"), intro), act
    )


@blueprint.route("/<int:entry>/follow-up", methods=["GET", "POST"])
@_logs
def follow_up(trial: str, entry: int) -> ResponseReturnValue:
    form = FollowUpForm()
    patient = patient_at(entry)

    def act(session: Session) -> Receipt:
        return service.follow_up(session, trial, patient.code, parse_date("assessed_on", forms.text(form.assessed_on)))

    page = steps.Page(f"Follow-up of {patient.code}", "Record the follow-up", here(".listing"), dosed(patient))
    return steps.checked(form, page, act)


@blueprint.route("/<int:entry>/withdraw", methods=["GET", "POST"])
@_logs
def withdraw(trial: str, entry: int) -> ResponseReturnValue:
    form = WithdrawForm()
    patient = patient_at(entry)

    def act(session: Session) -> Receipt:
        day = parse_date("withdrawn_on", forms.text(form.withdrawn_on))
        return service.withdraw(session, trial, patient.code, day, forms.text(form.reason), form.category.data)

    intro = "A patient with no outcome becomes not evaluable, so record a DLT first if there was one."
    return steps.checked(
        form,
        steps.Page(f"Withdrawal of {patient.code}", "Record the withdrawal", here(".show", entry=entry), intro),
        act,
    )


@blueprint.route("/<int:entry>/correct/<any(dosing, outcome, code):what>", methods=["GET", "POST"])
@_logs
def correct(trial: str, entry: int, what: str) -> ResponseReturnValue:
    patient = patient_at(entry)
    require_role([access.trial_status().role], PatientEvent.by if what == "outcome" else PatientEnrolled.by)
    values = _on_record(patient, what)
    base = {"dosing": with_dose_fields(DosingForm), "outcome": OutcomeForm, "code": PatientCodeForm}[what]
    fields = site_field() | covariate_fields.fields() if what == "dosing" else {}
    values |= {"site": patient.dosing.site or ""} if "site" in fields else {}
    fields |= {"reason": forms.paragraph("Reason for the correction"), "original": HiddenField()}
    form = type("CorrectionForm", (base,), fields)(data=values, original=json.dumps(values))

    def act(session: Session) -> Receipt:
        # Only what the person changed: the rest may have been corrected by someone else since the page was loaded.
        original = _parsed(forms.text(form.original))
        changed = {name: text for name in values if (text := forms.text(form[name])) != original.get(name)}
        if not changed:
            raise Refused("Nothing is changed yet. Change the value that is wrong.")
        read = {name: _READERS[name](name, text) for name, text in changed.items() if name in _READERS}
        changes = service.Changes(**read, covariates=covariate_fields.values(changed))
        return service.correct(session, trial, patient.code, changes, forms.text(form.reason))

    intro = "The old values stay visible in the audit trail."
    return _mend(
        form, f"Correct the {what} of {patient.code}", "Record the correction", here(".show", entry=entry), intro, act
    )


@blueprint.route(
    "/<int:entry>/void/<any(enrolment, outcome, 'follow-up', withdrawal, toxicity, death):what>",
    methods=["GET", "POST"],
)
@access.on_trial(*EntryVoided.by)
def void(trial: str, entry: int, what: str) -> ResponseReturnValue:
    form = forms.ReasonForm()
    history = access.trial_view().history
    if what == "enrolment" and any(
        getattr(one.event, "what", "") == what and getattr(one.event, "entry", 0) == entry for one in history
    ):
        return steps.finish(steps.ALREADY, here(".listing"), "notice")
    code = patient_at(entry).code
    return _mend(
        form,
        f"Void the {what} of {code}",
        f"Void the {what}",
        here(".listing"),
        "For an entry that should never have been made. It stays visible in the audit trail.",
        lambda session: service.void(
            session, trial, code, cast(Entry, what), forms.text(form.reason), request.args.get("event", type=int)
        ),
    )


_READERS: dict[str, Callable[[str, str], Any]] = {
    "dose": lambda _, text: text,
    "dosed_on": parse_date,
    "resolved_on": parse_date,
    "outcome": lambda _, text: Outcome(text),
    "grade": lambda _, text: int(text or 0),
    "term": lambda _, text: text,
    "code": lambda _, text: text,
    "site": lambda _, text: text,
    "attribution": lambda _, text: text,
    "dosed_at": lambda place, text: text and parse_time(place, text),
    "dose_received": lambda place, text: text and parse_whole_number(place, text),
}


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


def _on_record(patient: Patient, what: str) -> dict[str, str]:
    if what == "code":
        return {"code": patient.code}
    if what == "dosing":
        return {
            "dose": access.trial_status().doses.name(patient.dosing.dose) or plain(patient.dosing.dose),
            "dosed_on": str(patient.dosing.dosed_on),
            "dosed_at": f"{patient.dosing.dosed_at:%H:%M}" if patient.dosing.dosed_at else "",
            **covariate_fields.filled(patient.dosing.covariates),
        }
    if (result := patient.result) is None:
        return dict.fromkeys(("outcome", "resolved_on", "term", "grade", "attribution", "dose_received"), "")
    return {
        "outcome": result.outcome.value,
        "resolved_on": str(result.resolved_on),
        "term": patient.term,
        "grade": str(result.grade or ""),
        "attribution": result.attribution or "",
        "dose_received": "" if result.dose_received is None else str(result.dose_received),
    }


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
