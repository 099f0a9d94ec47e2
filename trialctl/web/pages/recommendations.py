"""Recommendations: asking for one, what was known at each, and signing, approving or declining its report."""

from collections.abc import Callable
from dataclasses import replace

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from trialctl.engine.explain.candidates import bar_in_words
from trialctl.roles import READERS
from trialctl.service.records import trail
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import recommendations as service
from trialctl.service.trials.projections import projections
from trialctl.trial import events as ev
from trialctl.trial.commands.recommendations import warnings_of
from trialctl.web import access, covariate_fields, forms, steps
from trialctl.web.display import here

blueprint = Blueprint("recommendations", __name__, url_prefix="/trials/<trial>/recommendations")
blueprint.add_app_template_global(warnings_of)
blueprint.add_app_template_filter(bar_in_words)


@blueprint.get("")
@access.on_trial(*READERS)
def listing(trial: str) -> ResponseReturnValue:
    return render_template("trial/recommendations.html")


@blueprint.get("/<int:number>")
@access.on_trial(*READERS)
def show(trial: str, number: int) -> ResponseReturnValue:
    view = access.trial_view()
    recommendation = view.trial.recommendation(number)
    replay = trail.replay_one(view, number)
    return render_template(
        "trial/recommendation.html",
        recommendation=recommendation,
        line=view.status.recommendations[number - 1],
        then=view.as_of(recommendation.issued.seq),
        replay=replay,
    )


@blueprint.get("/<int:number>/beyond")
@access.on_trial(*READERS)
def beyond(trial: str, number: int) -> ResponseReturnValue:
    recommendation = access.trial_view().trial.recommendation(number)
    then = access.trial_view().as_of(recommendation.issued.seq).trial
    return render_template("trial/projections.html", recommendation=recommendation, projections=projections(then))


@blueprint.route("/new", methods=["GET", "POST"])
@access.on_trial(*ev.RecommendationIssued.by)
def recommend(trial: str) -> ResponseReturnValue:
    intro = "The dose is computed from the ledger as it stands. It holds once it is signed and approved."
    return _issue(trial, "Get a recommendation", "Compute and record it", intro, final=False)


@blueprint.route("/final", methods=["GET", "POST"])
@access.on_trial(*ev.RecommendationIssued.by)
def close(trial: str) -> ResponseReturnValue:
    intro = "This estimates the MTD from all outcomes. The trial closes once its report is signed and approved."
    return _issue(trial, "Issue the final analysis", "Compute and record it", intro, final=True)


@blueprint.route("/<int:number>/sign", methods=["GET", "POST"])
@access.on_trial(*ev.ReportSigned.by)
def sign(trial: str, number: int) -> ResponseReturnValue:
    form = forms.SignatureForm()
    return _signature(
        form,
        number,
        "Sign",
        ev.ReportSigned,
        lambda session: service.sign(session, trial, number, form.password.data or ""),
    )


@blueprint.route("/<int:number>/approve", methods=["GET", "POST"])
@access.on_trial(*ev.ReportApproved.by)
def approve(trial: str, number: int) -> ResponseReturnValue:
    form = forms.SignatureForm()
    return _signature(
        form,
        number,
        "Approve",
        ev.ReportApproved,
        lambda session: service.approve(session, trial, number, form.password.data or ""),
    )


@blueprint.route("/<int:number>/decline", methods=["GET", "POST"])
@access.on_trial(*ev.ReportDeclined.by)
def decline(trial: str, number: int) -> ResponseReturnValue:
    form = forms.SignedReasonForm()
    return _signature(
        form,
        number,
        "Decline",
        ev.ReportDeclined,
        lambda session: service.decline(session, trial, number, forms.text(form.reason), form.password.data or ""),
    )


def _issue(trial: str, title: str, button: str, intro: str, final: bool) -> ResponseReturnValue:
    form = type("RecommendForm", (forms.Form,), covariate_fields.fields())()
    if access.trial_view().trial.design.covariates:
        intro += " The result is for a patient with the values below, and for no other."
    page = steps.Page(
        title,
        button,
        here("overview.show"),
        intro,
        template="trial/recommend.html",
        values={"view": access.trial_view()},
    )
    return steps.at_once(
        form,
        page,
        lambda session: service.recommend(session, trial, covariate_fields.values(form.data), final=final),
        lambda receipt: here(".show", number=receipt.trial.recommendation().number),
    )


def _signature(
    form: forms.Form, number: int, verb: str, kind: type[ev.SignedEvent], act: Callable[[Session], Receipt]
) -> ResponseReturnValue:
    view = access.trial_view()
    recommendation = view.trial.recommendation(number)
    values = {
        "recommendation": recommendation,
        "line": view.status.recommendations[number - 1],
        "verb": verb,
        "trial": view.trial,
    }
    title = f"{verb} report {number}"
    button = f"{verb} report {number}: {recommendation.conclusion}"
    page = steps.Page(
        title, button, here("overview.show"), meaning=kind.meaning, template="trial/signature.html", values=values
    )
    # The number names the exact report, and whatever would outdate it makes it stale.
    return steps.at_once(form, page, lambda session: act(replace(session, seen=None)))
