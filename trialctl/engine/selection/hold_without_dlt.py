"""Never de-escalate straight after a patient without a DLT (Ji et al., 2019)."""

from decimal import Decimal

from trialctl.engine.selection.rule import Adjustment
from trialctl.engine.values.arithmetic import D
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.situation import Situation
from trialctl.frozen import Frozen


class HoldWithoutDltKeys(Frozen):
    hold_without_dlt: Switch = key(
        "No de-escalation without a DLT",
        "If the last patient had no DLT, the next dose is no lower than theirs. Can exceed α.",
        default=False,
        rare=True,
    )


class HoldWithoutDlt(Adjustment):
    NAME = "hold_without_dlt"

    def raised(self, situation: Situation[D], selected: D) -> D:
        arithmetic = situation.arithmetic
        held = arithmetic.apply(self.basis.doses.floor, situation.everyone.tolerated_last)
        return arithmetic.where(arithmetic.is_above(held, selected), held, arithmetic.constant(None))

    def explain(self, selected: Decimal, raised: Decimal) -> str:
        return (
            "The last patient had no DLT, and the design then does not lower the dose. "
            f"That makes it {self.basis.doses.label(raised)}."
        )

    def describe(self) -> str:
        latest = "nobody in the latest cohort had a" if self.basis.cohort_size > 1 else "the last patient had no"
        return f"No de-escalation without a DLT: when {latest} DLT, the next dose is no lower than the last."
