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
        | {"outcome": row.outcome.value, "dosed_at": row.dosed_at and f"{row.dosed_at:%H:%M}"}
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
    return _receipt(bearer.enrol(trial, **dict(entry)))


def resolve(bearer: Bearer, trial: str, entry: requests.Outcome) -> responses.Receipt:
    """Record a patient's outcome."""
    values = dict(entry)
    values["outcome"] = Outcome(entry.outcome)
    return _receipt(bearer.resolve(trial, **values))


def follow_up(bearer: Bearer, trial: str, entry: requests.FollowUp) -> responses.Receipt:
    """Record an assessment within the DLT window."""
    return _receipt(bearer.follow_up(trial, **dict(entry)))


def withdraw(bearer: Bearer, trial: str, entry: requests.Withdrawal) -> responses.Receipt:
    """Record that a patient left the trial."""
    return _receipt(bearer.withdraw(trial, **dict(entry)))


def suspect(bearer: Bearer, trial: str, entry: requests.SuspectedDlt) -> responses.Receipt:
    """Record a suspected DLT, which suspends dosing."""
    return _receipt(bearer.suspect(trial, **dict(entry)))


def dismiss(bearer: Bearer, trial: str, entry: requests.Dismissal) -> responses.Receipt:
    """Dismiss a suspected DLT."""
    return _receipt(bearer.dismiss(trial, **dict(entry)))


def record_toxicity(bearer: Bearer, trial: str, entry: requests.Toxicity) -> responses.Receipt:
    """Record a toxicity, within the window or after it."""
    return _receipt(bearer.record_toxicity(trial, **dict(entry)))


def record_death(bearer: Bearer, trial: str, entry: requests.Death) -> responses.Receipt:
    """Record a death."""
    return _receipt(bearer.record_death(trial, **dict(entry)))


def correct(bearer: Bearer, trial: str, entry: requests.Correction) -> responses.Receipt:
    """Correct a patient's dosing, outcome or code."""
    values = {name: value for name, value in entry if name not in ("patient", "reason")}
    values["outcome"] = Outcome(entry.outcome) if entry.outcome else None
    return _receipt(bearer.correct(trial, entry.patient, Changes(**values), entry.reason))


def _trial(listing: Listing) -> responses.Trial:
    known = {name: getattr(listing.status, name, None) for name in ("title", "role", "phase")}
    return responses.Trial.model_validate({"trial": listing.trial, "fault": listing.fault or None, **known})


def _approval(status: Status) -> responses.Approval | None:
    return responses.Approval.model_validate(status.recommendations[-1]) if status.may_dose else None


def _receipt(receipt: Receipt) -> responses.Receipt:
    recorded = [responses.Event.model_validate(line) for line in receipt.lines()]
    return responses.Receipt(
        recorded=recorded, position=receipt.trial.seq, superseded=receipt.superseded, warnings=receipt.warnings
    )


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
    Operation("/trials/<trial>/suspicions", suspect, responses.Receipt, body=requests.SuspectedDlt),
    Operation("/trials/<trial>/dismissals", dismiss, responses.Receipt, body=requests.Dismissal),
    Operation("/trials/<trial>/toxicities", record_toxicity, responses.Receipt, body=requests.Toxicity),
    Operation("/trials/<trial>/deaths", record_death, responses.Receipt, body=requests.Death),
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
