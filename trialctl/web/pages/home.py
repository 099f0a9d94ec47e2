"""My trials, and what is waiting for me."""

from flask import Blueprint, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from trialctl.roles import ADMIN
from trialctl.service.trials import status
from trialctl.web import access

blueprint = Blueprint("home", __name__)


@blueprint.get("/")
@access.with_role()
def home() -> ResponseReturnValue:
    if ADMIN in access.visitor().profile.account.roles:
        return redirect(url_for("admin.accounts"))
    listings = status.my_trials(access.session())
    seen = [listing.status for listing in listings if listing.status]
    waiting = [(trial, task) for trial in seen for task in trial.waiting if task.role == trial.role]
    return render_template("home.html", listings=listings, waiting=waiting)
