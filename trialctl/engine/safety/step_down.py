"""Leave a dose at which clearly too many patients had a DLT."""

from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.safety.safety_stop import WITH_SAFETY_STOP, SafetyStopKeys, on_with_safety_stop
from trialctl.engine.safety.toxic_share import ToxicShare
from trialctl.engine.values.arithmetic import D
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import DoseSet, Facts, Scope, Situation
from trialctl.engine.values.wording import percent

_FEWEST_PATIENTS = 3
_LEAST_SHARE = Fraction(1, 2)
_TIMES_THE_TARGET = Fraction(3, 2)


class StepDownKeys(SafetyStopKeys):
    step_down: Switch | None = key(
        "Step down from a very toxic dose",
        f"The dose falls when half or more of at least three patients at it had a DLT. {WITH_SAFETY_STOP}",
        default=None,
        rare=True,
        unset="Default",
    )


def _enough_patients(evaluable: int, dlts: int) -> bool:
    return evaluable >= _FEWEST_PATIENTS


class StepDown(SafetyRule[StepDownKeys]):
    NAME = "step_down"
    EXCLUDES = True

    @property
    def is_on(self) -> bool:
        return on_with_safety_stop(self.keys.step_down, self.keys)

    @cached_property
    def _toxic(self) -> ToxicShare:
        return ToxicShare(self.basis, max(_LEAST_SHARE, _TIMES_THE_TARGET * Fraction(self.basis.theta)))

    def _very_toxic(self, facts: Facts[D]) -> DoseSet[D]:
        return self._toxic.doses(facts) & facts.doses_where(Scope.AT, _enough_patients)

    def limit(self, situation: Situation[D]) -> D:
        """Only from the current dose, so a later cohort may try it again if the model and the other rules agree."""
        arithmetic = situation.arithmetic
        current = situation.peers.last_evaluated_dose
        lower = arithmetic.apply(self.basis.same_dose.under, current)
        return arithmetic.where(self._very_toxic(situation.peers).has(current), lower, arithmetic.constant(None))

    def estimate_limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self.basis.same_dose.under, self._very_toxic(situation.peers).lowest())

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        current = history.last_evaluated_dose or limit
        label = self.basis.doses.label(limit)
        then = (
            f"the dose steps down to {label} or less" if limit < current else f"only the lowest dose, {label}, is left"
        )
        return f"{self._too_many(history, current)}. So {then}."

    def explain_estimate(self, history: History) -> str:
        return self._too_many(history, self._very_toxic(history).lowest() or self.basis.doses.lowest)

    def _too_many(self, history: History, dose: Decimal) -> str:
        share = percent(float(self._toxic.share))
        return f"{self._toxic.seen(history, dose)}, and the design takes {share} or more to be too toxic"

    def describe(self) -> str:
        return (
            f"Step down: when {_FEWEST_PATIENTS} or more patients were evaluated at the current dose and at least "
            f"{percent(float(self._toxic.share))} of them had a DLT, the next dose is lower, if there is a lower one."
        )
