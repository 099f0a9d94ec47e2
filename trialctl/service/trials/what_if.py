"""The dose under outcomes that have not happened. It records nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product

from trialctl.engine.decide import decide_briefly, expansion_places
from trialctl.engine.design.covariates import checked_values
from trialctl.engine.explore.tree import UNTIL_OUTCOMES, Node
from trialctl.engine.reviews import Proposal, awaited
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.review import held_dose, held_in_words
from trialctl.errors import invalid
from trialctl.service.trials.projections import tree_of
from trialctl.service.trials.status import TrialView
from trialctl.trial.events import Result
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial


@dataclass(frozen=True)
class Scenario:
    outcomes: tuple[Outcome, ...]  # of the varied patients, in their order
    alpha: float
    dose: Decimal | None  # None to stop or pause
    paused: bool = False
    note: str = ""


def most_varied(view: TrialView) -> int:
    """Each patient doubles the work, and a model with covariates is slow."""
    return 3 if view.trial.design.covariates else 5


def tree(view: TrialView, depth: int, covariates: Mapping[str, str] | None = None) -> Node:
    return tree_of(view.trial, view.today, depth, covariates or {})


def what_if(view: TrialView, varied: Sequence[str], covariates: Mapping[str, str] | None = None) -> list[Scenario]:
    """Each outcome is taken as known today. Other pending patients stay pending."""
    pending = {patient.code for patient in view.trial.pending()}
    if len(varied) > most_varied(view) or not set(varied) <= pending:
        raise invalid("patients", f"choose up to {most_varied(view)} patients whose outcome is pending.")
    covariates = checked_values(view.trial.design, covariates or {})
    scenarios = []
    for outcomes in product((Outcome.NO_DLT, Outcome.DLT), repeat=len(varied)):
        trial = view.trial
        for code, outcome in zip(varied, outcomes, strict=True):
            trial = trial.with_patient(_resolved(view, trial.patient(code), outcome))
        scenarios.append(_scenario(trial, outcomes, covariates))
    return scenarios


def _scenario(trial: Trial, outcomes: tuple[Outcome, ...], covariates: Mapping[str, str]) -> Scenario:
    design, observations, plan = trial.design, trial.observations(), trial.expansion
    decision = decide_briefly(design, observations, covariates)
    dose = max(expansion_places(design, observations, plan), default=None) if plan else decision.dose
    if dose is None:
        waits = not (plan or decision.ceiling) and awaited(Proposal(design, observations, None, covariates))
        return Scenario(outcomes, decision.alpha, None, bool(waits), UNTIL_OUTCOMES if waits else "")
    reviews = trial.workflow.reviews(trial, dose, covariates, in_expansion=bool(plan))
    held = held_dose(dose, reviews)
    return Scenario(outcomes, decision.alpha, held, held is None, held_in_words(design.doses, dose, reviews))


def _resolved(view: TrialView, patient: Patient, outcome: Outcome) -> Patient:
    """A DLT is taken to begin today, or at the end of the DLT period if that is over."""
    end = view.trial.window_end(patient)
    result = Result(outcome=outcome, resolved_on=min(view.today, end) if outcome is Outcome.DLT else end, grade=None)
    return replace(patient, result=result, outcome_entry=view.trial.seq + 1)
