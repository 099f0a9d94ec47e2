"""Which doses are toxic. Method 3's rules, the committee's reviews and the final doses all mean this by the word."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from trialctl.engine.safety.toxic_share import ToxicShare
from trialctl.engine.values.arithmetic import D
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.history import History
from trialctl.engine.values.situation import DoseSet, Facts, Scope

_LEAST_SHARE = Fraction(1, 2)
_TIMES_THE_TARGET = Fraction(3, 2)


@dataclass(frozen=True, eq=False)
class ToxicDose:
    basis: RuleBasis

    @property
    def share(self) -> Fraction:
        """Of the patients at a toxic dose, at least this share had a DLT."""
        return max(_LEAST_SHARE, _TIMES_THE_TARGET * Fraction(self.basis.theta))

    @cached_property
    def _at_the_dose(self) -> ToxicShare:
        return ToxicShare(self.basis, self.share)

    @cached_property
    def _from_the_dose(self) -> ToxicShare:
        return ToxicShare(self.basis, Fraction(self.basis.theta))

    def doses(self, facts: Facts[D]) -> DoseSet[D]:
        """Patients who did well higher up outweigh the DLTs at a dose only once they bring the share under θ."""
        at_the_dose = facts.doses_where(Scope.AT, self._at_the_dose.reached)
        return at_the_dose & facts.doses_where(Scope.FROM, self._from_the_dose.reached)

    def seen(self, history: History, dose: Decimal) -> str:
        """The counts at a toxic dose, as a clause with no full stop."""
        return self._at_the_dose.seen(history, dose)
