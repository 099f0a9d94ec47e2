"""A trial as it would stand after outcomes that have not happened."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from trialctl.engine.design import Design
from trialctl.engine.values.history import cohort_of
from trialctl.engine.values.observation import Observation, Outcome


def numbered(design: Design, observations: Sequence[Observation]) -> list[Observation]:
    return [replace(one, cohort=cohort_of(one, index, design.cohort_size)) for index, one in enumerate(observations)]


def places_in_cohort(design: Design, observations: Sequence[Observation]) -> int:
    """What is left of the last cohort, or a whole new one."""
    cohorts = [cohort_of(one, index, design.cohort_size) for index, one in enumerate(observations)]
    return design.cohort_size - (cohorts.count(cohorts[-1]) % design.cohort_size if cohorts else 0)


def with_cohort(
    design: Design,
    observations: Sequence[Observation],
    dose: Decimal,
    patients: int,
    dlts: int = 0,
    covariates: Mapping[str, str] | None = None,
    begun: bool = False,
) -> list[Observation]:
    """Add patients whose outcomes are the latest. DLTs come last in the cohort, and halfway through the window."""
    before = numbered(design, observations)
    window = design.dlt_window_days
    cohort = (before[-1].cohort or 0) + (not begun) if before else 1
    free = Observation("", dose, Outcome.NO_DLT, _next_date(before), cohort, window, covariates or {})
    return [*before, *[free] * (patients - dlts), *[replace(free, outcome=Outcome.DLT, days=window / 2)] * dlts]


def without_pending(design: Design, observations: Sequence[Observation]) -> list[Observation]:
    """As if every pending patient had completed the window without a DLT."""
    return [
        replace(one, outcome=Outcome.NO_DLT, days=design.dlt_window_days) if one.outcome == Outcome.PENDING else one
        for one in observations
    ]


def _next_date(observations: Sequence[Observation]) -> date | None:
    # Without a later date, the last dated outcome would stay among the latest for ever.
    last = max((one.resolved_on for one in observations if one.resolved_on), default=None)
    return last + timedelta(days=1) if last and last < date.max else last
