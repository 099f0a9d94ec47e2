"""A scenario's true risk of a DLT, for a batch of virtual trials of one design."""

from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from trialctl.engine.design import Design
from trialctl.simulation.patients import Floats, Patients
from trialctl.simulation.study import Curve, Risks, Scenario, allowed_doses

Index = int | slice | NDArray[np.intp]
_ALL = slice(None)
# A risk of exactly 0 or 1 has no logit.
_EDGE = 1e-12
# A true risk this close to θ is θ.
TIE = 1e-9


class Truth:
    def __init__(self, scenario: Scenario, design: Design, patients: Patients) -> None:
        self.scenario = scenario
        self.design = design
        self.patients = patients
        probit = isinstance(scenario, Curve) and scenario.link == "probit"
        self._cdf: Callable[..., Any] = special.ndtr if probit else special.expit
        self._link: Callable[..., Any] = special.ndtri if probit else special.logit
        self._target = float(self._link(design.target))

    @property
    def uniform(self) -> bool:
        """Whether every patient of every trial has the same curve."""
        return isinstance(self.scenario, Risks | Curve) and not self.scenario.effects

    def risk(self, doses: ArrayLike, place: Index, trials: Index = _ALL) -> Floats:
        """For the patients at `place` in those trials."""
        return np.asarray(self._cdf(self._predictor(np.asarray(doses, float), trials) + self._shift(place, trials)))

    def dlt(self, doses: ArrayLike, place: int, trials: Index = _ALL) -> NDArray[np.bool_]:
        return np.asarray(self.patients.tolerance[trials, place] < self.risk(doses, place, trials))

    def reference_risk(self, doses: ArrayLike, shift: float = 0.0) -> Floats:
        """For a patient whose covariates add `shift`. Of random curves, with a dose for each trial."""
        return np.asarray(self._cdf(self._predictor(np.asarray(doses, float), _ALL) + shift))

    def mtd(self, shift: float = 0.0) -> Floats:
        """For each trial, the dose whose true risk is θ. NaN if the scenario's doses do not reach it."""
        wanted = self._target - shift
        if isinstance(self.scenario, Risks):
            doses, logits = self._knots
            # Where the risk stays at θ over several doses, the highest.
            found = np.interp(wanted + TIE, logits, doses) if logits[0] - TIE <= wanted <= logits[-1] + TIE else np.nan
            return np.full(self.patients.trials, found)
        at_min, slope = self._line
        return float(self.design.doses.min) + (wanted - at_min) / slope

    def covariates_of(self, trial: int, place: int) -> dict[str, str]:
        """A patient's values of the design's covariates, as the engine is given them."""
        values = {}
        for covariate in self.design.covariates:
            value = float(self.patients.covariates[covariate.name][1][trial, place])
            values[covariate.name] = (
                covariate.levels[int(value)] if covariate.kind == "binary" else f"{Decimal(repr(value)):f}"
            )
        return values

    def shift_of(self, values: dict[str, str]) -> float:
        """What a patient's covariates, as the engine spells them, add to the linear predictor."""
        total = 0.0
        for name, value in values.items():
            covariate = self.patients.covariates[name][0]
            units = covariate.levels.index(value) if covariate.kind == "binary" else float(value) - float(covariate.min)
            total += self.scenario.effects.get(name, 0.0) * units
        return total

    def _predictor(self, doses: Floats, trials: Index) -> Floats:
        if isinstance(self.scenario, Risks):
            return np.asarray(np.interp(doses, *self._knots))
        at_min, slope = (part[trials] for part in self._line)
        if not isinstance(self.scenario, Curve):
            at_min, slope = (
                np.reshape(part, np.shape(part) + (1,) * (doses.ndim - np.ndim(part))) for part in (at_min, slope)
            )
            return np.asarray(at_min + slope * (doses - float(self.design.doses.min)))
        return np.asarray(self._line[0][0] + self._line[1][0] * (doses - float(self.design.doses.min)))

    def _shift(self, place: Index, trials: Index) -> Floats | float:
        total: Floats | float = 0.0
        for name, effect in self.scenario.effects.items():
            covariate, values = self.patients.covariates[name]
            total = total + effect * (
                values[trials, place] - (0 if covariate.kind == "binary" else float(covariate.min))
            )
        return total

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        assert isinstance(self.scenario, Risks)
        doses = np.array(self.scenario.doses or allowed_doses(self.design), float)
        return doses, special.logit(np.clip(self.scenario.risks, _EDGE, 1 - _EDGE))

    @cached_property
    def _line(self) -> tuple[Floats, Floats]:
        """For each trial, the predictor at the minimum dose and its slope."""
        doses = self.design.doses
        count = self.patients.trials
        if isinstance(self.scenario, Curve):
            rho0 = np.full(count, self.scenario.rho0)
            reach = np.full(count, float(self.scenario.mtd - doses.min))
        else:
            shares = np.clip(self.patients.curve, _EDGE, 1 - _EDGE)
            rho0 = self.design.target * shares[:, 0]
            reach = float(doses.span) * shares[:, 1]
        at_min = self._link(rho0)
        return at_min, (self._target - at_min) / reach
