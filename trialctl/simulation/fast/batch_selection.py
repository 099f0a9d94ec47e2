"""Putting the engine's questions to many posteriors at once.

A question reads the posterior means of a few features, which a grid gives with an error. It is put to two stand-ins
for the posterior, one at each end of that error. Where both get the same answer, that is the engine's answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import cast

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.fitting import AccurateFit
from trialctl.engine.quadrature.family_joint import risks_at
from trialctl.engine.selection.target_interval import TargetInterval
from trialctl.engine.values.arithmetic import Numeric
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question, Reading
from trialctl.simulation.fast.allowed_doses import LevelArithmetic, Levels, allowed_doses_of
from trialctl.simulation.fast.grid import QuadratureGrid
from trialctl.simulation.fast.states import dlt_in, level_in
from trialctl.simulation.patients import Floats

_EXACT_ANSWERS_KEPT = 5000
_LATTICE_ERROR = 2e-3  # of the engine's own chance of an interval, for a prior that depends on θ
_CLEAR_OF_A_TIE = 4  # times the engine's allowance for a tie


@dataclass(frozen=True)
class Bracket:
    """Stand-ins that put the MTD as low and as high as the error allows. They have only what was to be read."""

    low: Posterior
    high: Posterior

    @classmethod
    def of(cls, reading: str, low: Callable[..., object], high: Callable[..., object]) -> "Bracket":
        """`reading` names the one method of a posterior that the two have."""
        return cls(*(cast(Posterior, SimpleNamespace(**{reading: method})) for method in (low, high)))

    @classmethod
    def of_quantiles(cls, both_ends: Callable[[Numeric], Numeric]) -> "Bracket":
        """`both_ends` gives the least and the most that a quantile can be, and is called once for each probability."""
        known: dict[bytes, Numeric] = {}

        def ends(probability: Numeric) -> Numeric:
            key = np.asarray(probability).tobytes()
            if key not in known:
                known[key] = both_ends(probability)
            return known[key]

        return cls.of("quantile", lambda probability: ends(probability)[0], lambda probability: ends(probability)[1])


class Features(ABC):
    """The features whose posterior means give one kind of reading."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.allowed = allowed_doses_of(design.doses)

    @property
    def marks(self) -> Floats:
        """The MTDs at which a feature jumps or turns."""
        return self.allowed.values

    @abstractmethod
    def on(self, grid: QuadratureGrid) -> Sequence[Floats]: ...

    @abstractmethod
    def bracket(self, means: Floats, error: Floats) -> Bracket:
        """`means` has a row for each feature, and a column for each posterior."""


class QuantileFeatures(Features):
    """The MTD's distribution function at each dose where rounding turns. It places a quantile between two of them."""

    @property
    def marks(self) -> Floats:
        doses = self.design.doses
        values = self.allowed.values
        return np.union1d(values, values[1:] - float(doses.t1)) if doses.t1 and doses.t2 else values

    def on(self, grid: QuadratureGrid) -> Sequence[Floats]:
        return [(grid.t < place).astype(float) for place in grid.family.place(self.marks)]

    def bracket(self, means: Floats, error: Floats) -> Bracket:
        mark_under = np.append(-np.inf, self.marks)
        nearly_the_next = np.append(self.marks - _CLEAR_OF_A_TIE * self.allowed.tie, np.inf)
        return Bracket.of(
            "quantile",
            lambda probability: mark_under[(means <= probability - error).sum(axis=0)],
            lambda probability: nearly_the_next[(means <= probability + error).sum(axis=0)],
        )


class MeanFeatures(Features):
    def on(self, grid: QuadratureGrid) -> Sequence[Floats]:
        family = grid.family
        mtd = family.mtd(grid.t)
        return [(mtd.clip(0, family.limit) if family.limit else mtd) / family.span]

    def bracket(self, means: Floats, error: Floats) -> Bracket:
        span = float(self.design.doses.span)
        return Bracket.of("mean", lambda: (means[0] - error) * span, lambda: (means[0] + error) * span)


class RiskFeatures(Features):
    def on(self, grid: QuadratureGrid) -> Sequence[Floats]:
        return [np.exp(grid.log_likelihood(dose, True)) for dose in self.allowed.values]

    def bracket(self, means: Floats, error: Floats) -> Bracket:
        return Bracket.of("risk", self._at_doses(means + error), self._at_doses(means - error))

    def _at_doses(self, risks: Floats) -> Callable[[Sequence[float]], Floats]:
        return lambda doses: risks[np.searchsorted(self.allowed.values, doses)]


class PlugInRiskFeatures(RiskFeatures):
    """The one parameter itself; or with two, the log odds, whose mean is the log odds at the parameters' means."""

    def on(self, grid: QuadratureGrid) -> Sequence[Floats]:
        return [grid.linear(dose) for dose in self.allowed.values] if grid.family.has_slope else [grid.t]

    def bracket(self, means: Floats, error: Floats) -> Bracket:
        family = self.design.model.family(self.design.model_basis)
        if family.has_slope:
            higher, lower = ((1 + np.tanh(log_odds / 2)) / 2 for log_odds in (means + error, means - error))
        else:
            higher, lower = (risks_at(family, self.allowed.values, t).T for t in (means[0] - error, means[0] + error))
        return Bracket.of("plug_in_risk", self._at_doses(higher), self._at_doses(lower))


class TargetIntervalFeatures(QuantileFeatures):
    """The quantiles' features, and then for each level whether its risk lies in the selection's interval."""

    def on(self, grid: QuadratureGrid) -> Sequence[Floats]:
        selection = cast(TargetInterval, self.design.selection)
        ends = selection.low, selection.high or self.design.target
        low, high = ([self._above(grid, dose, risk) for dose in self.allowed.values] for risk in ends)
        return [*super().on(grid), *map(np.subtract, low, high)]

    @staticmethod
    def _above(grid: QuadratureGrid, dose: float, risk: float) -> Floats:
        """A node near the line between the two sides counts by the share of its step in z that lies beyond."""
        excess = grid.linear(dose) - grid.link.inverse(risk)
        if risk == grid.family.theta or not grid.family.has_slope:
            return (excess > 0).astype(float)
        return np.asarray((0.5 + excess / np.maximum(np.abs(np.gradient(excess, axis=1)), 1e-12)).clip(0, 1))

    def bracket(self, means: Floats, error: Floats) -> Bracket:
        """A level that wins when the chances are tilted by twice their error both ways wins whatever the error."""
        levels = len(self.allowed)
        quantiles = super().bracket(means[:-levels], error)
        exact = self.design.model.family(self.design.model_basis).any_target
        tilt = 2 * (error + (0 if exact else _LATTICE_ERROR)) * np.arange(levels)[:, None]

        def stand_in(end: Posterior, chances: Floats) -> Posterior:
            return cast(Posterior, SimpleNamespace(quantile=end.quantile, risk_between=lambda *asked: chances))

        return Bracket(
            stand_in(quantiles.low, means[-levels:] - tilt), stand_in(quantiles.high, means[-levels:] + tilt)
        )


FEATURES: dict[Reading, type[Features]] = {
    "quantiles": QuantileFeatures,
    "mean": MeanFeatures,
    "risks": RiskFeatures,
    "plug-in risks": PlugInRiskFeatures,
    "target interval": TargetIntervalFeatures,
}


class Questioner:
    """Puts one design's questions to a bracket, and to the live engine what the finest bracket leaves open."""

    def __init__(self, design: Design, arithmetic: LevelArithmetic) -> None:
        self._design = design
        self._arithmetic = arithmetic
        # Exact ties come up in every batch.
        self._exact = lru_cache(maxsize=_EXACT_ANSWERS_KEPT)(self._ask_the_engine)

    def roughly(self, question: Question, bracket: Bracket, alphas: Floats) -> tuple[Levels, Levels]:
        """The answers, and the rows that are too close to call."""
        low, high = (question.answer(self._arithmetic, end, alphas) for end in (bracket.low, bracket.high))
        return low, np.flatnonzero(low != high)

    def exactly(self, question: Question, codes: Levels, alphas: Floats) -> list[int]:
        rows = zip(np.sort(codes, axis=1).tolist(), alphas.tolist(), strict=True)
        return [self._exact(question, tuple(row), alpha) for row, alpha in rows]

    def _ask_the_engine(self, question: Question, codes: tuple[int, ...], alpha: float) -> int:
        allowed = self._arithmetic.allowed
        patients = zip(level_in(np.array(codes)), dlt_in(np.array(codes)), strict=True)
        seen = [
            Observation("", allowed.doses[level], Outcome.DLT if dlt else Outcome.NO_DLT) for level, dlt in patients
        ]
        return allowed.level[AccurateFit(self._design, seen, {}, alpha).ask(question)]
