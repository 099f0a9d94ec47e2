"""A worked case, and how the engine's answer is compared with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from trialctl.engine.decide import decide
from trialctl.engine.design import parse_design
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.outcome_strings import observations_of


@dataclass(frozen=True)
class Comparison:
    quantity: str
    expected: str | Decimal | float
    observed: str | Decimal | float | None
    tolerance: float = 0.0

    @property
    def agrees(self) -> bool:
        if isinstance(self.expected, float) and isinstance(self.observed, float):
            return abs(self.observed - self.expected) <= self.tolerance
        return self.observed == self.expected


@dataclass(frozen=True)
class ReferenceCase:
    name: str
    design: dict[str, Any]
    outcomes: str
    action: str = "treat"
    dose: str | None = None  # this and what follows are compared only where given
    estimate: str | None = None
    alpha: float | None = None
    mtd: tuple[float, float] | None = None  # the α-quantile and the median
    tolerance: float = 0.0
    covariates: Mapping[str, str] = field(default_factory=dict)  # of the next patient
    patient_covariates: Mapping[str, str] = field(default_factory=dict)  # name: one word for each patient
    days: str = ""  # one number for each patient

    def observations(self) -> list[Observation]:
        patients = observations_of(self.outcomes)
        if self.days:
            patients = [replace(one, days=float(day)) for one, day in zip(patients, self.days.split(), strict=True)]
        for name, values in self.patient_covariates.items():
            pairs = zip(patients, values.split(), strict=True)
            patients = [replace(one, covariates={**one.covariates, name: value}) for one, value in pairs]
        return patients

    def comparisons(self) -> list[Comparison]:
        got = decide(parse_design(self.design), self.observations(), self.covariates)
        found = [Comparison("action", self.action, got.action)]
        if self.dose is not None:
            found.append(Comparison("dose", Decimal(self.dose), got.dose))
        if self.estimate is not None:
            found.append(Comparison("estimate", Decimal(self.estimate), got.estimate.dose))
        if self.alpha is not None:
            found.append(Comparison("alpha", self.alpha, got.alpha))
        if self.mtd:
            found.append(Comparison("quantile", self.mtd[0], got.mtd.quantile, self.tolerance))
            found.append(Comparison("median", self.mtd[1], got.mtd.median, self.tolerance))
        return found

    def disagreements(self) -> list[str]:
        wrong = (one for one in self.comparisons() if not one.agrees)
        return [f"{one.quantity} is {one.observed}, expected {one.expected}" for one in wrong]
