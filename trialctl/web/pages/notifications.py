"""A person's notifications. An email's link leads here, and from here to whatever it is about."""

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from trialctl.roles import COORDINATOR, PATIENT_READERS, READERS
from trialctl.service.notifications import inbox
from trialctl.service.trials import status
from trialctl.web import access, steps

blueprint = Blueprint("notifications", __name__, url_prefix="/notifications")
_OF_A_PATIENT = ("dlt", "suspected-dlt", "death", "serious-toxicity", "overdue")
_OF_A_REPORT = ("to-sign", "to-approve", "declined", "approved", "superseded", "report-withdrawn")


@blueprint.route("", methods=["GET", "POST"])
@access.with_role()
def listing() -> ResponseReturnValue:
    if request.method == "POST":
        inbox.mark_read(access.session(), request.form.getlist("id"))
        return steps.finish("They are marked as read.", url_for(".listing"))
    return render_template("notifications.html", lines=inbox.inbox(access.session()))


@blueprint.get("/<id>")
@access.with_role()
def follow(id: str) -> ResponseReturnValue:
    line = inbox.open_notification(access.session(), id)
    if line.trial is None:
        return redirect(url_for("admin.accounts" if line.kind == "lockout" else "account.show"))
    return redirect(_page_of(line, line.trial))


def _page_of(line: inbox.NotificationLine, trial: str) -> str:
    """The trial's first page, where the person may not open a closer one."""
    seen, view = status.glance(access.session(), trial)
    entries = {one.entry for one in view.trial.patients.values()} if view and seen.role in PATIENT_READERS else ()
    if line.kind in _OF_A_PATIENT and line.number in entries:
        return url_for("patients.show", trial=trial, entry=line.number)
    if line.kind in _OF_A_REPORT and seen.role in READERS:
        return url_for("recommendations.show", trial=trial, number=line.number)
    if line.kind == "query" and seen.role in PATIENT_READERS:
        return url_for("queries.show", trial=trial, number=line.number)
    closer = {
        "amendment-to-sign": "design.show",
        "reservation-expired": "reservations.listing",
        "place-lost": "reservations.listing",
        "determination": "overview.show" if seen.role == COORDINATOR else "oversight.show",
    }
    return url_for(closer.get(line.kind, "overview.show"), trial=trial)
