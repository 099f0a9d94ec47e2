"""What every template can use."""

from datetime import datetime, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from flask import Flask, g, url_for
from markupsafe import Markup

from trialctl.engine.values.doses import Doses
from trialctl.engine.values.wording import amounts_unbroken, counted, figure, overdose_chance, percent
from trialctl.frozen import plain
from trialctl.service.trials.standing import Status
from trialctl.text import moment
from trialctl.trial.report_state import IN_WORDS
from trialctl.trial.tasks import Task
from trialctl.version import __version__
from trialctl.web import access
from trialctl.web.refusals import refusal
from trialctl.web.tabs import trial_tabs

# The page for each task, and what its button says.
_TASKS = {
    "add-investigator": ("team.show", "Open the team"),
    "sign-design": ("design.sign", "Read and sign"),
    "sign-amendment": ("design.show", "Read the amendment"),
    "resolve": ("patients.resolve", "Record the outcome"),
    "add-covariates": ("patients.show", "Open the patient"),
    "resume": ("conduct.resume", "Resume the trial"),
    "recommend": ("recommendations.recommend", "Get a recommendation"),
    "sign": ("recommendations.sign", "Read and sign"),
    "approve": ("recommendations.approve", "Read and decide"),
    "enrol": ("patients.enrol", "Enrol a patient"),
    "enrol-backfill": ("patients.enrol", "Enrol a patient"),
    "expand": ("recommendations.expand", "Begin the expansion"),
    "close": ("recommendations.close", "Issue the final analysis"),
    "settle-suspicion": ("patients.show", "Open the patient"),
    "mend": ("patients.show", "Open the patient"),
    "unlock": ("conduct.unlock", "Unlock the data"),
    "check-dose": ("patients.show", "Open the patient"),
    "amend": ("drafting.change", "Propose an amendment"),
    "confirm-restore": ("conduct.confirm_restore", "Confirm the record"),
    "confirm-reading": ("imports.confirm_reading", "Check the reading"),
    "sign-off": ("oversight.sign_off", "Read and sign off"),
    "renew": ("oversight.determine", "Record the renewal"),
    "lift": ("oversight.determine", "Record the approval"),
    "answer": ("queries.show", "Open the query"),
    "reserve": ("reservations.reserve", "Reserve a slot"),
    "committee": ("recommendations.committee", "Record the committee's decision"),
    "acknowledge": ("oversight.determine", "Acknowledge"),
    "wait": ("patients.listing", "See the patients"),
}


def install(app: Flask) -> None:
    app.jinja_env.filters |= {
        "dose": _dose,
        "plain": plain,
        "when": _when,
        "percent": percent,
        "overdose_chance": overdose_chance,
        "figure": figure,
        "counted": counted,
    }
    app.jinja_env.globals |= {
        "may": access.may,
        "refusal": refusal,
        "here": here,
        "task_link": _task_link,
        "state_words": IN_WORDS,
        "version": __version__,
        "trial_tabs": trial_tabs,
    }
    app.jinja_env.tests["own_task"] = _may_do
    app.context_processor(_context)


def here(endpoint: str, **values: object) -> str:
    """The address of another page of the trial being shown."""
    return url_for(endpoint, trial=access.trial_status().trial, **values)  # type: ignore[arg-type]


def _context() -> dict[str, object]:
    return {"profile": g.get("profile"), "status": g.get("status"), "demo": access.installation().marker.demo}


def _may_do(task: Task) -> bool:
    if task.action == "wait":
        return False
    if task.action == "settle-suspicion":
        return access.may("patients.resolve")
    if task.action in ("enrol", "enrol-backfill"):
        return access.may("patients.enrol")
    return task.role == g.status.role or (task.action == "resolve" and access.may("patients.resolve"))


def _dose(dose: Decimal, doses: Doses | None = None) -> str:
    doses = doses or access.trial_status().doses
    if doses.name(dose):
        return Markup('<span class="named">{}</span>').format(amounts_unbroken(doses.label(dose)))
    return doses.label(dose).replace(" ", "\N{NO-BREAK SPACE}", 1)


def _when(time: datetime, zone: tzinfo | None = None) -> str:
    day, _, clock = moment(time.astimezone(zone or ZoneInfo((g.get("status") or g.profile).timezone))).partition(" ")
    return Markup('<time class="together">{}</time> <span class="together">{}</span>').format(day, clock)


def _task_link(status: Status, task: Task) -> tuple[str, str]:
    endpoint, label = _TASKS[task.action]
    if task.action == "acknowledge":
        return url_for(endpoint, trial=status.trial, about=f"report {task.number}"), label
    patient = task.patient if task.action == "enrol" else None
    return url_for(endpoint, trial=status.trial, entry=task.entry, number=task.number, patient=patient), label
