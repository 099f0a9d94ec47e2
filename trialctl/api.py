"""The calculator for notebooks. Import its names from `trialctl`, where they are kept for ever."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

from trialctl.engine.decide import decide_briefly
from trialctl.engine.design import Design, parse_design
from trialctl.engine.explore.tree import Node
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.fields import to_decimal
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.errors import invalid
from trialctl.exchange.calculator import calculate, tree_for
from trialctl.exchange.design_file import read_design
from trialctl.exchange.formats.datasets import is_frame
from trialctl.exchange.patients.layout import Layout, read_layout
from trialctl.exchange.patients.patient_file import read_patients
from trialctl.exchange.patients.patient_values import patients_from
from trialctl.exchange.patients.reading import BY_DOSE, GivenPatients, PatientFile

# Pairs, counts, mappings or observations; an outcome string; or a pandas or Polars frame.
Patients = Iterable[Any]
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


class LoadedPatients(list[Observation]):
    """A list that also says what was understood. A notebook shows that in its place."""

    def __init__(self, file: PatientFile, design: Design) -> None:
        super().__init__(file.observations(design))
        self.by_dose = file.by_dose()
        self.notes = file.notes
        self.warnings = file.notices
        self.free_text = file.texts
        self.mapping = file.mapping().model_dump(mode="json", exclude_defaults=True)
        self._records = file.records
        self._doses = design.doses

    def __repr__(self) -> str:
        names = (self._doses.heading("Dose"), *BY_DOSE)
        rows = [names, *((self._doses.label(one.dose, bare=True), *one.numbers) for one in self.by_dose)]
        table = ("  ".join(f"{cell:>{len(name)}}" for cell, name in zip(row, names, strict=True)) for row in rows)
        texts = (f"{text.patient}, {text.place}: {text.text}" for text in self.free_text)
        return "\n".join([*table, *self.notes, *texts, *(f"Warning: {one.message}" for one in self.warnings)])


def load_design(source: str | PathLike[str] | Mapping[str, Any]) -> Design:
    """Check a design, given as the path of a TOML file or as a mapping of the same keys."""
    return parse_design(source) if isinstance(source, Mapping) else read_design(Path(source))


def load_patients(
    path: str | PathLike[str] | Any, design: Design, *, mapping: str | PathLike[str] | Mapping[str, Any] | None = None
) -> LoadedPatients:
    """Read a patient file, a folder of SDTM datasets, an outcome string or a data frame.

    `mapping` is the path of a saved mapping, or its keys.
    """
    layout = (
        Layout().overridden(mapping)
        if isinstance(mapping, Mapping)
        else read_layout(Path(mapping) if mapping else None)
    )
    given = path if is_frame(path) or isinstance(path, str) else Path(path)
    return LoadedPatients(read_patients(given, design, layout), design)


def next_dose(design: Design, patients: Patients = (), *, covariates: Covariates | None = None) -> Decision:
    """The decision for the next patient, who has these covariates. `patients` stand in the order of dosing."""
    return calculate(design, patients_from(patients, design), _texts(covariates)).decision


def posterior(design: Design, patients: Patients = (), *, covariates: Covariates | None = None) -> MtdPosterior:
    """The posterior of the MTD for a patient with these covariates."""
    return MtdPosterior(
        decide_briefly(design, _with_warnings(patients, design).observations, _texts(covariates)).posterior
    )


def dose_tree(design: Design, patients: Patients = (), *, depth: int, covariates: Covariates | None = None) -> Node:
    """The dose after each sequence of outcomes of the next `depth` cohorts."""
    return tree_for(design, _with_warnings(patients, design), depth, _texts(covariates))


def _with_warnings(patients: Patients, design: Design) -> GivenPatients:
    """For an answer that has no warnings of its own to carry those of the reading."""
    given = patients_from(patients, design)
    for notice in given.notices:
        warnings.warn(notice.message, stacklevel=3)
    return given


def _texts(covariates: Covariates | None) -> dict[str, str]:
    return {str(name): str(value) for name, value in (covariates or {}).items()}


def _number(name: str, value: object, fits: Callable[[float], bool], wanted: str) -> float:
    try:
        if fits(number := float(to_decimal(str(value)))):
            return number
    except ValueError:
        pass
    raise invalid(name, f"must be a number {wanted}.")
