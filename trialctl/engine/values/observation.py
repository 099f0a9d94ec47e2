"""What the engine knows of one patient."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum


class Outcome(StrEnum):
    PENDING = "pending"
    DLT = "dlt"
    NO_DLT = "no-dlt"
    NOT_EVALUABLE = "not-evaluable"

    @property
    def label(self) -> str:
        return {"dlt": "DLT", "no-dlt": "no DLT"}.get(self.value, self.value.replace("-", " "))


@dataclass(frozen=True)
class Observation:
    """One patient, at the dose really given. A trial's observations stand in the order of dosing."""

    patient: str
    dose: Decimal
    outcome: Outcome = Outcome.PENDING
    # Says which outcome is the latest. Without dates, the order of dosing does.
    resolved_on: date | None = None
    # Without numbers, cohorts are consecutive groups of the design's cohort size.
    cohort: int | None = None
    # The follow-up so far, or the day of the DLT.
    days: float | None = None
    covariates: Mapping[str, str] = field(default_factory=dict)
    # In a live trial: the outcome was recorded after the last approval of a dose.
    since_approval: bool = False
    # Dosed under the current dose while the escalation goes on: in every count, but in no cohort.
    backfill: bool = False
    # In a live trial: dosed after the MTD was declared, and outside the sample size.
    expansion: bool = False
    # In a live trial: the number of the approval under which a cohort's patient got the approved dose.
    approval: int | None = None
    # In a live trial: the design has been amended since, and the one of its day had nothing against the dose.
    right_in_its_day: bool = False
