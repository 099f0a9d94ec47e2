"""Recommendations: asking for one, what was known at each, and signing, approving or declining its report."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from trialctl.engine.design.covariates import checked_values
from trialctl.engine.explain.candidates import bar_in_words
from trialctl.errors import TrialctlError, invalid
from trialctl.roles import READERS
from trialctl.service.records import trail
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import recommendations as service
from trialctl.service.trials.open_reviews import ceiling_now
from trialctl.service.trials.projections import projections
from trialctl.trial import events as ev
from trialctl.trial.commands.recommendations import decision_for, reviews_now
from trialctl.trial.explain.cautions import cautions_of, committee_sentences
from trialctl.trial.recommendation import conclusion
from trialctl.web import access, covariate_fields, forms, steps
from trialctl.web.decision_forms import CommitteeForm, DeclarationForm, DeclineForm, ExpansionForm, with_backfill_fields
from trialctl.web.display import here
from trialctl.web.dose_fields import with_dose_fields

F = TypeVar("F", bound=forms.Form)
blueprint = Blueprint("recommendations", __name__, url_prefix="/trials/<trial>/recommendations")
blueprint.add_app_template_global(committee_sentences)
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
    then = view.as_of(recommendation.issued.seq)
    return render_template(
        "trial/recommendation.html",
        recommendation=recommendation,
        line=view.status.recommendations[number - 1],
        then=then,
        trial=view.trial,
        replay=replay,
        cautions=cautions_of(view.history, then.trial, recommendation, then.now),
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
    form = _with_covariates(forms.Form)
    intro = "The dose is computed from the ledger as it stands. It holds once it is signed and approved."
    return steps.checked_if_it_ends(
        form,
        _issue_page("Get a recommendation", "Compute and record it", intro),
        lambda session: service.recommend(session, trial, covariate_fields.values(form.data)),
        _its_page,
    )


@blueprint.route("/committee", methods=["GET", "POST"])
@blueprint.route("/<int:number>/committee", methods=["GET", "POST"])
@access.on_trial(*ev.RecommendationIssued.by)
def committee(trial: str, number: int | None = None) -> ResponseReturnValue:
    """In a pause there may be no recommendation to start from."""
    state = access.trial_view().trial
    start = state.recommendation(number) if number is not None else state.latest
    fields = with_backfill_fields(with_dose_fields(CommitteeForm), start)
    form = _with_covariates(fields, start.covariates if start else {})
    covariates = covariate_fields.values(form.data)
    try:
        reviews = reviews_now(state, checked_values(state.design, covariates))
    except TrialctlError:
        reviews = reviews_now(state)

    def act(session: Session) -> Receipt:
        choice = form.choice()
        if reviews and choice.dose is None and not choice.no_dose:
            raise invalid("dose", "is needed while a review is open. Give the dose that the committee chose.")
        return service.recommend(session, trial, covariates, choice=choice)

    page = steps.Page(
        "Record the committee's decision",
        "Record the decision",
        here("overview.show") if number is None else here(".show", number=number),
        "The committee's choice gets a report of its own, to be signed and approved.",
        template="trial/committee.html",
        check_template="trial/check_committee.html",
        values={"reviews": reviews, "covariates": covariates, "ceiling": ceiling_now(state, reviews, covariates)},
    )
    return steps.checked(form, page, act, _its_page)


@blueprint.route("/<int:number>/withdraw", methods=["GET", "POST"])
@access.on_trial(*ev.ReportWithdrawn.by)
def withdraw(trial: str, number: int) -> ResponseReturnValue:
    report = access.trial_view().trial.recommendation(number)
    form = forms.ReasonForm()
    intro = (
        f"It says: {report.conclusion}. Once withdrawn, it can be neither signed nor approved. "
        "An earlier approval that it ended stays ended."
    )
    page = steps.Page(f"Withdraw report {number}", "Withdraw the report", here("overview.show"), intro)
    return steps.checked(form, page, lambda session: service.withdraw(session, trial, number, forms.text(form.reason)))


@blueprint.route("/expansion", methods=["GET", "POST"])
@access.on_trial(*ev.RecommendationIssued.by)
def expand(trial: str) -> ResponseReturnValue:
    form = with_dose_fields(ExpansionForm)()
    intro = (
        "This declares the MTD, and recommends more patients at one or two doses. Once its report is signed and "
        f"approved, the escalation is over for good.{_estimate_now()}"
    )
    page = steps.Page(
        "Declare the MTD and an expansion",
        "Record the decision",
        here("overview.show"),
        intro,
        check_template="trial/check_committee.html",
    )
    return steps.checked(form, page, lambda session: service.expand(session, trial, form.choice()), _its_page)


def _estimate_now() -> str:
    state = access.trial_view().trial
    if not (state.design.covariates or state.pending()):
        with suppress(TrialctlError):
            decision, doses = decision_for(state, {}, final=True), state.design.doses
            reviews = state.workflow.reviews(state, decision.estimate.dose, {}, final=True)
            limits = (review.message(doses, final=True) for review in reviews if review.holds(decision.estimate.dose))
            return " ".join([f" The model's estimate now: {conclusion(decision, doses, True, {})}.", *limits])
    return ""


@blueprint.route("/final", methods=["GET", "POST"])
@access.on_trial(*ev.RecommendationIssued.by)
def close(trial: str) -> ResponseReturnValue:
    form = _with_covariates(with_dose_fields(DeclarationForm))

    def act(session: Session) -> Receipt:
        values = covariate_fields.values(form.data)
        choice = form.choice()
        tried = service.recommend(replace(session, rehearsal=True), trial, values, final=True, choice=choice).trial
        if tried.closes_early(tried.recommendation().decision) and not tried.recommendation().reason:
            raise invalid("reason", "is needed, because no rule ends the trial yet. Say why it closes early.")
        return service.recommend(session, trial, values, final=True, choice=choice)

    intro = (
        "This estimates the MTD from all outcomes. The trial closes, and its data are locked, once its report is "
        "signed and approved."
    )
    intro += _estimate_now()
    return steps.checked_if_it_ends(
        form, _issue_page("Issue the final analysis", "Compute and record it", intro), act, _its_page
    )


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
    form = with_dose_fields(DeclineForm)()
    return _signature(
        form,
        number,
        "Decline",
        ev.ReportDeclined,
        lambda session: service.decline(
            session,
            trial,
            number,
            forms.text(form.reason),
            form.password.data or "",
            forms.text(form.dose) or None,
        ),
    )


def _with_covariates(base: type[F], known: Mapping[str, str] | None = None) -> F:
    kind = type("RecommendForm", (base,), covariate_fields.fields())
    return cast(F, kind(data=covariate_fields.filled(known or {})))


def _issue_page(title: str, button: str, intro: str) -> steps.Page:
    view = access.trial_view()
    if view.trial.design.covariates:
        intro += " The result is for a patient with the values below, and for no other."
    return steps.Page(
        title, button, here("overview.show"), intro, template="trial/recommend.html", values={"view": view}
    )


def _its_page(receipt: Receipt) -> str:
    return here(".show", number=receipt.trial.recommendation().number)


def _signature(
    form: forms.Form, number: int, verb: str, kind: type[ev.SignedEvent], act: Callable[[Session], Receipt]
) -> ResponseReturnValue:
    view = access.trial_view()
    recommendation = view.trial.recommendation(number)
    values = {
        "recommendation": recommendation,
        "line": view.status.recommendations[number - 1],
        "verb": verb,
        "then": view.as_of(recommendation.issued.seq),
        "trial": view.trial,
        "cautions": cautions_of(view.history, view.trial, recommendation, view.now),
    }
    title = f"{verb} report {number}"
    button = f"{verb} report {number}: {recommendation.conclusion}"
    page = steps.Page(
        title, button, here("overview.show"), meaning=kind.meaning, template="trial/signature.html", values=values
    )
    # The number names the exact report, and whatever would outdate it makes it stale.
    return steps.at_once(form, page, lambda session: act(replace(session, seen=None)))
