"""Method 2: whether the DLTs at a dose reach a given share of its patients."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from trialctl.engine.values.arithmetic import D
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.history import History
from trialctl.engine.values.situation import DoseSet, Facts, Scope
from trialctl.engine.values.wording import percent

FEWEST_DLTS = 2  # one can be chance


@dataclass(frozen=True, eq=False)
class ToxicShare:
    basis: RuleBasis
    share: Fraction

    def doses(self, facts: Facts[D]) -> DoseSet[D]:
        """It must hold from the dose upwards too, so that many patients who did well higher up can outweigh it."""
        return facts.doses_where(Scope.AT, self.reached) & facts.doses_where(Scope.FROM, self.reached)

    def reached(self, evaluable: int, dlts: int) -> bool:
        return dlts >= FEWEST_DLTS and dlts >= self.share * evaluable

    def seen(self, history: History, dose: Decimal) -> str:
        _, evaluable, dlts = history.count(Scope.AT, dose)
        return (
            f"{dlts} of {evaluable} patients evaluated at {self.basis.same_dose.around(dose)} had a DLT "
            f"({percent(dlts / evaluable)})"
        )
