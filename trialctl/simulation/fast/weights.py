"""The weights of a grid's nodes in many posteriors, and the compiled loops that multiply them by likelihoods."""

from collections.abc import Callable
from math import e, log2, sqrt
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from trialctl.simulation.fast.allowed_doses import Flags, Levels
from trialctl.simulation.fast.compiled import compiled
from trialctl.simulation.fast.grid import QuadratureGrid
from trialctl.simulation.fast.states import code_of, dlt_in, level_in
from trialctl.simulation.patients import Floats

# These keep single precision clear of overflow, and of slow subnormal numbers.
_HUGE = 1e18
_TOTAL, _LEAST_WEIGHT = 1e18, 1e-12
_LARGEST_LOGIT, _LARGEST_PROBIT = 55.0, 10.0


def starting_weights(log_prior: Floats, number: type) -> Floats:
    return held(np.maximum(_TOTAL * np.exp(log_prior - log_prior.max()), _LEAST_WEIGHT), number)


def held(values: Floats, number: type) -> Floats:
    return np.ascontiguousarray(values.clip(-_HUGE, _HUGE), number)


class Weights:
    """Each slot holds one posterior's weights, as a row of t for each z, laid end to end. Slot 0 is the prior."""

    def __init__(self, grid: QuadratureGrid, doses: Floats, number: type, slots: int) -> None:
        self._grid = grid
        self._doses = doses
        self._number = number
        self._probit = {"logit": False, "probit": True}[grid.family.link]
        self._slopes = held(grid.slopes.T, number).ravel()
        self._rules = held(grid.z_rules, number)
        self._weights: Floats = np.empty((slots, grid.log_prior.size), number)
        self._totals: Floats = np.empty(slots, number)
        self._weights[0] = starting_weights(grid.log_prior.T, number).ravel()
        self._totals[0] = self._weights[0].sum()

    def __len__(self) -> int:
        return len(self._weights)

    def multiply(self, sources: Levels, slots: Levels, codes: Levels) -> Floats:
        """In turn, each of `slots` becomes its source times the likelihood of a row of patients.

        Returns (rows, 3, t): the new weights, summed over z by each of `grid.z_rules`.
        """
        grid = self._grid
        given = np.bincount(level_in(codes).ravel(), minlength=len(self._doses)) > 0
        distances = held(grid.family.distance(self._doses[given], grid.t).T, self._number)
        codes = code_of((np.cumsum(given) - 1)[level_in(codes)], dlt_in(codes))
        sums: Floats = np.empty((len(codes), len(self._rules), len(grid.t)), self._number)
        curves = (grid.top, self._slopes, distances, self._probit)
        _multiply(self._weights, self._totals, sources, slots, np.ascontiguousarray(codes), curves, self._rules, sums)
        return sums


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


@compiled
def sum_after_follow_up(
    prior: Floats,
    curves: tuple[float, Floats, Floats, bool, bool],
    terms: tuple[Levels, Flags, Floats],
    rules: Floats,
    sums: Floats,
) -> None:
    """For trials that share nothing: each row of patients begins from the prior. Fills in what `multiply` returns.

    A patient is a row of the distances, whether they had a DLT, and the share of the DLT period that counts.
    """
    number = prior.dtype.type
    top, slopes, distances, probit, hazards = curves
    levels, dlts, shares = terms
    steps, width = rules.shape[1], distances.shape[1]
    largest = number(_LARGEST_LOGIT)
    own, linear = np.empty_like(slopes), np.empty_like(slopes)
    for row in range(len(levels)):
        scale = number(1)
        for node in range(len(own)):
            own[node] = prior[node]
        for place in range(shares.shape[1]):
            if not shares[row, place]:
                continue
            dlt, share = number(dlts[row, place]), number(shares[row, place])
            sign = number(-1 if dlt and not hazards else 1)
            for z in range(steps):
                part, slope = linear[z * width :], slopes[z * width :]
                for t in range(width):
                    value = sign * (number(top) + slope[t] * distances[levels[row, place], t])
                    part[t] = min(max(value, -largest), largest)
            # Each loop replaces the linear predictor by the likelihood.
            if hazards:
                for node in range(len(own)):
                    linear[node] = _exp(max(dlt * linear[node] - share * _exp(linear[node]), -largest))
            else:
                unseen = number(1) - share
                for node in range(len(own)):
                    survival = _probit_survival(linear[node]) if probit else _logit_survival(linear[node])
                    linear[node] = unseen + share * survival
            total = number(0)
            for node in range(len(own)):
                own[node] = max(own[node] * scale * linear[node], number(_LEAST_WEIGHT))
                total += own[node]
            scale = number(_TOTAL) / total
        np.dot(rules, own.reshape(steps, width), sums[row])


@compiled
def multiply_with_covariates(
    weights: Floats, curves: tuple[float, Floats, Floats, bool], patients: Floats, signs: Levels
) -> None:
    """Each row of `weights` is (t, nodes), and is multiplied by the likelihood of its patients.

    A patient is a share of the dose range and then their loadings. The sign is −1 for a DLT, and 0 for no outcome.
    """
    number = weights.dtype.type
    top, slopes, rises, probit = curves
    largest = number(_LARGEST_LOGIT)
    offsets = np.empty(rises.shape[1], weights.dtype)
    for row in range(len(weights)):
        scale = number(1)
        for place in range(signs.shape[1]):
            if not signs[row, place]:
                continue
            sign, patient = number(signs[row, place]), patients[row, place]
            for node in range(len(offsets)):
                offsets[node] = sign * number(top)
            for risk in range(len(rises)):
                loading = sign * patient[1 + risk]
                for node in range(len(offsets)):
                    offsets[node] -= loading * rises[risk, node]
            total = number(0)
            for t in range(len(slopes)):
                own, factor = weights[row, t], sign * patient[0] * slopes[t]
                for node in range(len(offsets)):
                    linear = min(max(offsets[node] + factor * rises[0, node], -largest), largest)
                    likelihood = _probit_survival(linear) if probit else _logit_survival(linear)
                    own[node] = max(own[node] * scale * likelihood, number(_LEAST_WEIGHT))
                    total += own[node]
            scale = number(_TOTAL) / total
