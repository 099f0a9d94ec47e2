"""Escalate by at most one level, or one fold, at a time."""

from decimal import Decimal
from functools import cached_property

from trialctl.engine.safety.clearance import Clearance, EscalationKeys
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import D, DecimalArithmetic, DoseArithmetic, otherwise
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Facts, Scope, Situation

_BASES = {
    "highest-tolerated": "the highest dose that a patient has completed without a DLT",
    "last-dose": "the last patient’s dose",
}


class NoSkippingKeys(EscalationKeys):
    no_skipping: Switch = key(
        "No skipping", "Escalate by at most one level, or without levels by a limited multiple.", default=True
    )


def someone_had_no_dlt(evaluable: int, dlts: int) -> bool:
    return dlts < evaluable


class NoSkipping(SafetyRule[NoSkippingKeys]):
    NAME = "no_skipping"
    EXCLUDES = False

    @cached_property
    def _clearance(self) -> Clearance:
        return Clearance(self.keys, self.basis)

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
        return self.basis.same_dose.at_most(self._clearance.one_step_above(dose))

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


class NoSkipping2(NoSkipping):
    """Escalates from a dose only once enough patients have cleared it."""

    def limit(self, situation: Situation[D]) -> D:
        return self._reach(situation.arithmetic, situation.peers)

    def _reach(self, arithmetic: DoseArithmetic[D], facts: Facts[D]) -> D:
        if self.keys.escalate_from == "last-dose":
            reach = arithmetic.apply(self._above, facts.last_evaluated_dose)
        else:
            reach = arithmetic.apply(self._reach_from, self._clearance.highest_cleared(arithmetic, facts))
        return otherwise(arithmetic, reach, arithmetic.constant(self.basis.doses.start))

    def _reach_from(self, cleared: Decimal) -> Decimal:
        return max(self._above(cleared), self.basis.doses.start)

    def estimate_limit(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        cleared = self._clearance.highest_cleared(arithmetic, situation.peers)
        lowest = arithmetic.constant(self.basis.doses.lowest)
        return otherwise(arithmetic, arithmetic.apply(self.basis.same_dose.at_most, cleared), lowest)

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        label = self.basis.doses.label
        if self.keys.escalate_from == "last-dose" and history.last_evaluated_dose:
            return (
                f"The last evaluated patient had {label(history.last_evaluated_dose)}, and the design allows "
                f"{self._one_step()} that. So the dose may not exceed {label(limit)}."
            )
        cleared = self._clearance.highest_cleared_in(history)
        if cleared and self._above(cleared) == limit:
            then = f"The design allows {self._one_step()} a cleared dose, so the dose may not exceed {label(limit)}."
        else:
            then = f"So the dose may not exceed the starting dose, {label(limit)}."
        return f"{self._clearance.explain(history)} {then}"

    def explain_estimate(self, history: History) -> str:
        which = "higher dose" if self._clearance.highest_cleared_in(history) else "dose"
        return f"no {which} has been cleared by enough evaluated patients"

    def describe(self) -> str:
        base = "highest cleared dose. This limit begins at the starting dose, and never falls below it"
        if self.keys.escalate_from == "last-dose":
            base = "last evaluated patient’s dose. Until there is one, it is at most the starting dose"
        return (
            f"No skipping: the next dose is {self._one_step()} the {base}. {self._clearance.describe()} "
            "The estimate of the MTD is never above the highest cleared dose."
        )


class NoSkipping3(NoSkipping2):
    """After going down, the trial climbs again one step at a time."""

    def limit(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        return arithmetic.lowest(super().limit(situation), arithmetic.apply(self._above, situation.peers.current_dose))

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        current = history.current_dose
        if current is None or limit == self._reach(DecimalArithmetic(self.basis.doses), history):
            return super().explain(history, posterior, limit)
        label = self.basis.doses.label
        return (
            f"The current dose is {label(current)}, and the design allows {self._one_step()} that. "
            f"So the dose may not exceed {label(limit)}."
        )

    def describe(self) -> str:
        return (
            f"{super().describe()} The next dose is also {self._one_step()} the current dose. An approved dose becomes "
            "the current dose once a patient of its cohort has been evaluated at it."
        )
