"""Entries about one patient that cannot all be true. They are judged on the record, so their order is no matter."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import counted
from trialctl.trial.harms import harms_of
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

_NOT_EVALUABLE = "Correct whichever is wrong. Such a patient either had a DLT or is not evaluable."


class Contradiction(NamedTuple):
    kind: str
    patient: Patient
    message: str


def contradictions(trial: Trial) -> list[Contradiction]:
    return [one for patient in trial.patients.values() for one in contradictions_of(trial.design, patient)]


def contradictions_of(design: Design, patient: Patient) -> list[Contradiction]:
    return [Contradiction(kind, patient, f"{patient.code} {text}") for kind, text in _found(design, patient)]


def _found(design: Design, patient: Patient) -> Iterator[tuple[str, str]]:
    result = patient.result
    died_on = patient.death.died_on if patient.death else None
    if died_on and patient.assessed_on and patient.assessed_on > died_on:
        yield "assessed-after-death", f"died on {died_on}, but was assessed on {patient.assessed_on}. Void one entry."
    if result is None:
        return
    if died_on and result.outcome is Outcome.DLT and result.resolved_on > died_on:
        yield "dlt-after-death", f"died on {died_on}, before the DLT on {result.resolved_on}. Correct the wrong date."
    if result.outcome is not Outcome.NO_DLT:
        return
    end = patient.dosing.dosed_on + timedelta(days=design.dlt_window_days)
    for verb, day in (("died", died_on), ("withdrew", patient.withdrawn_on)):
        if day and day < end:
            yield verb, f'has "no DLT", but {verb} on {day}, before the DLT period ended on {end}. {_NOT_EVALUABLE}'
    if not died_on and any(
        harm.fatal and harm.source == "toxicity" and harm.in_window for harm in harms_of(patient, end)
    ):
        yield (
            "undated-death",
            'has "no DLT", but a fatal adverse event that began within the DLT period. Record the death with its date, '
            "or correct whichever is wrong.",
        )
    if result.resolved_on < end:
        window = counted(design.dlt_window_days, "day")
        yield (
            "short-follow-up",
            f'has "no DLT" after {counted(patient.days, "day")}, but the DLT period is {window} and ends on {end}. '
            "Correct the outcome to a later assessment or to not evaluable, or void it to make the patient pending.",
        )
    least = design.conduct.min_dose_received
    if least and result.dose_received is not None and result.dose_received < least:
        yield (
            "too-little-dose",
            f'has "no DLT" after {result.dose_received}% of the planned dose, but the design needs {least}%. '
            + _NOT_EVALUABLE,
        )


def dated_in_the_future(trial: Trial, today: date) -> Iterator[tuple[Patient, str]]:
    """What a clock that ran ahead let in. A DLT is left alone, since counting it is never unsafe."""
    # It may be tomorrow already at the patient's site.
    last = today + timedelta(days=1)
    for patient in trial.patients.values():
        dates = {"dosing": patient.dosing.dosed_on, "follow-up": patient.assessed_on}
        if patient.result and patient.outcome is not Outcome.DLT:
            dates["outcome"] = patient.result.resolved_on
        for name, day in dates.items():
            if day and day > last:
                yield (
                    patient,
                    (
                        f"The {name} of {patient.code} is dated {day}, and today is {today}. "
                        "Correct or void it, unless the server's clock is wrong."
                    ),
                )
