"""What the patients so far say about the covariates, for reports. Never stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, cast

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import (
    binary_of,
    continuous_of,
    evaluated,
    loadings,
    midpoint_values,
    peers,
    recorded_values,
)
from trialctl.engine.fitting import posterior_of
from trialctl.engine.values.history import outcomes_of
from trialctl.engine.values.observation import Observation
from trialctl.errors import Refused

if TYPE_CHECKING:
    from trialctl.engine.quadrature.covariate_posterior import CovariatePosterior

_TOLERANCE = 1e-4
_STEPS = 20


@dataclass(frozen=True)
class Effect:
    """η: the change in the risk of a DLT on the link's scale, with its 95% HPD interval. Under 0 it protects."""

    name: str
    label: str
    mean: float
    hpd_low: float
    hpd_high: float


@dataclass(frozen=True)
class MtdCurve:
    """The conditional MTD's median and equal-tailed 95% band. Without a continuous covariate each has one entry."""

    level: str | None  # None without a binary covariate
    values: tuple[float, ...]  # of the continuous covariate, if there is one
    median: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class Subgroup:
    """A group fitted by itself, with the MTD's median and equal-tailed 95% interval."""

    level: str
    patients: int  # with an outcome
    dlts: int
    median: float
    low: float
    high: float
    at: str  # such as "at antibody 100 pmol/ml"; empty without a continuous covariate


@dataclass(frozen=True)
class CovariateAnalysis:
    effects: tuple[Effect, ...]
    curves: tuple[MtdCurve, ...]
    subgroups: tuple[Subgroup, ...]


def analyse(design: Design, observations: Sequence[Observation]) -> CovariateAnalysis:
    if not design.covariates:
        raise Refused("This design has no covariates to analyse. Add one by an amendment.")
    posterior = cast("CovariatePosterior", posterior_of(design, observations, midpoint_values(design), _TOLERANCE))
    binary = binary_of(design)
    levels = binary.levels if binary else ()
    patients = [one for one, _ in evaluated(design, observations)]
    return CovariateAnalysis(
        effects=tuple(_effects(design, posterior)),
        curves=tuple(_curve(design, posterior, level, _values(design, observations)) for level in levels or [None]),
        subgroups=tuple(_subgroup(design, patients, level) for level in levels),
    )


def _loadings(design: Design, level: str | None = None, value: Decimal | None = None) -> tuple[float, ...]:
    continuous = continuous_of(design)
    binary = binary_of(design)
    values = midpoint_values(design)
    if continuous and value is not None:
        values[continuous.name] = str(value)
    if binary and level:
        values[binary.name] = level
    return loadings(continuous, binary, values)


def _effects(design: Design, posterior: "CovariatePosterior") -> Iterator[Effect]:
    def change(start: Sequence[float], end: Sequence[float], per: float) -> tuple[float, float, float]:
        # Loadings weigh the distance under θ, which falls as the risk rises.
        return posterior.contrast([(a - b) / per for a, b in zip(start, end, strict=True)])

    if continuous := continuous_of(design):
        start, end = (_loadings(design, value=value) for value in (continuous.min, continuous.max))
        label = f"per 1 {continuous.unit or 'unit'} of {continuous.name}"
        yield Effect(continuous.name, label, *change(start, end, float(continuous.max - continuous.min)))
    if binary := binary_of(design):
        start, end = (_loadings(design, level) for level in binary.levels)
        yield Effect(binary.name, f"{binary.levels[1]} against {binary.levels[0]}", *change(start, end, 1))


def _values(design: Design, observations: Sequence[Observation]) -> list[Decimal]:
    """Even steps over the designed range, widened to take in every patient."""
    if not (continuous := continuous_of(design)):
        return []
    seen = [recorded_values(design, one).get(continuous.name) for one in observations]
    ends = [continuous.min, continuous.max, *(Decimal(value) for value in seen if value)]
    low, high = min(ends), max(ends)
    return sorted({continuous.min, continuous.max, *(low + (high - low) * step / _STEPS for step in range(_STEPS + 1))})


def _curve(design: Design, posterior: "CovariatePosterior", level: str | None, values: list[Decimal]) -> MtdCurve:
    patients = [_loadings(design, level, value) for value in values] or [_loadings(design, level)]
    median, low, high = zip(*map(posterior.band, patients), strict=True)
    return MtdCurve(level, tuple(map(float, values)), median, low, high)


def _subgroup(design: Design, patients: Sequence[Observation], level: str) -> Subgroup:
    continuous = continuous_of(design)
    group = peers(design, patients, {one.name: level for one in design.covariates if one is not continuous})
    alone = design.model_copy(update={"covariates": (continuous,) if continuous else ()})
    values = midpoint_values(alone)
    posterior = posterior_of(alone, group, values, _TOLERANCE)
    median, low, high = map(posterior.quantile, (0.5, 0.025, 0.975))
    at = f"at {continuous.name} {continuous.label(values[continuous.name])}" if continuous else ""
    return Subgroup(level, len(group), sum(dlt for _, dlt in outcomes_of(group)), median, low, high, at)
