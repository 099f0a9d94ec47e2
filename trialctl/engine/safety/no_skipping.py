"""Escalate by at most one level, or one fold, at a time."""

from decimal import Decimal
from typing import Literal

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import D, otherwise
from trialctl.engine.values.fields import Number, Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Facts, Scope, Situation
from trialctl.frozen import Frozen

_BASES = {
    "highest-tolerated": "the highest dose that a patient has completed without a DLT",
    "last-dose": "the last patient’s dose",
}


class NoSkippingKeys(Frozen):
    no_skipping: Switch = key(
        "No skipping", "Escalate by at most one level, or without levels by a limited multiple.", default=True
    )
    max_fold: Number = key(
        "Largest escalation",
        "For no skipping without levels: the largest multiple of the dose.",
        default=2.0,
        ge=1.01,
        le=100,
        unit="times",
        rare=True,
    )
    escalate_from: Literal["highest-tolerated", "last-dose"] = key(
        "Escalate from",
        "For no skipping: the dose that an escalation is measured from.",
        default="highest-tolerated",
        labels={"highest-tolerated": "The highest tolerated dose", "last-dose": "The last patient’s dose"},
        rare=True,
    )


def someone_had_no_dlt(evaluable: int, dlts: int) -> bool:
    return dlts < evaluable


class NoSkipping(SafetyRule[NoSkippingKeys]):
    NAME = "no_skipping"
    EXCLUDES = False

    def limit(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        one_step_up = arithmetic.apply(self._above, self._base(situation.peers))
        return otherwise(arithmetic, one_step_up, arithmetic.constant(self.basis.doses.start))

    def _base(self, facts: Facts[D]) -> D:
        """The dose that an escalation is measured from."""
        if self.keys.escalate_from == "last-dose":
            return facts.last_dose
        return facts.doses_where(Scope.AT, someone_had_no_dlt).highest()

    def _above(self, dose: Decimal) -> Decimal:
        doses = self.basis.doses
        if doses.levels:
            return doses.level_above(dose)
        reach = max(dose * Decimal(str(self.keys.max_fold)), dose + (doses.step or 0))
        return doses.floor(reach) or doses.lowest

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        label = self.basis.doses.label
        base = self._base(history)
        if base is None:
            return (
                "No patient has yet completed a dose without a DLT, "
                f"so the dose may not exceed the starting dose, {label(limit)}."
            )
        return (
            f"To avoid a large jump, the dose may not exceed {label(limit)}: the design allows {self._one_step()} "
            f"{_BASES[self.keys.escalate_from]}, which is {label(base)}."
        )

    def describe(self) -> str:
        return (
            f"No skipping: the next dose is {self._one_step()} {_BASES[self.keys.escalate_from]}. "
            "Until there is such a dose, it is at most the starting dose."
        )

    def _one_step(self) -> str:
        if self.basis.doses.levels:
            return "at most one level above"
        fold = f"at most {self.keys.max_fold:g} times"
        return f"{fold} (or, if that is more, one step above)" if self.basis.doses.step else fold
