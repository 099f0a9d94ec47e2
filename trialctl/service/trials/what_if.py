"""The dose under outcomes that have not happened. It records nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product

from trialctl.engine.decide import decide_briefly, expansion_places
from trialctl.engine.explore.tree import Node, dose_tree
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.errors import Refused, invalid
from trialctl.service.trials.status import TrialView
from trialctl.trial.state import Trial


@dataclass(frozen=True)
class Scenario:
    outcomes: tuple[Outcome, ...]  # of the varied patients, in their order
    alpha: float
    dose: Decimal | None  # None: stop


def most_varied(view: TrialView) -> int:
    """Each patient doubles the work, and a model with covariates is slow."""
    return 3 if view.trial.design.covariates else 5


def require_escalation(trial: Trial) -> None:
    if trial.expansion:
        raise Refused("The escalation is over, so there is no dose tree. The design shows the expansion's boundary.")


def tree(view: TrialView, depth: int, covariates: Mapping[str, str] | None = None) -> Node:
    trial = view.trial
    require_escalation(trial)
    return dose_tree(trial.design, trial.observations(), depth, covariates, trial.next_places() or None)


def what_if(view: TrialView, varied: Sequence[str], covariates: Mapping[str, str] | None = None) -> list[Scenario]:
    """Each outcome is taken as known today. Other pending patients stay pending."""
    pending = {patient.code for patient in view.trial.pending()}
    if len(varied) > most_varied(view) or not set(varied) <= pending:
        raise invalid("patients", f"choose up to {most_varied(view)} patients whose outcome is pending.")
    known = view.trial.observations()
    scenarios = []
    for outcomes in product((Outcome.NO_DLT, Outcome.DLT), repeat=len(varied)):
        supposed = dict(zip(varied, outcomes, strict=True))
        observations = [
            _resolved(view, one, supposed[one.patient]) if one.patient in supposed else one for one in known
        ]
        decision = decide_briefly(view.trial.design, observations, covariates)
        dose = decision.dose
        if plan := view.trial.expansion:
            dose = max(expansion_places(view.trial.design, observations, plan), default=None)
        scenarios.append(Scenario(outcomes, decision.alpha, dose))
    return scenarios


def _resolved(view: TrialView, patient: Observation, outcome: Outcome) -> Observation:
    """A DLT is taken to begin today, or at the end of the window if that is over."""
    window = view.trial.design.dlt_window_days
    elapsed = view.today - view.trial.patient(patient.patient).dosing.dosed_on
    days = min(elapsed.days, window) if outcome is Outcome.DLT else window
    return replace(patient, outcome=outcome, resolved_on=view.today, days=days, since_approval=True)
