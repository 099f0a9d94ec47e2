"""From courses to operating characteristics, through sums that add up batch by batch in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import midpoint_values
from trialctl.simulation.courses import Courses, durations
from trialctl.simulation.patients import Floats
from trialctl.simulation.results import Characteristics, DoseBand, Figure
from trialctl.simulation.study import RandomCurves, allowed_doses
from trialctl.simulation.truth import TIE, Truth

_MOST_LEVELS = 30
_BANDS = 8
_ENDING = "ending:"


@dataclass
class Totals:
    """For each quantity: over how many trials it was seen, its sum, and the sum of its squares."""

    trials: int = 0
    sums: dict[str, Floats] = field(default_factory=dict)

    def add(self, other: "Totals") -> None:
        self.trials += other.trials
        for name, sums in other.sums.items():
            self.sums[name] = self.sums.get(name, 0) + sums

    def figure(self, name: str, over: int | None = None) -> Figure | None:
        seen, total, squares = self.sums.get(name, (0, 0, 0))
        count = over or seen
        if not count:
            return None
        mean = total / count
        return Figure(value=mean, error=math.sqrt(max(squares / count - mean**2, 0) / max(count - 1, 1)))

    def of_all(self, name: str) -> Figure:
        return self.figure(name, over=self.trials) or Figure(value=0, error=0)


def totals_of(courses: Courses, truth: Truth) -> Totals:
    sums = {}
    for name, values in _quantities(courses, truth):
        known = np.asarray(values, float)
        known = known[~np.isnan(known)]
        sums[name] = np.array([known.size, known.sum(), np.square(known).sum()])
    return Totals(truth.patients.trials, sums)


def characteristics(arm: str, sums: Totals, truth: Truth) -> Characteristics:
    """`truth` is of any batch."""
    shift = _typical_shift(truth)
    varies = isinstance(truth.scenario, RandomCurves)
    mtd = float(truth.mtd(shift)[0])
    squared = sums.figure("squared_error")
    rmse = squared and math.sqrt(squared.value)
    always = (
        "none_selected",
        "selected_above_mtd",
        "treated_above_mtd",
        "dlt_rate",
        "patients",
        "days",
        "stuck",
        "estimate_never_given",
    )
    where_defined = (
        "correctly_selected",
        "bias",
        "incoherent_escalations",
        "incoherent_deescalations",
        "not_evaluable",
        "backfill",
    )
    return Characteristics.model_validate(
        {
            "arm": arm,
            "scenario": truth.scenario.name,
            "true_mtd": None if varies or math.isnan(mtd) else mtd,
            "doses": [
                DoseBand(
                    low=low,
                    high=high,
                    true_risk=None if varies else float(truth.reference_risk(float(low + (high or low)) / 2, shift)),
                    selected=sums.of_all(f"selected:{index}"),
                    treated=sums.of_all(f"treated:{index}"),
                )
                for index, (low, high) in enumerate(bands(truth.design))
            ],
            # By the delta method.
            "rmse": squared and Figure(value=rmse or 0, error=squared.error / (2 * rmse) if rmse else 0),
            "endings": {
                name.removeprefix(_ENDING): sums.of_all(name) for name in sorted(sums.sums) if name.startswith(_ENDING)
            },
        }
        | {name: sums.of_all(name) for name in always}
        | {name: sums.figure(name) for name in where_defined}
    )


def bands(design: Design) -> list[tuple[Decimal, Decimal | None]]:
    allowed = allowed_doses(design)
    doses = design.doses
    if allowed and (doses.levels or len(allowed) <= _MOST_LEVELS):
        return [(dose, None) for dose in allowed]
    edges = [doses.min + doses.span * part / _BANDS for part in range(_BANDS + 1)]
    return list(pairwise(edges))


def _typical_shift(truth: Truth) -> float:
    """An estimate is for the typical patient of the study's designs, whether or not this one adjusts."""
    values: dict[str, str] = {}
    for arm in reversed(truth.patients.study.arms):
        values |= midpoint_values(arm.design)
    return truth.shift_of(values)


def _quantities(courses: Courses, truth: Truth) -> Iterator[tuple[str, ArrayLike]]:
    """One value for each trial; NaN leaves that trial out."""
    design = truth.design
    doses = courses.doses
    estimates = courses.estimates
    treated = ~np.isnan(doses)
    selected = ~np.isnan(estimates)
    patients = treated.sum(axis=1)
    shift = _typical_shift(truth)
    size = np.maximum(patients, 1)
    edges = np.array([float(low) for low, _ in bands(design)])
    given, chosen = (np.searchsorted(edges, values, side="right") - 1 for values in (doses, estimates))
    for index in range(len(edges)):
        yield f"treated:{index}", ((given == index) & treated).sum(axis=1) / size
        yield f"selected:{index}", (chosen == index) & selected
    yield "none_selected", ~selected
    yield "selected_above_mtd", truth.reference_risk(estimates, shift) > design.target + TIE
    yield "treated_above_mtd", (truth.risk(doses, slice(0, doses.shape[1])) > design.target + TIE).sum(axis=1) / size
    yield "dlt_rate", courses.dlts.sum(axis=1) / size
    yield "bias", (error := estimates - truth.mtd(shift))
    yield "squared_error", error**2
    yield "patients", patients
    for name, marked in (("not_evaluable", courses.not_evaluable), ("backfill", courses.backfill)):
        if marked is not None:
            yield name, marked.sum(axis=1)
    yield "days", durations(courses, truth)
    yield "estimate_never_given", selected & ~(doses == estimates[:, None]).any(axis=1)
    yield from (
        (_ENDING + name, courses.reasons == code)
        for code, name in enumerate(courses.reason_names)
        if (courses.reasons == code).any()
    )
    best = _best_dose(truth, shift)
    if best is not None:
        yield "correctly_selected", (estimates == best) | (~selected & np.isnan(best))
    lowest = float(design.doses.lowest)
    room = truth.reference_risk(lowest, shift) < design.target - TIE if best is None else best > lowest
    yield "stuck", _stuck(courses, truth, room)
    if not design.covariates:
        yield from zip(("incoherent_escalations", "incoherent_deescalations"), _incoherent(courses), strict=True)


def _best_dose(truth: Truth, shift: float) -> Floats | None:
    if (allowed := allowed_doses(truth.design)) is None:
        return None
    best = np.full(truth.patients.trials, np.nan)
    for dose in map(float, allowed):
        best = np.where(truth.reference_risk(dose, shift) <= truth.design.target + TIE, dose, best)
    return best


def _stuck(courses: Courses, truth: Truth, higher_tolerable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    late = np.broadcast_to(courses.cohorts >= 2, courses.doses.shape)
    if courses.not_evaluable is not None:
        # Places past the sample size are for replacements, so a trial of full size may leave them empty.
        late = late & ~(np.isnan(courses.doses) & (np.arange(late.shape[1]) >= truth.design.max_patients))
    at_lowest = (courses.doses == float(truth.design.doses.lowest)) | ~late
    return np.asarray(at_lowest.all(axis=1) & late.any(axis=1) & higher_tolerable)


def _incoherent(courses: Courses) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    doses = courses.doses
    count = len(courses.doses)
    cohorts = np.broadcast_to(courses.cohorts, doses.shape)
    ups = np.zeros(count, np.intp)
    downs = np.zeros(count, np.intp)
    dlts = courses.dlts
    if courses.backfill is not None:
        dlts = dlts & ~courses.backfill
        last_in_a_cohort = np.maximum.accumulate(np.arange(doses.shape[1]) * ~courses.backfill, axis=1)
        doses = np.take_along_axis(doses, last_in_a_cohort, axis=1)
    toxic = dlts[:, 0]
    for place in range(1, doses.shape[1]):
        opens = cohorts[:, place] != cohorts[:, place - 1]
        judged = opens if courses.informed is None else opens & courses.informed[:, place]
        ups += judged & toxic & (doses[:, place] > doses[:, place - 1])
        downs += judged & ~toxic & (doses[:, place] < doses[:, place - 1])
        toxic = dlts[:, place] | (toxic & ~opens)
    return ups, downs
