"""The operations on doses that the rules are written in.

A rule is written once and runs in two ways. For one trial, a dose is a Decimal or None, and a condition is a bool. For
a batch of simulated trials, each is an array with an entry for every trial. So a rule chooses with `where` instead of
`if`, joins conditions with & and |, and reaches a function of a single dose through `apply`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol, TypeVar

from trialctl.engine.values.doses import Doses

# The limit that leaves no dose. As the lowest of all limits it beats every other.
STOP = Decimal(0)

D = TypeVar("D")  # one trial's dose, or the doses of a batch
OneDose = Decimal | None  # None where there is no such dose, or no limit
Condition = Any  # a bool, or an array of them
Numeric = Any  # a number, or an array of them


class DoseArithmetic(Protocol[D]):
    def constant(self, dose: OneDose) -> D: ...

    def apply(self, function: Callable[[Decimal], OneDose], dose: D) -> D:
        """None stays None. A batch keeps the answers of each function, so pass a method rather than a new lambda.

        All doses of a batch are allowed ones, so there the answer is rounded down to one.
        """

    def lowest(self, *doses: D) -> D:
        """Of those that are not None."""

    def where(self, condition: Condition, then: D, otherwise: D) -> D: ...

    def is_none(self, dose: D) -> Condition: ...

    def is_above(self, dose: D, other: D) -> Condition:
        """False where either is None."""

    def value(self, dose: D) -> Numeric:
        """A dose that is not None, as a float."""

    def reached_by(self, value: Numeric) -> D:
        """The highest allowed dose at or under a computed value, or else the lowest allowed dose."""

    def level(self, index: Numeric) -> D:
        """One of the listed doses, counted from 0."""


@dataclass(frozen=True)
class DecimalArithmetic(DoseArithmetic[OneDose]):
    """For one trial."""

    doses: Doses

    def constant(self, dose: OneDose) -> OneDose:
        return dose

    def apply(self, function: Callable[[Decimal], OneDose], dose: OneDose) -> OneDose:
        return None if dose is None else function(dose)

    def lowest(self, *doses: OneDose) -> OneDose:
        return min((dose for dose in doses if dose is not None), default=None)

    def where(self, condition: bool, then: OneDose, otherwise: OneDose) -> OneDose:
        return then if condition else otherwise

    def is_none(self, dose: OneDose) -> bool:
        return dose is None

    def is_above(self, dose: OneDose, other: OneDose) -> bool:
        return dose is not None and other is not None and dose > other

    def value(self, dose: OneDose) -> float:
        return float(dose or 0)

    def reached_by(self, value: float) -> OneDose:
        return self.doses.reached_by(value) or self.doses.lowest

    def level(self, index: int) -> OneDose:
        return (self.doses.levels or ())[index]


def only_if(arithmetic: DoseArithmetic[D], condition: Condition, then: Callable[[], D], fallback: OneDose) -> D:
    """`where`, for a dose that is not worked out unless some trial needs it."""
    needed = condition if isinstance(condition, bool) else condition.any()
    constant = arithmetic.constant(fallback)
    return arithmetic.where(condition, then(), constant) if needed else constant


def otherwise(arithmetic: DoseArithmetic[D], dose: D, fallback: D) -> D:
    """`dose`, or `fallback` where that is None."""
    return arithmetic.where(arithmetic.is_none(dose), fallback, dose)
