"""How precisely a design finds the MTD against its number of patients, and the fewest that meet a margin."""

from decimal import Decimal

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.models.priors import Beta
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.errors import Refused
from trialctl.simulation import precision
from trialctl.simulation.courses import REFUSALS, REFUSED, Courses, days_to_outcome
from trialctl.simulation.results import Margin, Precision, PrecisionCurve, SampleSize
from trialctl.simulation.run import Progress, tallied
from trialctl.simulation.study import Arm, Study
from trialctl.simulation.totals import Totals
from trialctl.simulation.truth import Truth
from trialctl.version import __version__

_QUANTITIES = ("reached", "sd", "hpd90", "hpd95")
_ON_GRID, _BY_ENGINE = 100, 2  # trials in a batch
_RHO0_PRIORS = {
    "ρ0 uniform": Beta(a=1, b=1),
    "ρ0 low: Beta(1, 3)": Beta(a=1, b=3),
    "ρ0 central: Beta(3, 3)": Beta(a=3, b=3),
    "ρ0 high: Beta(3, 1)": Beta(a=3, b=1),
}


def sample_size(
    study: Study,
    margin: Margin | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
) -> SampleSize:
    """A trial that ends early keeps its last posterior, so the point at n describes a trial of at most n patients."""
    arms = [place for place, arm in enumerate(study.arms) if not arm.comparator]
    if not arms:
        raise Refused("A comparator has no posterior to base a sample size on. Add a design to the study.")
    sizes = {arm: _ON_GRID if precision.has_grid(study.arms[arm].design) else _BY_ENGINE for arm in arms}
    totals = tallied(study, sizes, _precision, workers, scheduler, progress)
    curves = tuple(_curve(study, *cell, sums, margin) for cell, sums in totals.items())
    return SampleSize(software=__version__, method=study.newest_method, study=study, margin=margin, curves=curves)


def rho0_arms(design: Design) -> tuple[Arm, ...]:
    """The design itself, then the same under other priors on ρ0."""
    if (own := getattr(design.model, "rho0", None)) is None:
        raise Refused(f"The {design.model.kind} model has no ρ0. Compare design files with other priors instead.")
    if design.covariates:
        raise Refused("With covariates the prior on ρ0 is always uniform, so there is no other to compare.")
    others = [
        Arm(name=name, design=design.model_copy(update={"model": design.model.model_copy(update={"rho0": prior})}))
        for name, prior in _RHO0_PRIORS.items()
        if prior.shape != getattr(own, "shape", None)
    ]
    return Arm(name="The design’s prior", design=design), *others


def _sizes(design: Design) -> list[int]:
    return [*range(0, design.max_patients, design.cohort_size), design.max_patients]


def _curve(study: Study, scenario: int, arm: int, sums: Totals, margin: Margin | None) -> PrecisionCurve:
    points = tuple(
        Precision(patients=size, **{name: sums.of_all(f"{name}:{size}") for name in _QUANTITIES})
        for size in _sizes(study.arms[arm].design)
    )
    enough = (one.patients for one in points if margin and getattr(one, margin.measure).value <= margin.value)
    names = {"arm": study.arms[arm].name, "scenario": study.scenarios[scenario].name}
    refused = sums.of_all(REFUSED) if REFUSED in sums.sums else None
    return PrecisionCurve(**names, points=points, smallest=next(enough, None), refused=refused)


def _precision(courses: Courses, truth: Truth) -> Totals:
    trials = truth.patients.trials
    sizes = _sizes(truth.design)
    found = [_along(truth.design, patients, sizes) for patients in _observations(courses, truth)]
    values = np.array([points for points, _ in found])
    sums = {
        f"{name}:{size}": np.array([trials, column.sum(), np.square(column).sum()])
        for name, columns in zip(_QUANTITIES, values.T, strict=True)
        for size, column in zip(sizes, columns, strict=True)
    }
    endings = (courses.reason_names[code] for code in courses.reasons)
    if refused := sum(ending == REFUSED or not whole for ending, (_, whole) in zip(endings, found, strict=True)):
        sums[REFUSED] = np.array([trials, refused, refused], float)
    return Totals(trials, sums)


def _along(design: Design, patients: list[Observation], sizes: list[int]) -> tuple[list[tuple[float, ...]], bool]:
    """The figures at each size, and whether the engine gave them all. A refusal ends the trial there."""
    counted = 0
    # For each number that counts towards the sample size, how many patients it took.
    treated = {counted: 0}
    for place, one in enumerate(patients, 1):
        counted += not (one.outcome is Outcome.NOT_EVALUABLE and design.stopping.replace_not_evaluable)
        treated.setdefault(counted, place)
    wanted = [treated.get(size, len(patients)) for size in sizes]
    distinct = sorted(set(wanted))
    widths: dict[int, precision.Widths] = {}
    try:
        for count, found in zip(distinct, precision.widths_along(design, patients, distinct), strict=True):
            widths[count] = found
    except REFUSALS:
        if not widths:  # not even for the prior, so that no trial has any figure
            raise
    last = max(widths)
    points: list[tuple[float, ...]] = [
        (size in treated and count <= last, *widths[min(count, last)])
        for size, count in zip(sizes, wanted, strict=True)
    ]
    return points, len(widths) == len(distinct)


def _observations(courses: Courses, truth: Truth) -> list[list[Observation]]:
    days = days_to_outcome(courses, truth)
    outcomes = np.where(courses.dlts, Outcome.DLT, Outcome.NO_DLT)
    if courses.not_evaluable is not None:
        outcomes = np.where(courses.not_evaluable, Outcome.NOT_EVALUABLE, outcomes)
    return [
        [
            Observation(
                f"V{place + 1}",
                Decimal(repr(dose)),
                Outcome(outcomes[trial, place]),
                days=float(days[trial, place]),
                covariates=truth.covariates_of(trial, place),
            )
            for place, dose in enumerate(doses[~np.isnan(doses)].tolist())
        ]
        for trial, doses in enumerate(courses.doses)
    ]
