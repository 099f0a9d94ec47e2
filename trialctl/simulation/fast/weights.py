"""The weights of a grid's nodes in many posteriors, and the compiled loop that multiplies them by likelihoods."""

from collections.abc import Callable
from math import e, log2, sqrt
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from trialctl.simulation.fast.allowed_doses import Levels
from trialctl.simulation.fast.compiled import compiled
from trialctl.simulation.fast.grid import QuadratureGrid
from trialctl.simulation.fast.states import code_of, dlt_in, level_in
from trialctl.simulation.patients import Floats

# These keep single precision clear of overflow, and of slow subnormal numbers.
_HUGE = 1e18
_TOTAL, _LEAST_WEIGHT = 1e18, 1e-12
_LARGEST_LOGIT, _LARGEST_PROBIT = 55.0, 10.0


class Weights:
    """Each slot holds one posterior's weights, as a row of t for each z, laid end to end. Slot 0 is the prior."""

    def __init__(self, grid: QuadratureGrid, doses: Floats, number: type, slots: int) -> None:
        self._grid = grid
        self._doses = doses
        self._number = number
        self._probit = {"logit": False, "probit": True}[grid.family.link]
        self._slopes = self._held(grid.slopes.T).ravel()
        self._rules = self._held(grid.z_rules)
        self._weights: Floats = np.empty((slots, grid.log_prior.size), number)
        self._totals: Floats = np.empty(slots, number)
        self._weights[0] = np.maximum(_TOTAL * np.exp(grid.log_prior.T), _LEAST_WEIGHT).ravel()
        self._totals[0] = self._weights[0].sum()

    def __len__(self) -> int:
        return len(self._weights)

    def multiply(self, sources: Levels, slots: Levels, codes: Levels) -> Floats:
        """In turn, each of `slots` becomes its source times the likelihood of a row of patients.

        Returns (rows, 3, t): the new weights, summed over z by each of `grid.z_rules`.
        """
        grid = self._grid
        given = np.bincount(level_in(codes).ravel(), minlength=len(self._doses)) > 0
        distances = self._held(grid.family.distance(self._doses[given], grid.t).T)
        codes = code_of((np.cumsum(given) - 1)[level_in(codes)], dlt_in(codes))
        sums: Floats = np.empty((len(codes), len(self._rules), len(grid.t)), self._number)
        curves = (grid.top, self._slopes, distances, self._probit)
        _multiply(self._weights, self._totals, sources, slots, np.ascontiguousarray(codes), curves, self._rules, sums)
        return sums

    def _held(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values.clip(-_HUGE, _HUGE), self._number)


def _coefficients(function: Callable[[Floats], Floats], degree: int, low: float, high: float) -> tuple[float, ...]:
    """Of a polynomial that is close to `function` between those ends, from the highest power down."""
    return tuple(Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial).coef[::-1].tolist())


# The C library's exp and erfc take one value at a time, which is ten times slower. These err by about 10⁻¹⁰.
_POWER_OF_TWO = _coefficients(np.exp2, 7, -0.5, 0.5)
_NORMAL_TAIL = _coefficients(lambda y: erfcx(4 * (1 - y) / (1 + y) / sqrt(2)) / 2, 12, -0.43, 1)
_LOG2_E = log2(e)


@compiled
def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    value = type(x)(0)
    for coefficient in coefficients:
        value = value * x + type(x)(coefficient)
    return value


@compiled
def _exp(x: Any) -> Any:
    """For x from −87 to 88."""
    number = type(x)
    power = x * number(_LOG2_E)
    whole = np.rint(power)
    two_to_the_whole = np.int32((np.int32(whole) + 127) << 23).view(np.float32)
    return _polynomial(_POWER_OF_TWO, power - whole) * two_to_the_whole


@compiled
def _logit_survival(x: Any) -> Any:
    number = type(x)
    return number(1) / (number(1) + _exp(x))


@compiled
def _probit_survival(x: Any) -> Any:
    number = type(x)
    size = min(abs(x), number(_LARGEST_PROBIT))
    tail = _exp(size * size / number(-2)) * _polynomial(_NORMAL_TAIL, (number(4) - size) / (number(4) + size))
    return tail if x > 0 else number(1) - tail


@compiled
def _multiply(
    weights: Floats,
    totals: Floats,
    sources: Levels,
    slots: Levels,
    codes: Levels,
    curves: tuple[float, Floats, Floats, bool],
    rules: Floats,
    sums: Floats,
) -> None:
    """The levels in `codes` are rows of the distances. The loops are flat and plain, so that they are vectorised."""
    number = weights.dtype.type
    top, slopes, distances, probit = curves
    steps, width = rules.shape[1], distances.shape[1]
    linear = np.empty_like(slopes)
    for row in range(len(codes)):
        own, source, total = weights[slots[row]], weights[sources[row]], totals[sources[row]]
        if slots[row] != sources[row]:
            for node in range(len(own)):
                own[node] = source[node]
        for code in codes[row]:
            sign = number(-1 if code & 1 else 1)  # both links are symmetric, so a DLT only turns the curve over
            for z in range(steps):
                part, slope = linear[z * width :], slopes[z * width :]
                for t in range(width):
                    value = sign * (number(top) + slope[t] * distances[code >> 1, t])
                    part[t] = min(max(value, number(-_LARGEST_LOGIT)), number(_LARGEST_LOGIT))
            scale, total = number(_TOTAL) / total, number(0)
            for node in range(len(own)):
                likelihood = _probit_survival(linear[node]) if probit else _logit_survival(linear[node])
                own[node] = max(own[node] * scale * likelihood, number(_LEAST_WEIGHT))
                total += own[node]
        totals[slots[row]] = total
        np.dot(rules, own.reshape(steps, width), sums[row])
