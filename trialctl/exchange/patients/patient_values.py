"""Patients given as Python values: pairs, mappings, counts, an outcome string or a data frame."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Any

from trialctl.engine.design import MAX_OBSERVATIONS, Design
from trialctl.engine.design.covariates import checked_values
from trialctl.engine.values.fields import to_decimal, to_dose
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.errors import InvalidInput, invalid
from trialctl.exchange.formats.datasets import is_frame
from trialctl.exchange.formats.grid import table_grid
from trialctl.exchange.patients.counts import is_outcome_string
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.patient_file import read_grid, read_patients
from trialctl.exchange.patients.reading import GivenPatients

_COUNT = ("dose", "n", "dlt")
_OUTCOMES = {
    **dict.fromkeys(["1", "1.0", "True"], Outcome.DLT),
    **dict.fromkeys(["0", "0.0", "False"], Outcome.NO_DLT),
    "None": Outcome.PENDING,
    "NE": Outcome.NOT_EVALUABLE,
}


def patients_from(patients: object, design: Design) -> GivenPatients:
    if is_frame(patients) or (isinstance(patients, str) and is_outcome_string(patients)):
        return read_patients(patients, design, Layout()).given(design)
    if isinstance(patients, str | Mapping) or not isinstance(patients, Iterable):
        raise invalid(
            "patients",
            'must be a list of patients, a data frame or outcomes such as "1NNN 2NTN". Read a file with load_patients.',
        )
    # One past the limit is enough for the engine to refuse them.
    listed = list(islice(patients, MAX_OBSERVATIONS + 1))
    if listed and all(_is_count(one) for one in listed):
        rows = ([one.get(name) for name in _COUNT] if isinstance(one, Mapping) else one for one in listed)
        file = read_grid(
            table_grid(_COUNT, rows, "The counts"), "The counts", design, Layout(column={"n": "n"}, doses_are="amounts")
        )
        return file.given(design)
    observations = []
    for number, patient in enumerate(listed, 1):
        try:
            observation = _observation(patient, number, design)
            if (
                observation.outcome is Outcome.NO_DLT
                and (observation.days or 0) < design.dlt_window_days
                and observation.days is not None
            ):
                raise ValueError(
                    f"has no DLT after {observation.days:g} days, but that needs "
                    f"the whole {design.dlt_window_days}-day "
                    "window. Give dlt as None while they are pending."
                )
            observations.append(observation)
        except (ValueError, InvalidInput) as error:
            raise invalid(f"patient {number}", str(error)) from None
    # A loaded list still knows its file, though patients may have been taken out of it since.
    codes = {observation.patient for observation in observations}
    records = tuple(record for record in getattr(patients, "_records", ()) if record.patient in codes)
    return GivenPatients(observations, getattr(patients, "warnings", ()), records)


def _is_count(given: object) -> bool:
    return (
        given.keys() == set(_COUNT)
        if isinstance(given, Mapping)
        else isinstance(given, tuple | list) and len(given) == len(_COUNT)
    )


def _observation(patient: Any, number: int, design: Design) -> Observation:
    if isinstance(patient, Observation):
        return replace(patient, dose=_dose(patient.dose), outcome=Outcome(patient.outcome), days=_days(patient.days))
    if isinstance(patient, tuple | list) and len(patient) == 2:
        patient = {"dose": patient[0], "dlt": patient[1]}
    if not isinstance(patient, Mapping) or not {"dose", "dlt"} <= patient.keys():
        raise ValueError("must be a pair (dose, dlt), or a mapping with the keys dose and dlt.")
    names = [one.name for one in design.covariates]
    known = ["dose", "dlt", "patient", "days", "backfill", *names]
    if unknown := [name for name in patient if name not in known]:
        raise ValueError(f"has the unknown key {str(unknown[0])[:40]!r}. The keys are {', '.join(known)}.")
    if (outcome := _OUTCOMES.get(str(patient["dlt"]))) is None:
        raise ValueError('dlt must be True or 1, False or 0, None (pending) or "NE" (not evaluable).')
    days = _days(patient.get("days"))
    if outcome == Outcome.DLT and (days or 0) > design.dlt_window_days:
        raise ValueError(f"days puts the DLT after the design’s {design.dlt_window_days}-day DLT period. Check it.")
    if design.model.uses_follow_up and outcome not in (Outcome.DLT, Outcome.NO_DLT) and days is None:
        raise ValueError("needs days, since this model counts follow-up. Give 0 if there is none.")
    values = checked_values(design, {name: str(patient[name]) for name in names if name in patient})
    code = str(patient.get("patient", f"patient {number}"))
    backfill = "backfill" not in names and _OUTCOMES.get(str(patient.get("backfill", False)))
    if backfill not in (False, Outcome.DLT, Outcome.NO_DLT):
        raise ValueError("backfill must be True or False.")
    doses = design.doses
    dose = doses.named(str(patient["dose"]))
    if dose is None and doses.are_regimens:
        raise ValueError(f"dose {doses.not_a_name(given=True)}")
    return Observation(
        code, dose or _dose(patient["dose"]), outcome, days=days, covariates=values, backfill=backfill is Outcome.DLT
    )


def _dose(value: object) -> Decimal:
    try:
        return to_dose(str(value))  # as text, so that NumPy's numbers pass too
    except ValueError as error:
        raise ValueError(f"dose {error}") from None


def _days(value: object) -> float | None:
    try:
        if value is None or 0 <= to_decimal(str(value)) <= 10_000:
            return None if value is None else float(str(value))
    except ValueError:
        pass
    raise ValueError("days must be a number from 0 to 10000, or None.")
