"""Writing a design: a new trial, a changed draft, an amendment, or a new α schedule."""

from functools import partial

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from trialctl.engine.explain.describe import describe_alpha
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.service.accounts import administration
from trialctl.service.trials import protocol
from trialctl.trial import events as ev
from trialctl.web import access, forms, steps
from trialctl.web.design_form.form import DesignForm
from trialctl.web.design_form.preview import preview
from trialctl.web.design_form.purposes import AlphaForm, AmendmentForm, DraftForm, MethodForm, NewTrialForm
from trialctl.web.design_form.ready import design_name
from trialctl.web.display import here

blueprint = Blueprint("drafting", __name__)
blueprint.add_app_template_global(describe_alpha)
blueprint.add_app_template_global(design_name)
blueprint.add_app_template_global(preview)
_page = partial(steps.Page, template="drafting/design.html", check_template="drafting/check_change.html")
_ONCE_SIGNED = "It takes effect when an investigator signs it."


@blueprint.route("/new-trial", methods=["GET", "POST"])
@access.with_role(*ev.TrialCreated.by)
def new() -> ResponseReturnValue:
    me = access.visitor().profile.account.name
    form = NewTrialForm([one for one in administration.colleagues(access.session()) if one.account != me])
    intro = "The trial starts as a draft, which you can edit until an investigator signs it."
    page = _page(
        "Design a new trial", "Create the trial", url_for("home.home"), intro, check_template="drafting/check_new.html"
    )
    return steps.checked(
        form,
        page,
        lambda session: protocol.create_trial(session, forms.text(form.trial), form.design, form.team, form.paper.data),
        lambda receipt: url_for("overview.show", trial=receipt.trial.id),
    )


@blueprint.route("/trials/<trial>/design/change", methods=["GET", "POST"])
@access.on_trial(*ev.AmendmentProposed.by)
def change(trial: str) -> ResponseReturnValue:
    view = access.trial_view()
    back = here("design.show")
    if view.trial.phase == "draft":
        draft = DraftForm(view)
        page = _page("Edit the draft", "Save the draft", back, "It can change until an investigator signs it.")
        return steps.checked(draft, page, lambda session: protocol.revise_design(session, trial, draft.design))
    form = AmendmentForm(view)
    page = _page("Propose an amendment", "Propose the amendment", back, _ONCE_SIGNED, values={"trial": view.trial})
    return steps.checked(
        form, page, lambda session: protocol.propose_amendment(session, trial, form.design, forms.text(form.reason))
    )


@blueprint.route("/trials/<trial>/design/alpha", methods=["GET", "POST"])
@access.on_trial(*ev.AmendmentProposed.by)
def alpha(trial: str) -> ResponseReturnValue:
    view = access.trial_view()
    back = here("design.show")
    form = AlphaForm(view)
    values = {"trial": view.trial}
    page = _page("Change α", "Propose the change", back, _ONCE_SIGNED, template="drafting/alpha.html", values=values)
    return steps.checked(
        form,
        page,
        lambda session: protocol.propose_alpha(session, trial, form.design.alpha.model_dump(), forms.text(form.reason)),
    )


@blueprint.route("/trials/<trial>/design/method", methods=["GET", "POST"])
@access.on_trial(*ev.AmendmentProposed.by)
def method(trial: str) -> ResponseReturnValue:
    form = MethodForm()
    intro = f"Nothing else in the design changes. You see the dose before and after on the next page. {_ONCE_SIGNED}"
    page = steps.Page(
        f"Move the trial to method {NEWEST_METHOD}",
        "Propose the amendment",
        here("design.show"),
        intro,
        check_template="drafting/check_method.html",
    )
    return steps.checked(
        form, page, lambda session: protocol.propose_newest_method(session, trial, forms.text(form.reason))
    )


@blueprint.post("/design/prior")
@access.with_role(*ev.TrialCreated.by)
def prior() -> ResponseReturnValue:
    """The parts of the form that its script keeps current. It reads no trial and records nothing."""
    return render_template("drafting/live.html", form=DesignForm())
