"""Exclude doses whose own counts show them too toxic, whatever the model says."""

from decimal import Decimal
from functools import lru_cache
from math import exp, lgamma, log

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import STOP, D
from trialctl.engine.values.fields import Probability, Switch, int_field, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Facts, Scope, Situation
from trialctl.engine.values.wording import counted, percent
from trialctl.frozen import Frozen

# A chance this close to the threshold equals it, whatever the last digits of the sum.
_TIE = 1e-10


class SafetyStopKeys(Frozen):
    safety_stop: Switch = key(
        "Exclude doses with too many DLTs",
        "Whatever the model says. If no dose is left, stopping is recommended.",
        default=True,
    )
    safety_min_patients: int = int_field(
        1,
        1000,
        "Patients before exclusion",
        "The fewest evaluated patients whose DLTs can exclude a dose.",
        default=3,
        unit="patients",
        rare=True,
    )
    safety_probability: Probability = key(
        "Certainty for exclusion",
        "A dose is excluded when the chance that its risk is above θ exceeds this.",
        default=0.95,
        ge=0.5,
        rare=True,
    )


@lru_cache(maxsize=4096)
def chance_too_toxic(evaluable: int, dlts: int, theta: float) -> float:
    """P(p > θ) under Beta(1 + y, 1 + n − y), which is P(Binomial(n + 1, θ) ≤ y)."""
    n = evaluable + 1
    return sum(
        exp(lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) + k * log(theta) + (n - k) * log(1 - theta))
        for k in range(dlts + 1)
    )


class SafetyStop(SafetyRule[SafetyStopKeys]):
    NAME = "safety_stop"
    EXCLUDES = True

    def limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self._under, self._lowest_toxic(situation.peers))

    def _lowest_toxic(self, facts: Facts[D]) -> D:
        alone = facts.doses_where(Scope.AT, self._too_toxic)
        pooled = facts.doses_where(Scope.UP_TO, self._too_toxic)
        return (alone | pooled).lowest()

    def _too_toxic(self, evaluable: int, dlts: int) -> bool:
        return (
            evaluable >= self.keys.safety_min_patients
            and chance_too_toxic(evaluable, dlts, self.basis.target) > self.keys.safety_probability + _TIE
        )

    def _under(self, dose: Decimal) -> Decimal:
        return self.basis.doses.below(dose) or STOP

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        alone = history.count(Scope.AT, self._lowest_toxic(history))
        pooled = not self._too_toxic(alone.evaluable, alone.dlts)
        dose, evaluable, dlts = history.count(Scope.UP_TO, alone.dose) if pooled else alone
        label = self.basis.doses.label(dose)
        target = self.basis.target
        chance = min(chance_too_toxic(evaluable, dlts, target), 1 - _TIE)
        return (
            f"{dlts} of {counted(evaluable, 'patient')} treated at {label}{' or less' if pooled else ''} had a DLT. "
            f"The chance that the risk there is above the target of {percent(target)} is {percent(chance)}, "
            f"and the design’s limit is {percent(self.keys.safety_probability)}. So {label} and all higher doses are "
            f"excluded{', which leaves no dose' if limit == STOP else ''}."
        )

    def describe(self) -> str:
        keys = self.keys
        return (
            f"Too many DLTs: a dose and all above it are excluded when, among {keys.safety_min_patients} or more "
            "patients treated at it (or at it and below), the DLTs give a chance of more than "
            f"{percent(keys.safety_probability)} that the risk is above {percent(self.basis.target)}. "
            "If no dose is left, stopping is recommended."
        )
