"""The routes of version 1."""

from functools import partial

from flask import Blueprint, Response, jsonify

from trialctl.exchange.dose_names import with_dose_names
from trialctl.service.bearer import Bearer
from trialctl.service.records.trail import Filter
from trialctl.service.trial_access import Receipt
from trialctl.service.trials.standing import ReportLine, Status
from trialctl.service.trials.status import Listing
from trialctl.trial import entries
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
    doses = {"approval": _approval(status), "other_doses": _open_doses(status)}
    return responses.Status.model_validate(vars(status) | doses)


def list_patients(bearer: Bearer, trial: str) -> responses.Patients:
    """List the patients. A coordinator gets their own sites'. Not for a sponsor or a reviewer."""
    doses, rows = bearer.patient_table(trial)
    patients = [
        vars(row)
        | {"outcome": row.outcome.value, "dosed_at": row.dosed_at and f"{row.dosed_at:%H:%M}"}
        | {note: note in row.notes for note in ("historical", "corrected", "withdrawn")}
        for row in rows
    ]
    return responses.Patients.model_validate({"unit": doses.unit, "patients": with_dose_names(patients, doses)})


def list_events(bearer: Bearer, trial: str, query: requests.EventQuery) -> responses.Events:
    """Read the audit trail, oldest first. For a statistician, an investigator or an auditor."""
    only = Filter(query.patient, query.account, query.type, query.since, query.until)
    lines = [line for line in bearer.trial_trail(trial, only) if line.seq > query.after]
    page = [responses.Event.model_validate(line) for line in lines[: query.limit]]
    return responses.Events(events=page, next_after=page[-1].seq if len(lines) > len(page) else None)


def list_reports(bearer: Bearer, trial: str) -> responses.Reports:
    """List the recommendations and their reports. A sponsor, a reviewer or a coordinator gets the approved."""
    status = bearer.status(trial)
    return responses.Reports.model_validate({"unit": status.unit, "reports": _reports(status)})


def get_report_pdf(bearer: Bearer, trial: str, number: int) -> Response:
    """Download a report. One that is not signed yet comes as a marked draft."""
    report = bearer.fetch_report(trial, number)
    return send(report.name, report.pdf)


def _entry(path: str, name: str, kind: type[entries.Entry], summary: str) -> Operation:
    def handler(bearer: Bearer, trial: str, entry: entries.Entry) -> responses.Receipt:
        return _receipt(bearer.record(trial, entry))

    handler.__name__, handler.__doc__ = name, summary
    return Operation(f"/trials/<trial>/{path}", handler, responses.Receipt, body=kind)


def list_reservations(bearer: Bearer, trial: str) -> responses.Reservations:
    """List the reservations. A coordinator gets their own sites'."""
    return responses.Reservations.model_validate({"reservations": bearer.reservations(trial)})


def reserve(bearer: Bearer, trial: str, entry: requests.PlaceRequest) -> responses.Receipt:
    """Reserve a slot in the cohort. If none is free, the answer is 409."""
    return _receipt(bearer.reserve(trial, **dict(entry)))


def release(bearer: Bearer, trial: str, entry: requests.Release) -> responses.Receipt:
    """Release a reserved slot."""
    return _receipt(bearer.release(trial, **dict(entry)))


def list_queries(bearer: Bearer, trial: str) -> responses.Queries:
    """List the queries. A coordinator gets their own, and those about their patients."""
    return responses.Queries.model_validate({"queries": bearer.queries(trial)})


def raise_query(bearer: Bearer, trial: str, entry: requests.NewQuery) -> responses.Receipt:
    """Raise a query."""
    return _receipt(bearer.raise_query(trial, entry.message, entry.patient, entry.report))


def answer_query(bearer: Bearer, trial: str, entry: requests.QueryAnswer) -> responses.Receipt:
    """Answer a query, or close it."""
    return _receipt(bearer.answer_query(trial, **dict(entry)))


def list_determinations(bearer: Bearer, trial: str) -> responses.Determinations:
    """List the boards' acknowledgements and determinations. Not for a coordinator."""
    return responses.Determinations.model_validate({"determinations": bearer.determinations(trial)})


def list_documents(bearer: Bearer, trial: str) -> responses.Documents:
    """List the attached documents. Not for a sponsor or a coordinator."""
    return responses.Documents.model_validate({"documents": bearer.documents(trial)})


def get_document(bearer: Bearer, trial: str, number: int) -> Response:
    """Download an attached document."""
    return send(**vars(bearer.fetch_document(trial, number)), opaque=True)


def list_notifications(bearer: Bearer) -> responses.Notifications:
    """List your notifications. It marks none as read."""
    return responses.Notifications.model_validate({"notifications": bearer.notifications()})


def _trial(listing: Listing) -> responses.Trial:
    known = {name: getattr(listing.status, name, None) for name in ("title", "role", "phase")}
    return responses.Trial.model_validate({"trial": listing.trial, "fault": listing.fault or None, **known})


def _reports(status: Status) -> list[object]:
    lines = [
        vars(line) | {"other_doses": list(map(dict, line.other_doses)), "warnings": _warnings(line)}
        for line in status.recommendations
    ]
    return [with_dose_names(line, status.doses) for line in lines]


def _warnings(line: ReportLine) -> list[str]:
    return list(dict.fromkeys((*line.warnings, *line.cautions)))


def _open_doses(status: Status) -> list[object]:
    return [
        with_dose_names(dict(one), status.doses)
        | {"number": status.recommendations[-1].number, "warnings": _warnings(status.recommendations[-1])}
        for one in status.other_doses
    ]


def _approval(status: Status) -> responses.Approval | None:
    return responses.Approval.model_validate(_reports(status)[-1]) if status.may_dose else None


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
    Operation("/trials/<trial>/reports/<int:number>/pdf", get_report_pdf, "application/pdf"),
    _entry("enrolments", "enrol", entries.Enrolment, "Record that a patient was dosed."),
    _entry("outcomes", "resolve", requests.Outcome, "Record a patient's outcome."),
    _entry("follow-ups", "follow_up", entries.FollowUp, "Record an assessment within the DLT period."),
    _entry("withdrawals", "withdraw", entries.Withdrawal, "Record that a patient left the trial."),
    _entry("suspicions", "suspect", entries.SuspectedDlt, "Record a suspected DLT, which suspends dosing."),
    _entry("dismissals", "dismiss", entries.Dismissal, "Dismiss a suspected DLT."),
    _entry(
        "toxicities", "record_toxicity", entries.Toxicity, "Record an adverse event, within the DLT period or after it."
    ),
    _entry("deaths", "record_death", entries.Death, "Record a death."),
    _entry("corrections", "correct", requests.Correction, "Correct a patient's dosing, outcome or code."),
    _entry("toxicity-corrections", "correct_toxicity", entries.ToxicityCorrection, "Correct an adverse event."),
    _entry("death-corrections", "correct_death", entries.DeathCorrection, "Correct a death."),
    _entry("withdrawal-corrections", "correct_withdrawal", entries.WithdrawalCorrection, "Correct a withdrawal."),
    Operation("/trials/<trial>/reservations", list_reservations, responses.Reservations),
    Operation("/trials/<trial>/reservations", reserve, responses.Receipt, body=requests.PlaceRequest),
    Operation("/trials/<trial>/releases", release, responses.Receipt, body=requests.Release),
    Operation("/trials/<trial>/queries", list_queries, responses.Queries),
    Operation("/trials/<trial>/queries", raise_query, responses.Receipt, body=requests.NewQuery),
    Operation("/trials/<trial>/answers", answer_query, responses.Receipt, body=requests.QueryAnswer),
    Operation("/trials/<trial>/determinations", list_determinations, responses.Determinations),
    Operation("/trials/<trial>/documents", list_documents, responses.Documents),
    Operation("/trials/<trial>/documents/<int:number>", get_document, "application/octet-stream"),
    Operation("/notifications", list_notifications, responses.Notifications),
)

blueprint = Blueprint("api", __name__, url_prefix=PREFIX)
for _operation in OPERATIONS:
    _view = access.Permission("token")(partial(Operation.answer, _operation))
    blueprint.add_url_rule(_operation.rule, _operation.handler.__name__, _view, methods=[_operation.method])


@blueprint.get("/openapi.json")
@access.public
def openapi() -> Response:
    return jsonify(describe(OPERATIONS))
