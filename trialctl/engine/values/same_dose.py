"""Which doses the rules take for the same. The model always takes a dose as it was given."""

from dataclasses import dataclass
from decimal import Decimal

from trialctl.engine.values.doses import Doses

_SHARE_OF_DOSE = Decimal("0.1")
_SHARE_OF_RANGE = Decimal("0.05")


@dataclass(frozen=True)
class SameDose:
    """Method 1: only equal doses."""

    doses: Doses

    def counts_as(self, dose: Decimal) -> Decimal:
        return dose

    def margin(self, dose: Decimal) -> Decimal:
        """Patients dosed this near to `dose` count as dosed at it."""
        return Decimal(0)

    def is_at(self, given: Decimal, dose: Decimal) -> bool:
        """Whether a patient who was given one dose counts as dosed at the other."""
        return abs(self.counts_as(given) - dose) <= self.margin(dose)

    def farthest_near(self, limit: Decimal) -> Decimal:
        """The highest dose that is above `limit` by no more than its own margin."""
        return limit

    def around(self, dose: Decimal) -> str:
        """The doses that are counted as at `dose`, in words."""
        return f"{'about ' if self.margin(dose) else ''}{self.doses.label(dose)}"

    def describe(self) -> str:
        return ""

    def at_most(self, dose: Decimal) -> Decimal:
        """The highest allowed dose at or under `dose`, or else the lowest."""
        return self.doses.floor(dose) or self.doses.lowest

    def under(self, dose: Decimal) -> Decimal:
        """The highest allowed dose that is lower than `dose` by its margin at least, or else the lowest."""
        if margin := self.margin(dose):
            return self.at_most(dose - margin)
        return self.doses.below(dose) or self.doses.lowest


class NearlySameDose(SameDose):
    """Method 2: a pharmacy rounds, and where any dose is allowed no two are equal."""

    def counts_as(self, dose: Decimal) -> Decimal:
        """The nearest level, if the dose is within 10% of it. Halfway between two, the lower."""
        if not self.doses.levels:
            return dose
        around = (self.at_most(dose), self.doses.level_above(dose))
        nearest = min(around, key=lambda level: abs(level - dose))
        return nearest if abs(nearest - dose) <= _SHARE_OF_DOSE * nearest else dose

    def margin(self, dose: Decimal) -> Decimal:
        return Decimal(0) if self.doses.levels else min(_SHARE_OF_DOSE * dose, _SHARE_OF_RANGE * self.doses.span)

    def farthest_near(self, limit: Decimal) -> Decimal:
        if self.doses.levels:
            return limit
        return min(limit / (1 - _SHARE_OF_DOSE), limit + _SHARE_OF_RANGE * self.doses.span)

    def describe(self) -> str:
        if self.doses.are_regimens:
            return ""
        if self.doses.levels:
            return "In these rules, a dose within 10% of a level counts as that level."
        widest = self.doses.label(_SHARE_OF_RANGE * self.doses.span)
        return f"In these rules, doses within 10% of each other, and at most {widest} apart, count as the same dose."
