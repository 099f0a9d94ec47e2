"""Ji et al.'s look-ahead rule: escalate when one more patient without a DLT would change nothing."""

from decimal import Decimal

from trialctl.engine.selection.rule import Adjustment
from trialctl.engine.values.arithmetic import D
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.situation import Situation
from trialctl.frozen import Frozen


class LookAheadKeys(Frozen):
    look_ahead: Switch = key(
        "Look ahead",
        "After two patients without a DLT at a dose, go up one level if a third would not raise it. Can exceed α.",
        default=False,
        rare=True,
    )


class LookAhead(Adjustment):
    NAME = "look_ahead"

    def raised(self, situation: Situation[D], selected: D) -> D:
        arithmetic = situation.arithmetic
        nothing = arithmetic.constant(None)
        one_level_up = arithmetic.apply(self.basis.doses.level_above, selected)
        worth_a_fit = (situation.everyone.tolerated_twice == selected) & arithmetic.is_above(one_level_up, selected)
        then = situation.ahead(arithmetic.where(worth_a_fit, selected, nothing))
        return arithmetic.where(then == selected, one_level_up, nothing)

    def explain(self, selected: Decimal, raised: Decimal) -> str:
        label = self.basis.doses.label
        return (
            f"The last two patients had no DLT at {label(selected)}, and one more {self._group} without a DLT would "
            f"leave the dose there. So the look-ahead rule moves up one level, to {label(raised)}."
        )

    def describe(self) -> str:
        return (
            "Look ahead: when the last two patients had no DLT at one dose, and the model would give that dose now and "
            f"again after one more {self._group} without a DLT, the next dose is one level higher."
        )

    @property
    def _group(self) -> str:
        return "cohort" if self.basis.cohort_size > 1 else "patient"
