"""A trial's first page: the current dose, the next step, and the figures."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from trialctl.reports.evidence import dlt_lines
from trialctl.roles import READERS, TRIAL_ROLES
from trialctl.web import access, figures
from trialctl.web.course import course_of

blueprint = Blueprint("overview", __name__, url_prefix="/trials/<trial>")
blueprint.add_app_template_global(dlt_lines)
blueprint.add_app_template_global(course_of)


@blueprint.get("")
@access.on_trial(*TRIAL_ROLES)
def show(trial: str) -> ResponseReturnValue:
    if access.trial_status().role not in READERS:
        return render_template("trial/brief.html", view=access.trial_view())
    view = access.trial_view()
    return render_template("trial/overview.html", view=view, trial=view.trial)


@blueprint.get("/figures/<name>.svg")
@access.on_trial(*READERS)
def figure(trial: str, name: str) -> ResponseReturnValue:
    view = access.trial_view()
    # At the position of the page that shows it, so that the two agree.
    at = request.args.get("at", view.trial.seq, type=int)
    return figures.figure_response(view if at == view.trial.seq else view.as_of(at), name)
