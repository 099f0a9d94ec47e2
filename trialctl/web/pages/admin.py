"""The administrator's pages: accounts, roles, lockouts, teams, email, the audit trail and the ledger key."""

from collections.abc import Callable

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue
from wtforms import SelectMultipleField

from trialctl.errors import NotFound
from trialctl.roles import ADMIN, ROLES
from trialctl.service.accounts import administration as service
from trialctl.service.notifications import mail
from trialctl.service.notifications.mail_server import configured_mail_server
from trialctl.service.records import trail
from trialctl.service.site import maintenance
from trialctl.service.trials import status
from trialctl.web import access, forms, steps, team_forms, trail_page

blueprint = Blueprint("admin", __name__, url_prefix="/admin")
_admin = access.with_role(ADMIN)
_TEMPORARY = "Give it to them in person. They replace it at their first login."


def _roles() -> SelectMultipleField:
    choices = [
        (role, "Administrator (no trial data, and no other role)" if role == ADMIN else role.title()) for role in ROLES
    ]
    return SelectMultipleField(
        "Roles", choices=forms.options(choices), description="What they may be on a trial's team."
    )


class AccountForm(forms.Form):
    account = forms.line("Account name", "For logging in. It is never reused.")
    full_name = forms.line("Full name", "As it will stand on signatures. It cannot be changed.")
    roles = _roles()
    email = forms.line("Email address", "For notifications, if a mail server is set up.", required=False)
    password = forms.password("Temporary password", _TEMPORARY, new=True)


class RolesForm(forms.Form):
    roles = _roles()
    reason = forms.paragraph("Reason")


class ResetForm(forms.ReasonForm):
    password = forms.password("Temporary password", _TEMPORARY, new=True)


@blueprint.get("/accounts")
@_admin
def accounts() -> ResponseReturnValue:
    session = access.session()
    failed = sum(bool(one.attempts) for one in mail.undelivered(session))
    return render_template("admin/accounts.html", accounts=service.list_accounts(session), failed_emails=failed)


@blueprint.route("/accounts/new", methods=["GET", "POST"])
@_admin
def add() -> ResponseReturnValue:
    form = AccountForm()
    return _change(
        form,
        "Add an account",
        "Each account belongs to one person.",
        lambda: service.add_account(
            access.session(),
            forms.text(form.account),
            forms.text(form.full_name),
            form.roles.data or [],
            form.password.data or "",
            forms.text(form.email),
        ),
        "The account is added.",
        button="Add the account",
    )


@blueprint.route("/accounts/<name>/roles", methods=["GET", "POST"])
@_admin
def roles(name: str) -> ResponseReturnValue:
    form = RolesForm(roles=_account(name).roles)
    return _change(
        form,
        f"Change the roles of {name}",
        "Taking a role away takes it away on every trial.",
        lambda: service.change_roles(access.session(), name, form.roles.data or [], forms.text(form.reason)),
        f"The roles of {name} are changed.",
    )


@blueprint.route("/accounts/<name>/email", methods=["GET", "POST"])
@_admin
def email(name: str) -> ResponseReturnValue:
    form = forms.EmailForm(email=_account(name).email)
    return _change(
        form,
        f"Set the email address of {name}",
        "Emails that are still undelivered go to the new address.",
        lambda: service.set_email(access.session(), name, forms.text(form.email)),
        f"The email address of {name} is saved.",
        button="Save the address",
    )


@blueprint.route("/mail", methods=["GET", "POST"])
@_admin
def undelivered() -> ResponseReturnValue:
    if request.method == "POST":
        mail.retry_now(access.session())
        return steps.finish("They are tried again within a few seconds.", url_for(".undelivered"))
    accounts = service.list_accounts(access.session())
    return render_template(
        "admin/mail.html",
        lines=mail.undelivered(access.session()),
        server=configured_mail_server(),
        unreachable=[one for one in accounts if not one.email and one.state != "deactivated"],
    )


@blueprint.route("/accounts/<name>/reset", methods=["GET", "POST"])
@_admin
def reset(name: str) -> ResponseReturnValue:
    form = ResetForm()
    return _change(
        form,
        f"Reset the password of {_account(name).account}",
        "Their signing key is lost with the old password. A second person must confirm the next one.",
        lambda: service.reset_password(access.session(), name, form.password.data or "", forms.text(form.reason)),
        f"The password of {name} is reset.",
    )


@blueprint.route("/accounts/<name>/<any(deactivate, reactivate):verb>", methods=["GET", "POST"])
@_admin
def activity(name: str, verb: str) -> ResponseReturnValue:
    form = forms.ReasonForm()
    active = verb == "reactivate"
    return _change(
        form,
        f"{verb.title()} {_account(name).account}",
        "Only for the same person." if active else "Their logins end at once. All that they recorded stays.",
        lambda: service.set_active(access.session(), name, active, forms.text(form.reason)),
        f"{name} is {verb}d.",
    )


@blueprint.route("/accounts/<name>/unlock", methods=["GET", "POST"])
@_admin
def unlock(name: str) -> ResponseReturnValue:
    title = f"Unlock {_account(name).account}"
    intro = "First make sure that the failed attempts were their own."
    return _change(forms.Form(), title, intro, lambda: service.unlock(access.session(), name), f"{name} is unlocked.")


@blueprint.route("/rotate-key", methods=["GET", "POST"])
@_admin
def rotate_key() -> ResponseReturnValue:
    form = forms.ReasonForm()
    return _change(
        form,
        "Replace the ledger key",
        "All that the old key signed still verifies.",
        lambda: maintenance.rotate_ledger_key(access.session(), forms.text(form.reason)),
        "The ledger key is replaced. Make a new backup: the older ones lack it.",
    )


@blueprint.get("/teams")
@_admin
def teams() -> ResponseReturnValue:
    return render_template("admin/teams.html", listings=status.my_trials(access.session()))


@blueprint.route("/teams/<trial>/add", methods=["GET", "POST"])
@_admin
def add_member(trial: str) -> ResponseReturnValue:
    return team_forms.add(trial, url_for(".teams"))


@blueprint.route("/teams/<trial>/<name>/remove", methods=["GET", "POST"])
@_admin
def remove_member(trial: str, name: str) -> ResponseReturnValue:
    return team_forms.remove(trial, name, url_for(".teams"))


@blueprint.route("/teams/<trial>/sites/new", methods=["GET", "POST"])
@_admin
def add_site(trial: str) -> ResponseReturnValue:
    return team_forms.add_site(trial, url_for(".teams"))


@blueprint.get("/log")
@_admin
def log() -> ResponseReturnValue:
    return trail_page.show("admin/log.html", trail.installation_trail(access.session()))


@blueprint.route("/log/<int:entry>/redact/<field>", methods=["GET", "POST"])
@_admin
def redact(entry: int, field: str) -> ResponseReturnValue:
    return trail_page.redact(None, trail.installation_trail(access.session()), entry, field, url_for(".log"))


def _account(name: str) -> service.AccountLine:
    for line in service.list_accounts(access.session()):
        if line.account == name:
            return line
    raise NotFound("There is no such account.")


def _change(
    form: forms.Form, title: str, intro: str, act: Callable[[], object], done: str, button: str = ""
) -> ResponseReturnValue:
    page = steps.Page(title, button or title, url_for(".accounts"), intro)
    return steps.submit(form, page, lambda: steps.finish(steps.ALREADY if act() is False else done, page.back))
