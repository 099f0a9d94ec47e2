"""The audit trail, the impact of corrections, and the state of the chain."""

from contextlib import suppress
from dataclasses import replace

from flask import Blueprint, g, render_template, request
from flask.typing import ResponseReturnValue

from trialctl.errors import LedgerFault, invalid
from trialctl.roles import AUDITOR, INVESTIGATOR, READERS, STATISTICIAN
from trialctl.service.records import trail as service
from trialctl.service.records import verification
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import conduct, status
from trialctl.trial.events import Correction, TrailReviewed
from trialctl.trial.explain.narrative import narrate
from trialctl.web import access, forms, steps, trail_page
from trialctl.web.display import here

blueprint = Blueprint("audit", __name__, url_prefix="/trials/<trial>/audit")
_reads = access.on_trial(*READERS)


class ReviewForm(forms.Form):
    position = forms.number("Up to event", "The last event that you read.")
    comment = forms.paragraph("What you found", required=False)
    password = forms.password()


@blueprint.get("")
@_reads
def trail(trial: str) -> ResponseReturnValue:
    return trail_page.show("audit/trail.html", list(narrate(access.trial_view().history)))


@blueprint.get("/access")
@access.on_trial(AUDITOR)
def access_log(trial: str) -> ResponseReturnValue:
    return trail_page.show("audit/access.html", service.access_trail(access.session(), trial))


@blueprint.get("/events/<int:seq>")
@_reads
def as_of(trial: str, seq: int) -> ResponseReturnValue:
    then = access.trial_view().as_of(seq)
    return render_template("audit/as_of.html", then=then, line=next(narrate(then.history, after=seq - 1)))


@blueprint.get("/impact")
@_reads
def impact(trial: str) -> ResponseReturnValue:
    history = access.trial_view().history
    up_to = request.args.get("up_to", type=int)
    corrections = [line for line in narrate(history) if isinstance(history[line.seq - 1].event, Correction)]
    impacts = service.impact(access.session(), trial, up_to)
    late = service.late_dlts(access.session(), trial, up_to)
    return render_template("audit/impact.html", corrections=corrections, impacts=impacts, late=late, up_to=up_to)


@blueprint.get("/integrity")
# Not `on_trial`, which cannot load a damaged trial: the service checks the team.
@access.with_role(*READERS)
def integrity(trial: str) -> ResponseReturnValue:
    result = verification.verify_trial(access.session(), trial)
    with suppress(LedgerFault):
        g.status = status.status(access.session(), trial)
    return render_template("audit/integrity.html", result=result)


@blueprint.route("/review", methods=["GET", "POST"])
@access.on_trial(*TrailReviewed.by)
def review(trial: str) -> ResponseReturnValue:
    form = ReviewForm(position=request.args.get("position", ""))

    def act(session: Session) -> Receipt:
        position = forms.text(form.position)
        if not (position.isascii() and position.isdigit() and len(position) < 12):
            raise invalid("position", "must be an event's number.")
        # Later events do not change what was read.
        return conduct.review(
            replace(session, seen=None), trial, int(position), forms.text(form.comment), form.password.data or ""
        )

    page = steps.Page("Sign a review of the trail", "Sign the review", here(".trail"), meaning=TrailReviewed.meaning)
    return steps.at_once(form, page, act)


@blueprint.route("/events/<int:entry>/redact/<field>", methods=["GET", "POST"])
@access.on_trial(STATISTICIAN, INVESTIGATOR)
def redact(trial: str, entry: int, field: str) -> ResponseReturnValue:
    view = access.trial_view()
    if any(one.attached.seq == entry for one in view.trial.documents):
        field = "file"
    back = here("oversight.show" if field == "file" else ".trail")
    return trail_page.redact(trial, list(narrate(view.history)), entry, field, back)
