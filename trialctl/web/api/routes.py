"""The routes of version 1."""

from functools import partial

from flask import Blueprint, Response, jsonify

from trialctl.engine.values.observation import Outcome
from trialctl.service.bearer import Bearer
from trialctl.service.records.trail import Filter
from trialctl.service.trial_access import Receipt
from trialctl.service.trials.patients import Changes
from trialctl.service.trials.status import Listing, Status
from trialctl.web import access
from trialctl.web.api import requests, responses
from trialctl.web.api.openapi import describe
from trialctl.web.api.operation import PREFIX, Operation
from trialctl.web.sending import send


def list_trials(bearer: Bearer) -> responses.Trials:
    """List the trials that you are on."""
    return responses.Trials(trials=[_trial(listing) for listing in bearer.my_trials()])


def get_status(bearer: Bearer, trial: str) -> responses.Status:
    """Where a trial stands, and the dose that may be given now."""
    status = bearer.status(trial)
    return responses.Status.model_validate(vars(status) | {"approval": _approval(status)})


def list_patients(bearer: Bearer, trial: str) -> responses.Patients:
    """List the patients. Not for a sponsor."""
    unit, rows = bearer.patient_table(trial)
    patients = [
        vars(row)
        | {"outcome": row.outcome.value}
        | {note: note in row.notes for note in ("historical", "corrected", "withdrawn")}
        for row in rows
    ]
    return responses.Patients.model_validate({"unit": unit, "patients": patients})


def list_events(bearer: Bearer, trial: str, query: requests.EventQuery) -> responses.Events:
    """Read the audit trail, oldest first. Not for a sponsor."""
    only = Filter(query.patient, query.account, query.type, query.since, query.until)
    lines = [line for line in bearer.trial_trail(trial, only) if line.seq > query.after]
    page = [responses.Event.model_validate(line) for line in lines[: query.limit]]
    return responses.Events(events=page, next_after=page[-1].seq if len(lines) > len(page) else None)


def list_reports(bearer: Bearer, trial: str) -> responses.Reports:
    """List the recommendations and their reports. A sponsor gets those that were approved."""
    status = bearer.status(trial)
    return responses.Reports.model_validate({"unit": status.unit, "reports": status.recommendations})


def get_report_pdf(bearer: Bearer, trial: str, number: int) -> Response:
    """Download a report. One that is not signed yet comes as a marked draft."""
    report = bearer.fetch_report(trial, number)
    return send(report.name, report.pdf)


def enrol(bearer: Bearer, trial: str, entry: requests.Enrolment) -> responses.Receipt:
    """Record that a patient was dosed."""
    return _receipt(bearer.enrol(trial, entry.patient, entry.dose, entry.dosed_on, entry.covariates, entry.reason))


def resolve(bearer: Bearer, trial: str, entry: requests.Outcome) -> responses.Receipt:
    """Record a patient's outcome."""
    outcome = Outcome(entry.outcome)
    day = entry.resolved_on
    return _receipt(bearer.resolve(trial, entry.patient, outcome, day, entry.term, entry.grade, entry.reason))


def follow_up(bearer: Bearer, trial: str, entry: requests.FollowUp) -> responses.Receipt:
    """Record an assessment within the DLT window."""
    return _receipt(bearer.follow_up(trial, entry.patient, entry.assessed_on))


def withdraw(bearer: Bearer, trial: str, entry: requests.Withdrawal) -> responses.Receipt:
    """Record that a patient left the trial."""
    return _receipt(bearer.withdraw(trial, entry.patient, entry.withdrawn_on, entry.reason))


def correct(bearer: Bearer, trial: str, entry: requests.Correction) -> responses.Receipt:
    """Correct a patient's dosing or outcome."""
    outcome = Outcome(entry.outcome) if entry.outcome else None
    changes = Changes(entry.dose, entry.dosed_on, entry.covariates, outcome, entry.resolved_on, entry.grade, entry.term)
    return _receipt(bearer.correct(trial, entry.patient, changes, entry.reason))


def _trial(listing: Listing) -> responses.Trial:
    known = {name: getattr(listing.status, name, None) for name in ("title", "role", "phase")}
    return responses.Trial.model_validate({"trial": listing.trial, "fault": listing.fault or None, **known})


def _approval(status: Status) -> responses.Approval | None:
    latest = status.recommendations[-1] if status.recommendations else None
    if status.phase != "open" or latest is None or latest.places_left <= 0:
        return None
    return responses.Approval.model_validate(latest)


def _receipt(receipt: Receipt) -> responses.Receipt:
    recorded = [responses.Event.model_validate(line) for line in receipt.lines()]
    return responses.Receipt(recorded=recorded, position=receipt.trial.seq, superseded=receipt.superseded)


# A patient's code may hold a slash, so it travels in the body.
OPERATIONS = (
    Operation("/trials", list_trials, responses.Trials),
    Operation("/trials/<trial>", get_status, responses.Status),
    Operation("/trials/<trial>/patients", list_patients, responses.Patients),
    Operation("/trials/<trial>/events", list_events, responses.Events, query=requests.EventQuery),
    Operation("/trials/<trial>/reports", list_reports, responses.Reports),
    Operation("/trials/<trial>/reports/<int:number>/pdf", get_report_pdf, None),
    Operation("/trials/<trial>/enrolments", enrol, responses.Receipt, body=requests.Enrolment),
    Operation("/trials/<trial>/outcomes", resolve, responses.Receipt, body=requests.Outcome),
    Operation("/trials/<trial>/follow-ups", follow_up, responses.Receipt, body=requests.FollowUp),
    Operation("/trials/<trial>/withdrawals", withdraw, responses.Receipt, body=requests.Withdrawal),
    Operation("/trials/<trial>/corrections", correct, responses.Receipt, body=requests.Correction),
)

blueprint = Blueprint("api", __name__, url_prefix=PREFIX)
for _operation in OPERATIONS:
    _view = access.Permission("token")(partial(Operation.answer, _operation))
    blueprint.add_url_rule(_operation.rule, _operation.handler.__name__, _view, methods=[_operation.method])


@blueprint.get("/openapi.json")
@access.public
def openapi() -> Response:
    return jsonify(describe(OPERATIONS))
