"""Several scenarios in one batch, which take the trials in turn. That is far quicker than a batch for each."""

from abc import abstractmethod
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from trialctl.engine.design import Design
from trialctl.simulation.patients import Floats, Patients
from trialctl.simulation.random_curves import random_curves
from trialctl.simulation.totals import bands
from trialctl.simulation.truth import Index, Truth

_ALL = slice(None)
_KNOTS = 6  # of a random curve, where the doses are not listed
_WIDE_RANGE = 10  # the highest dose over the lowest, beyond which those rise by multiples


def listed_doses(design: Design) -> list[Decimal]:
    """Empty if the design allows any dose, or so many steps that a simulation reports them in bands."""
    return [low for low, high in bands(design) if high is None]


def knots_of(design: Design) -> list[Decimal]:
    """The doses at which a random curve's risks are drawn."""
    if listed := listed_doses(design):
        return listed
    low, high = design.doses.lowest, design.doses.highest
    spaced = np.geomspace if high > _WIDE_RANGE * low else np.linspace
    return [low, *(Decimal(f"{dose:.4g}") for dose in spaced(float(low), float(high), _KNOTS)[1:-1]), high]


class MixedTruth(Truth):
    """For designs without covariates, whose patients wait. It gives risks, and nothing else of a scenario."""

    def __init__(self, design: Design, patients: Patients, scenarios: int) -> None:
        super().__init__(patients.study.scenarios[0], design, patients)
        self._rows = np.arange(patients.trials)
        self._turns = (patients.first + self._rows) % scenarios

    @property
    def uniform(self) -> bool:
        return False

    def risk(self, doses: ArrayLike, place: Index, trials: Index = _ALL) -> Floats:
        return self._risks(np.asarray(doses, float), self._rows[trials])

    def reference_risk(self, doses: ArrayLike, shift: float = 0.0) -> Floats:
        return self._risks(np.broadcast_to(np.asarray(doses, float), self._rows.shape), self._rows)

    @abstractmethod
    def _risks(self, doses: Floats, rows: NDArray[np.intp]) -> Floats:
        """`doses` has an entry or a row for each of those trials."""


class GivenScenarios(MixedTruth):
    def __init__(self, design: Design, patients: Patients) -> None:
        self._parts = [Truth(scenario, design, patients) for scenario in patients.study.scenarios]
        super().__init__(design, patients, len(self._parts))

    def _risks(self, doses: Floats, rows: NDArray[np.intp]) -> Floats:
        risks = np.empty(doses.shape)
        turns = self._turns[rows]
        for turn, part in enumerate(self._parts):
            own = np.flatnonzero(turns == turn)
            risks[own] = part.risk(doses[own], 0, rows[own])
        return risks


class DrawnScenarios(MixedTruth):
    """Another random curve for each trial, linear on the logit scale between its knots, which are closest in turn."""

    def __init__(self, design: Design, patients: Patients) -> None:
        self._doses = np.array(knots_of(design), float)
        super().__init__(design, patients, len(self._doses))

    @cached_property
    def _logits(self) -> Floats:
        generator = np.random.default_rng([self.patients.study.seed, self.patients.first])
        return np.asarray(special.logit(random_curves(len(self._doses), self.design.target, self._turns, generator)))

    def _risks(self, doses: Floats, rows: NDArray[np.intp]) -> Floats:
        places = np.interp(doses, self._doses, np.arange(len(self._doses)))
        left = np.nan_to_num(places).astype(np.intp).clip(0, len(self._doses) - 2)
        rows = rows.reshape(rows.shape + (1,) * (doses.ndim - 1))
        low, high = self._logits[rows, left], self._logits[rows, left + 1]
        return np.asarray(special.expit(low + (places - left) * (high - low)))
