"""What the counts at a dose say by themselves, with no model."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from math import exp, lgamma, log
from typing import NamedTuple

# A chance this close to a threshold equals it, whatever the last digits of the sum.
CHANCE_TIE = 1e-10
# A slight rise settles ties: the highest of equal risks under θ, and otherwise the lowest.
_RISE = 1e-10


class DoseCount(NamedTuple):
    dose: Decimal
    evaluable: int
    dlts: int


@lru_cache(maxsize=4096)
def chance_too_toxic(evaluable: int, dlts: int, theta: float) -> float:
    """P(p > θ) under Beta(1 + y, 1 + n − y), which is P(Binomial(n + 1, θ) ≤ y)."""
    n = evaluable + 1
    return sum(
        exp(lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) + k * log(theta) + (n - k) * log(1 - theta))
        for k in range(dlts + 1)
    )


def too_toxic(evaluable: int, dlts: int, theta: float, certainty: float = 0.95, fewest: int = 3) -> bool:
    return evaluable >= fewest and chance_too_toxic(evaluable, dlts, theta) > certainty + CHANCE_TIE


def closest_isotonic(rates: Sequence[float], weights: Sequence[float], theta: float) -> int:
    """Fits rising risks to the rates of some rising doses, and gives the place of the one closest to θ."""
    from scipy.optimize import isotonic_regression

    risks = isotonic_regression(rates, weights=weights).x.tolist()
    return min(range(len(risks)), key=lambda place: abs(risks[place] + _RISE * place - theta))
