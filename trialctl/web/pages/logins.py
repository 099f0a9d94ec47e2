"""Logging in and out. A form sent after its login ended comes back, filled in, after the next."""

import json
import re
from typing import Any
from urllib.parse import quote

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import RequestEntityTooLarge
from wtforms import HiddenField

from trialctl.errors import NotLoggedIn
from trialctl.service.accounts import logins
from trialctl.web import access, forms

blueprint = Blueprint("logins", __name__)
_NEVER_KEPT = re.compile(r"password|^(code|secret|csrf_token|step)$")

CODE_ATTRIBUTES: dict[str, Any] = {"autocomplete": "one-time-code", "inputmode": "numeric", "class_": "short"}


class LoginForm(forms.Form):
    account = forms.line("Account name", autocomplete="username", autocapitalize="none", spellcheck="false")
    password = forms.password("Password")
    code = forms.line("One-time code", "Only if you have turned on a second factor.", required=False, **CODE_ATTRIBUTES)
    next = HiddenField()
    kept = HiddenField()


@blueprint.route("/login", methods=["GET", "POST"])
@access.public
def login() -> ResponseReturnValue:
    form = LoginForm(next=request.args.get("next", ""))
    if not form.validate_on_submit():
        return render_template("login.html", form=form), 422 if form.errors else 200
    name = form.account.data or ""
    password = form.password.data or ""
    try:
        access.begin(logins.log_in(access.installation(), name, password, "web", forms.text(form.code)))
    except NotLoggedIn as refusal:
        form.blame(refusal)
        return render_template("login.html", form=form), 401
    # Only a path of this site, so that a link cannot send someone elsewhere after their login.
    target = form.next.data if re.fullmatch(r"/(?![/\\])[!-~]*", form.next.data or "") else url_for("home.home")
    if kept := _unpacked(form.kept.data or ""):
        if ("author", access.visitor().profile.account.name) in kept:
            return render_template("kept.html", target=target, kept=kept)
        flash("The form on this screen was not filled in under your account, so it was discarded.", "notice")
        target = url_for("home.home")
    return redirect(target or "/", 303)


@blueprint.post("/logout")
@access.any_login
def logout() -> ResponseReturnValue:
    access.end("user")
    flash("You are logged out.", "success")
    return redirect(url_for("logins.login"), 303)


def login_page(message: str, code: int) -> ResponseReturnValue:
    """In answer to a form that came without a valid login."""
    form = LoginForm(formdata=None)
    # Another site must not get its own values in front of the person.
    if request.blueprint != blueprint.name and request.headers.get("Sec-Fetch-Site", "same-origin") == "same-origin":
        form.next.data = this_address()
        form.kept.data = _typed()
    tail = " Nothing was recorded. Log in, and what you typed comes back." if form.kept.data else " Log in again."
    form.form_errors.append((message or "You are not logged in.") + tail)
    return render_template("login.html", form=form), code


def this_address() -> str:
    """To come back to after a login, with the prefix under which the application is mounted."""
    query = quote(request.query_string, safe="%&=+")
    return quote(request.script_root + request.path) + (f"?{query}" if query else "")


def _typed() -> str:
    try:
        pairs = [pair for pair in request.form.items(multi=True) if not _NEVER_KEPT.search(pair[0])]
    except RequestEntityTooLarge:
        return ""
    return json.dumps(pairs) if request.form.get("author") else ""


def _unpacked(kept: str) -> list[tuple[str, str]]:
    try:
        return [(str(name), str(value)) for name, value in json.loads(kept) if not _NEVER_KEPT.search(name)]
    except (ValueError, TypeError, RecursionError):
        return []
