"""Patients given as Python values: (dose, dlt) pairs, or mappings."""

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

_OUTCOMES = {
    **dict.fromkeys(["1", "1.0", "True"], Outcome.DLT),
    **dict.fromkeys(["0", "0.0", "False"], Outcome.NO_DLT),
    "None": Outcome.PENDING,
    "NE": Outcome.NOT_EVALUABLE,
}


def observations_from(patients: Iterable[object], design: Design) -> list[Observation]:
    if isinstance(patients, str | Mapping) or not isinstance(patients, Iterable):
        raise invalid("patients", "must be a list of patients. Read a file with load_patients.")
    observations = []
    # One past the limit is enough for the engine to refuse them.
    for number, patient in enumerate(islice(patients, MAX_OBSERVATIONS + 1), 1):
        try:
            observations.append(_observation(patient, number, design))
        except (ValueError, InvalidInput) as error:
            raise invalid(f"patient {number}", str(error)) from None
    return observations


def _observation(patient: Any, number: int, design: Design) -> Observation:
    if isinstance(patient, Observation):
        return replace(patient, dose=_dose(patient.dose), outcome=Outcome(patient.outcome), days=_days(patient.days))
    if isinstance(patient, tuple | list) and len(patient) == 2:
        patient = {"dose": patient[0], "dlt": patient[1]}
    if not isinstance(patient, Mapping) or not {"dose", "dlt"} <= patient.keys():
        raise ValueError("must be a pair (dose, dlt), or a mapping with the keys dose and dlt.")
    names = [one.name for one in design.covariates]
    known = ["dose", "dlt", "patient", "days", *names]
    if unknown := [name for name in patient if name not in known]:
        raise ValueError(f"has the unknown key {str(unknown[0])[:40]!r}. The keys are {', '.join(known)}.")
    if (outcome := _OUTCOMES.get(str(patient["dlt"]))) is None:
        raise ValueError('dlt must be True or 1, False or 0, None (pending) or "NE" (not evaluable).')
    days = _days(patient.get("days"))
    if outcome == Outcome.DLT and (days or 0) > design.dlt_window_days:
        raise ValueError(f"days puts the DLT after the design’s {design.dlt_window_days}-day window. Check it.")
    if design.model.uses_follow_up and outcome not in (Outcome.DLT, Outcome.NO_DLT) and days is None:
        raise ValueError("needs days, since this model counts follow-up. Give 0 if there is none.")
    values = checked_values(design, {name: str(patient[name]) for name in names if name in patient})
    code = str(patient.get("patient", f"patient {number}"))
    return Observation(code, _dose(patient["dose"]), outcome, days=days, covariates=values)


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
