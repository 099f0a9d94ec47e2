"""A trial's design: reading and signing it, and settling its amendments."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from trialctl.engine.explain.describe import describe, differences
from trialctl.errors import NotFound
from trialctl.exchange.design_file import design_to_toml
from trialctl.roles import PROTOCOL_READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import amendment_effects, protocol
from trialctl.text import parse_date
from trialctl.trial import events as ev
from trialctl.trial.parts import Amendment
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.sending import send

blueprint = Blueprint("design", __name__, url_prefix="/trials/<trial>/design")
blueprint.add_app_template_global(describe)
blueprint.add_app_template_global(differences)
blueprint.add_app_template_global(amendment_effects.effect_on_alpha)
blueprint.add_app_template_global(amendment_effects.effect_on_dose)
blueprint.add_app_template_global(protocol.design_warnings)


class AmendmentSignatureForm(forms.Form):
    irb_approval = forms.line("IRB approval", "Its reference and date. Reports print it.", required=False)
    edition = forms.line(
        "Version of the protocol",
        "Reports print it from here on. If this amendment makes a new version, type that one.",
        required=False,
        class_="short",
    )
    dated = forms.day("Date of that version", "Change it if you change the version.", required=False)
    password = forms.password()


class ProtocolForm(forms.Form):
    number = forms.line("Protocol number", required=False)
    edition = forms.line("Version", required=False, class_="short")
    dated = forms.day("Date of that version", required=False)
    drug = forms.line("Drug", required=False)
    sponsor = forms.line("Sponsor", required=False)
    principal_investigator = forms.line("Principal investigator", required=False)
    registry = forms.line("Registry id", required=False)
    irb = forms.line("IRB reference", required=False)


@blueprint.route("/protocol", methods=["GET", "POST"])
@access.on_trial(*ev.ProtocolIdentified.by)
def identify(trial: str) -> ResponseReturnValue:
    known = access.trial_view().trial.protocol
    form = ProtocolForm(data={name: str(value or "") for name, value in known})

    def act(session: Session) -> Receipt:
        details = {name: forms.text(form[name]) for name in ev.PROTOCOL_LABELS if name != "dated"}
        dated = forms.optional(parse_date, form.dated) or ""
        return protocol.identify(session, trial, details.pop("edition"), dated=dated, **details)

    intro = "They head every report that is issued from here on. No dose depends on them."
    return steps.checked(form, steps.Page("The protocol's details", "Record the details", here(".show"), intro), act)


@blueprint.get("")
@access.on_trial(*PROTOCOL_READERS)
def show(trial: str) -> ResponseReturnValue:
    view = access.trial_view()
    identified = max((one.seq for one in view.history if isinstance(one.event, ev.ProtocolIdentified)), default=0)
    return render_template("trial/design.html", trial=view.trial, identified=identified)


@blueprint.get("/file")
@access.on_trial(*PROTOCOL_READERS)
def file(trial: str) -> ResponseReturnValue:
    return send(f"{trial}-design.toml", design_to_toml(access.trial_view().trial.design).encode())


@blueprint.route("/sign", methods=["GET", "POST"])
@access.on_trial(*ev.DesignSigned.by)
def sign(trial: str) -> ResponseReturnValue:
    form = forms.SignatureForm()
    state = access.trial_view().trial
    intro = "Signing opens the trial. Afterwards the design changes only by amendment."
    values = {"trial": state}
    page = steps.Page(
        "Sign the design",
        "Sign and open the trial",
        here("overview.show"),
        intro,
        ev.DesignSigned.meaning,
        "trial/sign_design.html",
        values=values,
    )
    # A draft revised since the page was read has moved the trial, and so is not signed.
    return steps.at_once(
        form, page, lambda session: protocol.sign_design(session, trial, state.drafted.seq, form.password.data or "")
    )


@blueprint.route("/amendments/<int:number>/sign", methods=["GET", "POST"])
@access.on_trial(*ev.AmendmentSigned.by)
def sign_amendment(trial: str, number: int) -> ResponseReturnValue:
    known = access.trial_view().trial.protocol
    form = AmendmentSignatureForm(data={"edition": known.edition, "dated": str(known.dated or "")})

    def act(session: Session) -> Receipt:
        version = {"edition": forms.text(form.edition), "dated": forms.optional(parse_date, form.dated) or ""}
        password = form.password.data or ""
        return protocol.sign_amendment(session, trial, number, password, forms.text(form.irb_approval), version)

    return steps.at_once(form, _page("Sign", number, ev.AmendmentSigned.meaning), act)


@blueprint.route("/amendments/<int:number>/decline", methods=["GET", "POST"])
@access.on_trial(*ev.AmendmentDeclined.by)
def decline_amendment(trial: str, number: int) -> ResponseReturnValue:
    form = forms.SignedReasonForm()
    page = _page("Decline", number, ev.AmendmentDeclined.meaning)
    return steps.at_once(
        form,
        page,
        lambda session: protocol.decline_amendment(
            session, trial, number, forms.text(form.reason), form.password.data or ""
        ),
    )


@blueprint.route("/amendments/<int:number>/withdraw", methods=["GET", "POST"])
@access.on_trial(*ev.AmendmentWithdrawn.by)
def withdraw_amendment(trial: str, number: int) -> ResponseReturnValue:
    form = forms.ReasonForm()
    page = _page("Withdraw", number)
    return steps.at_once(
        form, page, lambda session: protocol.withdraw_amendment(session, trial, number, forms.text(form.reason))
    )


def _amendment(number: int) -> Amendment:
    amendments = access.trial_view().trial.amendments
    if not 1 <= number <= len(amendments):
        raise NotFound("There is no such amendment.")
    return amendments[number - 1]


def _page(verb: str, number: int, meaning: str = "") -> steps.Page:
    title = f"{verb} amendment {number}"
    values = {"trial": access.trial_view().trial, "amendment": _amendment(number)}
    return steps.Page(
        title, title, here(".show"), meaning=meaning, template="trial/settle_amendment.html", values=values
    )
