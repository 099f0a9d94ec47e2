"""The open reviews, as the status lists them and as a committee is shown them before it decides."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from trialctl.engine.values.decision import Notice
from trialctl.engine.values.review import Review, held_dose
from trialctl.errors import TrialctlError
from trialctl.roles import READERS, SPONSOR, Role
from trialctl.trial.commands.recommendations import decision_for, reviews_now
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial


def open_reviews(sight: Sight, role: Role, today: date, dose_is_due: bool) -> tuple[Notice, ...]:
    """Those that depend on the next dose count once that is due, and not while a cohort is still observed.

    Whoever does not read unapproved reports gets only the pauses. A sponsor reads why in the sentence on dosing.
    """
    trial, latest = sight.trial, sight.trial.latest
    if role == SPONSOR or trial.phase in ("draft", "closed"):
        return ()
    if dose_is_due and role in READERS:
        found = reviews_now(trial)
    else:
        found = trial.workflow.reviews(trial, None, {}, in_expansion=bool(trial.expansion))
    settling = ""
    if role not in READERS:
        found = [review for review in found if review.limit is None]
    elif latest and not latest.final and trial.stage(latest, today) in ("issued", "signed", "approved"):
        if not (latest.committee and latest.approved):
            known = {(review.code, review.facts) for review in found}
            found += [review for review in latest.reviews if (review.code, review.facts) not in known]
        if latest.committee and not latest.approved:
            settling = f" Its decision is in report {latest.number}, which is not approved yet."
    doses = trial.design.doses
    return tuple(Notice(code=review.code, message=sight.told(review.message(doses) + settling)) for review in found)


def ceiling_now(trial: Trial, reviews: Sequence[Review], covariates: Mapping[str, str]) -> str:
    """Empty if the engine has no answer, as without the covariates."""
    try:
        return ceiling_in_words(trial, decision_for(trial, covariates, plan=trial.expansion).dose, reviews)
    except TrialctlError:
        return ""


def ceiling_in_words(trial: Trial, ceiling: Decimal | None, reviews: Sequence[Review]) -> str:
    """The most that a committee may choose, and what holds without its decision."""
    if ceiling is None:
        return "The model allows no dose, so the committee cannot choose one."
    ceiling = trial.workflow.most_for_a_committee(trial, ceiling)
    most = f"The model and the safety rules allow up to {trial.amount(ceiling)}, and the committee can choose no more."
    held = held_dose(ceiling, reviews)
    if held == ceiling:
        return most
    return f"{most} Without its decision, {f'the dose is held at {trial.amount(held)}' if held else 'nobody is dosed'}."
