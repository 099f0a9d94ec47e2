"""The calculator for notebooks. Import its names from `trialctl`, where they are kept for ever."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

from trialctl.engine.decide import decide, decide_briefly
from trialctl.engine.design import Design, parse_design
from trialctl.engine.explore import tree
from trialctl.engine.explore.tree import Node
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.fields import to_decimal
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.errors import invalid
from trialctl.exchange.design_file import read_design
from trialctl.exchange.layout import read_layout
from trialctl.exchange.patient_file import read_patient_file
from trialctl.exchange.patient_values import observations_from

Patients = Iterable[Observation | tuple[float | Decimal | str, bool | int | None] | Mapping[str, Any]]
Covariates = Mapping[str, float | Decimal | str]


class MtdPosterior:
    """What the outcomes say of the MTD, before any rounding or rule. Doses are in the design's unit."""

    def __init__(self, fitted: Posterior) -> None:
        self._fitted = fitted

    def cdf(self, dose: float | Decimal) -> float:
        """The probability that the dose is above the MTD."""
        return self._fitted.cdf(_number("dose", dose, lambda value: value > 0, "greater than 0"))

    def quantile(self, probability: float) -> float:
        """The dose that has this probability of being above the MTD."""
        return self._fitted.quantile(
            _number("probability", probability, lambda value: 0 < value < 1, "between 0 and 1")
        )

    def risk(self, dose: float | Decimal) -> float:
        """The posterior mean of the probability of a DLT at the dose."""
        return self._fitted.risk([_number("dose", dose, lambda value: value > 0, "greater than 0")])[0]


def load_design(source: str | PathLike[str] | Mapping[str, Any]) -> Design:
    """Check a design, given as the path of a TOML file or as a mapping of the same keys."""
    return parse_design(source) if isinstance(source, Mapping) else read_design(Path(source))


def load_patients(
    path: str | PathLike[str], design: Design, *, mapping: str | PathLike[str] | None = None
) -> list[Observation]:
    """Read a patient file, with a saved column mapping if it needs one."""
    return read_patient_file(Path(path), design, read_layout(Path(mapping) if mapping else None)).observations(design)


def next_dose(design: Design, patients: Patients = (), *, covariates: Covariates | None = None) -> Decision:
    """The decision for the next patient, who has these covariates. `patients` stand in the order of dosing."""
    return decide(design, observations_from(patients, design), _texts(covariates))


def posterior(design: Design, patients: Patients = (), *, covariates: Covariates | None = None) -> MtdPosterior:
    """The posterior of the MTD for a patient with these covariates."""
    return MtdPosterior(decide_briefly(design, observations_from(patients, design), _texts(covariates)).posterior)


def dose_tree(design: Design, patients: Patients = (), *, depth: int, covariates: Covariates | None = None) -> Node:
    """The dose after each sequence of outcomes of the next `depth` cohorts."""
    return tree.dose_tree(design, observations_from(patients, design), depth, _texts(covariates))


def _texts(covariates: Covariates | None) -> dict[str, str]:
    return {str(name): str(value) for name, value in (covariates or {}).items()}


def _number(name: str, value: object, fits: Callable[[float], bool], wanted: str) -> float:
    try:
        if fits(number := float(to_decimal(str(value)))):
            return number
    except ValueError:
        pass
    raise invalid(name, f"must be a number {wanted}.")
