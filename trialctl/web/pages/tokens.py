"""Issuing and revoking one's own API tokens. The account page lists them."""

import re

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from trialctl.identity.commands import MAX_TOKEN_DAYS
from trialctl.roles import CLINICAL, TRIAL_ROLES
from trialctl.service.accounts import tokens
from trialctl.web import access, forms, steps

blueprint = Blueprint("tokens", __name__, url_prefix="/account/tokens")
_SCOPES = [("read", "Read your trials"), ("log", "Read your trials, and log patients")]


class TokenForm(forms.Form):
    name = forms.line("Name", "Say what it is for, like edc-sync. Letters, digits, . _ or -.")
    scope = forms.one_of("What it may do", _SCOPES)
    days = forms.number("Days until it ends", f"From 1 to {MAX_TOKEN_DAYS}.")
    password = forms.password()


@blueprint.route("/new", methods=["GET", "POST"])
@access.with_role(*TRIAL_ROLES)
def issue() -> ResponseReturnValue:
    form = TokenForm(scope="read", days=str(tokens.DEFAULT_DAYS))
    if not set(CLINICAL) & set(access.visitor().profile.account.roles):
        form.scope.choices = _SCOPES[:1]

    def act() -> ResponseReturnValue:
        days = int(text) if re.fullmatch(r"[0-9]{1,9}", text := forms.text(form.days)) else 0
        issued = tokens.issue(access.session(), forms.text(form.name), form.scope.data, days, form.password.data or "")
        # No redirect: a cookie would have to carry the token.
        return render_template("account/token.html", issued=issued)

    intro = "A token lets a program use the HTTP API under your name. It cannot sign, or log in."
    return steps.submit(form, steps.Page("Issue a token", "Issue the token", url_for("account.show"), intro), act)


@blueprint.route("/<name>/revoke", methods=["GET", "POST"])
@access.with_role(*TRIAL_ROLES)
def revoke(name: str) -> ResponseReturnValue:
    def act() -> ResponseReturnValue:
        tokens.revoke(access.session(), name)
        return steps.finish(f"The token {name} is revoked.", page.back)

    intro = "Programs that use it are refused at once. What it recorded stays on record."
    page = steps.Page(f"Revoke the token {name}", "Revoke the token", url_for("account.show"), intro)
    return steps.submit(forms.Form(), page, act)
