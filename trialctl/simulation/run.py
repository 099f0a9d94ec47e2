"""Running a study. The batches depend on the study alone, so any number of workers gives the same result."""

from collections.abc import Callable, Mapping
from contextlib import closing

from trialctl.simulation import comparators, paths
from trialctl.simulation.courses import Courses
from trialctl.simulation.patients import Patients, most_patients
from trialctl.simulation.results import Results
from trialctl.simulation.reviews import review_shares, review_totals
from trialctl.simulation.study import Arm, Study
from trialctl.simulation.totals import Totals, characteristics, totals_of
from trialctl.simulation.truth import Truth
from trialctl.simulation.workers import check_version, mapped
from trialctl.version import __version__

# Called with the trials done and the trials in all. Raising from it cancels the study.
Progress = Callable[[int, int], None]
Cell = tuple[int, int]  # the places of a scenario and an arm
Measure = Callable[[Courses, Truth], Totals]
_COMPARATOR_PATIENTS = 500_000  # in a batch


def simulate(
    study: Study, workers: int = 1, scheduler: str | None = None, progress: Progress = lambda done, total: None
) -> Results:
    sizes = {place: _batch_size(study, arm) for place, arm in enumerate(study.arms)}
    totals = tallied(study, sizes, totals_of, workers, scheduler, progress, with_reviews=True)
    found = [
        characteristics(study.arms[cell[1]].name, sums, truth_of(study, *cell, 0, 1)).model_copy(
            update={"reviews": review_shares(sums) or None}
        )
        for cell, sums in totals.items()
    ]
    return Results(software=__version__, method=study.newest_method, study=study, characteristics=tuple(found))


def tallied(
    study: Study,
    sizes: Mapping[int, int],
    measure: Measure,
    workers: int,
    scheduler: str | None,
    progress: Progress,
    with_reviews: bool = False,
) -> dict[Cell, Totals]:
    """Run every scenario under the arms that `sizes` names, in batches of that many trials, and add up `measure`."""
    totals = {(scenario, arm): Totals() for scenario in range(len(study.scenarios)) for arm in sizes}
    tasks = (
        (study, (scenario, arm), first, min(sizes[arm], study.trials - first), measure, with_reviews, __version__)
        for scenario, arm in totals
        for first in range(0, study.trials, sizes[arm])
    )
    progress(done := 0, len(totals) * study.trials)
    with closing(mapped(_batch, tasks, workers, scheduler)) as batches:
        for cell, sums in batches:
            totals[cell].add(sums)
            progress(done := done + sums.trials, len(totals) * study.trials)
    return totals


def truth_of(study: Study, scenario: int, arm: int, first: int, trials: int) -> Truth:
    chosen = study.arms[arm]
    if chosen.comparator:
        size = comparators.most_patients(chosen.comparator, chosen.design)
    else:
        size = most_patients(chosen.design, study.accrual)
    return Truth(study.scenarios[scenario], chosen.design, Patients(study, first, trials, size))


def courses_of(arm: Arm, truth: Truth) -> Courses:
    return comparators.run(arm.comparator, truth) if arm.comparator else paths.run(truth)


def _batch_size(study: Study, arm: Arm) -> int:
    if arm.comparator:
        return max(1, _COMPARATOR_PATIENTS // comparators.most_patients(arm.comparator, arm.design))
    return paths.batch_size(arm.design, study.accrual)


def _batch(
    study: Study, cell: Cell, first: int, trials: int, measure: Measure, with_reviews: bool, version: str
) -> tuple[Cell, Totals]:
    check_version(version)
    truth = truth_of(study, *cell, first, trials)
    arm = study.arms[cell[1]]
    courses = courses_of(arm, truth)
    totals = measure(courses, truth)
    if with_reviews and not arm.comparator:
        totals.add(review_totals(courses, truth))
    return cell, totals
