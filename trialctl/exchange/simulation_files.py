"""Scenarios as TOML files, and a simulation's results as CSV and JSON files."""

import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.values.doses import Doses
from trialctl.errors import InvalidInput, Problem
from trialctl.exchange.tables import to_csv
from trialctl.exchange.toml_files import SIZE_LIMIT, toml_keys
from trialctl.files import read_limited
from trialctl.frozen import Frozen
from trialctl.reports.simulation_measures import MEASURES
from trialctl.simulation.results import Characteristics, Figure, Results, SampleSize
from trialctl.simulation.study import MAX_SCENARIOS, Accrual, Population, Scenario, Study, parse_study

_RESULTS_LIMIT = 2**25
_COLUMNS = ("scenario", "arm", "measure", "dose", "dose_to", "value", "standard_error", "unit")
_PROVENANCE = ("trials", "seed", "software")


class Scenarios(Frozen):
    """The keys of a study that do not come from its designs."""

    scenarios: tuple[Scenario, ...] = Field(min_length=1, max_length=MAX_SCENARIOS)
    accrual: Accrual = Accrual()
    population: dict[str, Population] = Field(default_factory=dict)


def read_scenarios(path: Path, doses: Doses | None = None) -> Scenarios:
    return scenarios_from_bytes(read_limited(path, SIZE_LIMIT), str(path), doses)


def scenarios_from_bytes(content: bytes, source: str, doses: Doses | None = None) -> Scenarios:
    """With `doses`, a scenario may name their levels."""
    keys = toml_keys(content, source, 'Put text in quotes, as in name = "Steep", and lists in brackets.')
    if isinstance(entries := keys.get("scenarios"), list):
        keys["scenarios"] = [_with_kind(entry) for entry in entries]
        if problems := list(_percentages(entries)):
            raise InvalidInput(problems, source)
        if doses and doses.names:
            keys["scenarios"] = [_by_name(one, place, doses, source) for place, one in enumerate(keys["scenarios"], 1)]
    try:
        return Scenarios.model_validate(keys)
    except ValidationError as error:
        raise InvalidInput(problems_of(error, Scenarios), source) from None


def _with_kind(entry: Any) -> Any:
    """The keys say which kind it is, except for random curves."""
    if not isinstance(entry, dict):
        return entry
    return {"kind": "curve" if entry.keys() & {"rho0", "mtd"} and "risks" not in entry else "risks"} | entry


def _by_name(entry: Any, place: int, doses: Doses, source: str) -> Any:
    if not isinstance(entry, dict):
        return entry
    read = dict(entry)
    try:
        if "mtd" in entry:
            read["mtd"] = doses.read(f"scenarios[{place}].mtd", str(entry["mtd"]))
        if isinstance(entry.get("doses"), list):
            read["doses"] = [doses.read(f"scenarios[{place}].doses", str(one)) for one in entry["doses"]]
    except InvalidInput as error:
        raise InvalidInput(error.problems, source) from None
    return read


def _percentages(entries: list[Any]) -> Iterator[Problem]:
    for place, entry in enumerate(entries, 1):
        risks = entry.get("risks") if isinstance(entry, dict) else None
        if isinstance(risks, list) and (advice := percentage_advice(risks)):
            yield Problem(f"scenarios[{place}].risks", advice)


def percentage_advice(risks: list[Any]) -> str | None:
    for risk in risks:
        if isinstance(risk, int | Decimal) and Decimal(risk).is_finite() and 1 < risk <= 100:
            return f"a risk is a probability, not a percentage. For {risk}% write {Decimal(risk) / 100}."
    return None


def read_study(path: Path) -> Study:
    """From saved results, to run them again."""
    content = read_limited(path, _RESULTS_LIMIT)
    try:
        keys = dict(json.loads(content)["study"])
    except (ValueError, LookupError, TypeError, RecursionError):
        message = "holds no simulation. Give a file saved from `simulate --json`, or the one attached to a report."
        raise InvalidInput([Problem("", message)], str(path)) from None
    return parse_study(keys, str(path))


def results_to_csv(results: Results) -> bytes:
    """A row for each figure. Shares run from 0 to 1, and a figure that is not defined has no row."""
    study = results.study
    doses = {arm.name: arm.design.doses for arm in study.arms}
    named = any(one.names for one in doses.values())

    def name(arm: str, dose: object, dose_to: object) -> list[str | None]:
        return [doses[arm].name(dose) if isinstance(dose, Decimal) and not dose_to else None] if named else []

    rows = (
        (cell.scenario, cell.arm, *row, study.seed, results.software, *name(cell.arm, *row[1:3]))
        for cell in results.characteristics
        for row in (*((*row, study.trials) for row in _rows(cell, doses[cell.arm].width_unit)), *_review_rows(cell))
    )
    return to_csv((*_COLUMNS, *_PROVENANCE, *(["dose_name"] if named else [])), rows)


def _rows(cell: Characteristics, unit: str) -> Iterator[tuple[object, ...]]:
    if cell.true_mtd is not None:
        yield "true_mtd", "", "", cell.true_mtd, "", unit
    for band in cell.doses:
        doses = band.low, band.high or ""
        if band.true_risk is not None:
            yield "true_risk", *doses, band.true_risk, "", "share"
        yield "selected", *doses, *_pair(band.selected), "share"
        yield "treated", *doses, *_pair(band.treated), "share"
    for measure in MEASURES:
        if found := measure.found_in(cell):
            yield measure.key, "", "", *_pair(found), unit if measure.unit == "dose" else measure.unit
    for rule, found in cell.endings.items():
        yield f"ended_by_{rule}", "", "", *_pair(found), "share"


def _review_rows(cell: Characteristics) -> Iterator[tuple[object, ...]]:
    """Their column of trials gives the size of the sample."""
    for code, share in (cell.reviews or {}).items():
        yield f"review_{code.replace('-', '_')}", "", "", *_pair(share), "share", share.trials


def _pair(found: Figure) -> tuple[float, float]:
    return found.value, found.error


def sample_size_to_csv(sizes: SampleSize) -> bytes:
    study = sizes.study
    unit = sizes.study.arms[0].design.doses.width_unit
    units = {"reached": "share", "sd": unit, "hpd90": unit, "hpd95": unit}
    provenance = study.trials, study.seed, sizes.software
    rows = (
        (curve.scenario, curve.arm, key, point.patients, *_pair(getattr(point, key)), units[key], *provenance)
        for curve in sizes.curves
        for point in curve.points
        for key in units
    )
    refusals = (
        (curve.scenario, curve.arm, "ended_by_refused", "", *_pair(curve.refused), "share", *provenance)
        for curve in sizes.curves
        if curve.refused
    )
    columns = ("scenario", "arm", "measure", "patients", "value", "standard_error", "unit", *_PROVENANCE)
    return to_csv(columns, [*rows, *refusals])
