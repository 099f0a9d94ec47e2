"""Running designs on the same virtual trials, and scoring each trial, so that designs can be compared in pairs."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trialctl.engine.design import Design
from trialctl.simulation import paths
from trialctl.simulation.calibration.mixed_truth import DrawnScenarios, GivenScenarios, knots_of, listed_doses
from trialctl.simulation.calibration.results import Performance
from trialctl.simulation.courses import Courses
from trialctl.simulation.patients import Floats, Patients
from trialctl.simulation.results import Figure
from trialctl.simulation.run import Progress, courses_of
from trialctl.simulation.study import Accrual, Arm, RandomCurves, Scenario, Study
from trialctl.simulation.truth import TIE, Truth
from trialctl.simulation.workers import check_version, mapped
from trialctl.version import __version__

# A row for each measure of a `Performance`, and a column for each trial.
Scores = NDArray[np.float64]
FOUND, OVERDOSED = 0, 1
TOO_TOXIC = 0.1  # above θ
_NEAR = 0.05  # in risk, where the doses are not listed
_NOISE = 2  # standard errors


@dataclass(frozen=True)
class VirtualTrials:
    """Trial t belongs to scenario t modulo their number. No two trials share a patient."""

    start: Design
    scenarios: tuple[Scenario, ...]  # none for random curves
    each: int  # trials of a scenario
    seed: int
    workers: int = 1
    scheduler: str | None = None

    @property
    def names(self) -> list[str]:
        drawn = [f"MTD near {self.start.doses.label(dose)}" for dose in knots_of(self.start)]
        return [scenario.name for scenario in self.scenarios] or drawn

    def scores(self, arms: Sequence[Arm], progress: Progress) -> list[Scores]:
        total = self.each * len(self.names)
        # The same batches for every arm, since each batch draws its own curves.
        size = paths.batch_size(self.start, Accrual())
        firsts = range(0, total, size)
        tasks = [
            (self._study(arm), not self.scenarios, first, min(size, total - first), __version__)
            for arm in arms
            for first in firsts
        ]
        parts: list[Scores] = []
        with closing(mapped(_batch, tasks, self.workers, self.scheduler)) as batches:
            for part in batches:
                parts.append(part)
                progress(len(parts), len(tasks))
        return [np.hstack(parts[first : first + len(firsts)]) for first in range(0, len(parts), len(firsts))]

    def _study(self, arm: Arm) -> Study:
        # Of a study without scenarios of its own, only the patients are used.
        scenarios = self.scenarios or (RandomCurves(name="Random curves"),)
        return Study(arms=(arm,), scenarios=scenarios, trials=self.each, seed=self.seed)


def mean_of(values: Floats, scenarios: int) -> Figure:
    """The scenarios are fixed, so only the spread within each is error."""
    by_scenario = values.reshape(-1, scenarios)
    variance = by_scenario.var(axis=0).mean() / max(len(values) - scenarios, 1)
    return Figure(value=values.mean(), error=np.sqrt(variance))


def clearly_over(difference: Figure, limit: float, sign: int = 1) -> bool:
    """Past the limit, and further from 0 than noise would take it."""
    return sign * difference.value > max(limit, _NOISE * difference.error)


def performance_of(scores: Scores, scenarios: int) -> Performance:
    rows = zip(Performance.model_fields, scores, strict=True)
    return Performance(**{name: mean_of(row, scenarios) for name, row in rows})


def mtd_found(estimates: Floats, truth: Truth) -> NDArray[np.bool_]:
    """The selected dose is the closest to θ in true risk, or none is selected where even the lowest is too toxic."""
    design = truth.design
    lowest, highest = (truth.reference_risk(float(dose)) for dose in (design.doses.lowest, design.doses.highest))
    if listed := listed_doses(design):
        allowed = np.min([np.abs(truth.reference_risk(float(dose)) - design.target) for dose in listed], axis=0)
    else:
        allowed = np.abs(np.clip(design.target, lowest, highest) - design.target) + _NEAR
    closest = np.abs(truth.reference_risk(estimates) - design.target) <= allowed + TIE
    return np.where(lowest > design.target + TOO_TOXIC + TIE, np.isnan(estimates), closest)


def _batch(study: Study, drawn: bool, first: int, trials: int, version: str) -> Scores:
    check_version(version)
    arm = study.arms[0]
    patients = Patients(study, first, trials, arm.design.max_patients)
    truth = (DrawnScenarios if drawn else GivenScenarios)(arm.design, patients)
    return _scores(courses_of(arm, truth), truth)


def _scores(courses: Courses, truth: Truth) -> Scores:
    limit = truth.design.target + TIE
    treated = np.maximum(np.isfinite(courses.doses).sum(axis=1), 1)
    return np.array(
        [
            mtd_found(courses.estimates, truth),
            (truth.risk(courses.doses, slice(None)) > limit).sum(axis=1) / treated,
            truth.reference_risk(courses.estimates) > limit,
            np.isnan(courses.estimates),
        ]
    )
