"""The posterior as series of points, for figures. Never stored."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Curves:
    mtd: tuple[float, ...]
    prior_density: tuple[float, ...]
    density: tuple[float, ...]
    doses: tuple[float, ...]
    risk_mean: tuple[float, ...]
    risk_low: tuple[float, ...]  # pointwise 95% equal-tailed band
    risk_high: tuple[float, ...]
