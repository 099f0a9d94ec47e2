"""The few values of a design that its parts build on. A model or a rule takes one of these, never the whole design."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Annotated

from pydantic import BeforeValidator

from trialctl.engine.values.arithmetic import D, Numeric
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.fields import Dose, Switch, key
from trialctl.engine.values.same_dose import SameDose
from trialctl.engine.values.situation import Facts
from trialctl.frozen import Frozen


def _from_digit(value: object) -> object:
    return bool(value) if type(value) is int and value in (0, 1) else value


class PilotPatient(Frozen):
    """A patient of an earlier study, who enters the likelihood and no count."""

    dose: Dose = key("Dose", "The dose that the patient was given.")
    dlt: Annotated[Switch, BeforeValidator(_from_digit)] = key("DLT", "Whether the patient had a DLT.")


@dataclass(frozen=True)
class Basis:
    doses: Doses
    theta: str  # exactly as the design has it, such as "1/3"

    @cached_property
    def target(self) -> float:
        """θ, the probability of a DLT at the MTD."""
        return float(Fraction(self.theta))


@dataclass(frozen=True)
class ModelBasis(Basis):
    dlt_window_days: int
    pilot: tuple[PilotPatient, ...]


@dataclass(frozen=True)
class RuleBasis(Basis):
    cohort_size: int
    max_patients: int
    initial_cohort_size: int | None
    same_dose: SameDose
    follows_approvals: bool

    def current_dose(self, facts: Facts[D]) -> D:
        """As the design's method takes it. Before method 3, one mistyped dose moves it."""
        return facts.current_dose if self.follows_approvals else facts.last_evaluated_dose

    def cohort_size_after(self, dlts: Numeric) -> Numeric:
        """Of a cohort that begins when the trial has had this many DLTs."""
        smaller_by = self.cohort_size - (self.initial_cohort_size or self.cohort_size)
        return self.cohort_size - smaller_by * (dlts == 0)
