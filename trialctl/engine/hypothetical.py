"""A trial as it would stand after outcomes that have not happened."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Observation, Outcome


def numbered(design: Design, observations: Sequence[Observation]) -> list[Observation]:
    numbers = design.cohorts.numbers(observations)
    return [replace(one, cohort=number) for one, number in zip(observations, numbers, strict=True)]


def with_cohort(
    design: Design,
    observations: Sequence[Observation],
    dose: Decimal,
    patients: int,
    dlts: int = 0,
    covariates: Mapping[str, str] | None = None,
    begun: bool = False,
) -> list[Observation]:
    """Add patients whose dose was approved on all that was known, and whose outcomes are the latest.

    DLTs come last in the cohort, and halfway through the DLT period.
    """
    before = [replace(one, since_approval=False) for one in numbered(design, observations)]
    window = design.dlt_window_days
    last_cohort = next((one.cohort or 0 for one in reversed(before) if not one.backfill), 0)
    cohort = last_cohort if begun and before else max((one.cohort or 0 for one in before), default=0) + 1
    free = Observation("", dose, Outcome.NO_DLT, _next_date(before), cohort, window, covariates or {})
    free = replace(free, approval=_next_approval(before))
    return [*before, *[free] * (patients - dlts), *[replace(free, outcome=Outcome.DLT, days=window / 2)] * dlts]


def without_pending(design: Design, observations: Sequence[Observation]) -> list[Observation]:
    """As if every pending patient had completed the DLT period without a DLT."""
    return [
        replace(one, outcome=Outcome.NO_DLT, days=design.dlt_window_days) if one.outcome == Outcome.PENDING else one
        for one in observations
    ]


def _next_approval(observations: Sequence[Observation]) -> int | None:
    # Without a later approval, the current dose of a live trial would never move.
    last = max((patient.approval for patient in observations if patient.approval is not None), default=None)
    return None if last is None else last + 1


def _next_date(observations: Sequence[Observation]) -> date | None:
    # Without a later date, the last dated outcome would stay among the latest for ever.
    last = max((one.resolved_on for one in observations if one.resolved_on), default=None)
    return last + timedelta(days=1) if last and last < date.max else last
