"""A Beta prior stretched from `low` to `high`: its mean and SD from its shape, and back."""

from math import sqrt

from trialctl.engine.values.wording import figure
from trialctl.errors import invalid


def beta_moments(a: float, b: float, low: float, high: float) -> tuple[float, float]:
    share = a / (a + b)
    span = high - low
    return low + span * share, span * sqrt(share * (1 - share) / (a + b + 1))


def beta_shape(mean: float, sd: float, low: float, high: float) -> tuple[float, float]:
    if not low < mean < high:
        raise invalid("mean", f"must lie between {figure(low)} and {figure(high)}, the ends of the prior’s range.")
    widest = sqrt((mean - low) * (high - mean))
    if not 0 < sd < widest:
        raise invalid("sd", f"must be above 0 and under {figure(widest, down=True)}, the limit for this mean.")
    share = (mean - low) / (high - low)
    ratio = widest / sd
    weight = ratio * ratio - 1
    return share * weight, (1 - share) * weight
