"""A trial's team."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from trialctl.roles import STATISTICIAN, TRIAL_ROLES
from trialctl.web import access, team_forms
from trialctl.web.display import here

blueprint = Blueprint("team", __name__, url_prefix="/trials/<trial>/team")


@blueprint.get("")
@access.on_trial(*TRIAL_ROLES)
def show(trial: str) -> ResponseReturnValue:
    return render_template("trial/team.html")


@blueprint.route("/add", methods=["GET", "POST"])
@access.on_trial(STATISTICIAN)
def add_member(trial: str) -> ResponseReturnValue:
    return team_forms.add(trial, here(".show"))


@blueprint.route("/<name>/remove", methods=["GET", "POST"])
@access.on_trial(STATISTICIAN)
def remove_member(trial: str, name: str) -> ResponseReturnValue:
    return team_forms.remove(trial, name, here(".show"))


@blueprint.route("/sites/new", methods=["GET", "POST"])
@access.on_trial(STATISTICIAN)
def add_site(trial: str) -> ResponseReturnValue:
    return team_forms.add_site(trial, here(".show"))
