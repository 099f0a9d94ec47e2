"""Turning one's own second factor on and off."""

import textwrap

import segno
from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from wtforms import HiddenField

from trialctl.identity import totp
from trialctl.service.accounts import second_factor
from trialctl.web import access, forms, steps
from trialctl.web.pages.logins import CODE_ATTRIBUTES

blueprint = Blueprint("second_factor", __name__, url_prefix="/account/second-factor")


class CodeForm(forms.Form):
    code = forms.line(
        "One-time code", "The six digits that your authenticator app shows now, or a recovery code.", **CODE_ATTRIBUTES
    )
    password = forms.password()


class SetupForm(forms.Form):
    code = forms.line("One-time code", "The six digits that your authenticator app shows now.", **CODE_ATTRIBUTES)
    password = forms.password()
    # Until it is confirmed, the secret is kept in this form alone.
    secret = HiddenField()


@blueprint.route("/on", methods=["GET", "POST"])
@access.with_role()
def enable() -> ResponseReturnValue:
    form = SetupForm()
    profile = access.visitor().profile
    back = url_for("account.show")
    if request.method == "GET" and profile.account.second_factor:
        return steps.finish("Your second factor is on already.", back)
    sent = forms.text(form.secret)
    form.secret.data = secret = sent if totp.is_secret(sent) else totp.new_secret()

    def act() -> ResponseReturnValue:
        codes = second_factor.enable(access.session(), sent, forms.text(form.code), form.password.data or "")
        if not codes:
            return steps.finish("Your second factor is on already.", back)
        return render_template("account/recovery_codes.html", codes=codes)

    address = totp.setup_address(secret, profile.account.name, profile.organisation)
    picture = segno.make_qr(address).svg_inline(scale=4, light="#fff")
    page = steps.Page(
        "Turn on a second factor",
        "Turn it on",
        back,
        "Each login will then need a code from an authenticator app, as well as your password.",
        template="account/second_factor.html",
        values={"qr": Markup(picture), "key": " ".join(textwrap.wrap(secret, 4))},
    )
    return steps.submit(form, page, act)


@blueprint.route("/off", methods=["GET", "POST"])
@access.with_role()
def disable() -> ResponseReturnValue:
    form = CodeForm()

    def act() -> ResponseReturnValue:
        second_factor.disable(access.session(), forms.text(form.code), form.password.data or "")
        return steps.finish("Your second factor is off. Remove trialctl from your authenticator app.", page.back)

    left = len(access.visitor().profile.account.recovery_codes)
    intro = f"Your password alone will then log you in. Unused recovery codes: {left}."
    page = steps.Page("Turn off the second factor", "Turn it off", url_for("account.show"), intro)
    return steps.submit(form, page, act)
