"""One's own account, and confirming a colleague's key."""

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from trialctl.identity.credential import MIN_PASSWORD
from trialctl.service.accounts import administration, logins, tokens
from trialctl.web import access, forms, steps

blueprint = Blueprint("account", __name__, url_prefix="/account")


class PasswordForm(forms.Form):
    password = forms.password("Current password")
    new_password = forms.password(
        "New password", f"At least {MIN_PASSWORD} characters. A few words make a good one.", new=True
    )
    password_again = forms.password("New password, again", new=True)


class ConfirmKeyForm(forms.Form):
    account = forms.line("Their account name")
    comment = forms.paragraph("How you checked", "Ask them in person or by telephone, not by email.")
    password = forms.password()


@blueprint.get("")
@access.with_role()
def show() -> ResponseReturnValue:
    return render_template("account/show.html", tokens=tokens.list_tokens(access.session()))


@blueprint.route("/password", methods=["GET", "POST"])
@access.any_login
def password() -> ResponseReturnValue:
    form = PasswordForm()
    profile = access.visitor().profile

    def act() -> ResponseReturnValue:
        forms.require_same(form.new_password, form.password_again)
        account = logins.change_password(access.session(), form.password.data or "", form.new_password.data or "")
        more = " Before you can sign, a colleague must confirm your new key." if account.awaits_confirmation else ""
        return steps.finish(f"Your password is changed.{more}", url_for("home.home"))

    intro = "Your password also protects your signing key. Changing it ends your other logins."
    if profile.must_change_password:
        intro = (
            f"Your password is {'temporary' if profile.account.temporary_password else 'too old'}. Choose a new one."
        )
    return steps.submit(form, steps.Page("Change your password", "Change my password", url_for(".show"), intro), act)


@blueprint.route("/email", methods=["GET", "POST"])
@access.with_role()
def email() -> ResponseReturnValue:
    account = access.visitor().profile.account
    form = forms.EmailForm(email=account.email)

    def act() -> ResponseReturnValue:
        administration.set_email(access.session(), account.name, forms.text(form.email))
        return steps.finish("Your email address is saved.", url_for(".show"))

    intro = "Your notifications are also sent there, if your administrator has set up a mail server."
    return steps.submit(form, steps.Page("Your email address", "Save the address", url_for(".show"), intro), act)


@blueprint.route("/confirm-key", methods=["GET", "POST"])
@access.with_role()
def confirm_key() -> ResponseReturnValue:
    form = ConfirmKeyForm()

    def act() -> ResponseReturnValue:
        name = forms.text(form.account)
        changed = administration.confirm_key(access.session(), name, forms.text(form.comment), form.password.data or "")
        return steps.finish(f"{name} can sign again." if changed else steps.ALREADY, url_for(".show"))

    intro = "After a reset, a second person vouches that the holder, not the administrator, chose the new password."
    page = steps.Page(
        "Confirm a colleague's key", "Confirm the key", url_for(".show"), intro, administration.CONFIRMATION
    )
    return steps.submit(form, page, act)
