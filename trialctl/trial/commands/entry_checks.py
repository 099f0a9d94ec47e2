"""The checks that every entry about a patient shares. The calculator applies them to a file too."""

import re
from datetime import date, timedelta

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Problem, invalid
from trialctl.harm_scale import FATAL, is_fatal
from trialctl.text import quoted
from trialctl.trial.contradictions import contradictions_of
from trialctl.trial.events import Dosing, Result
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

# Catches a mistyped century.
EARLIEST_DATE = date(1950, 1, 1)
MAX_SHARE = 1000  # per cent: a patient may be given too much


class ReasonNeeded(InvalidInput):
    """The entry can be recorded, but only with an explicit reason."""

    def __init__(self, message: str) -> None:
        super().__init__([Problem("reason", message)])


def check_date(place: str, day: date, today: date) -> None:
    if day > today:
        raise invalid(
            place,
            f"{day} is in the future; today is {today}. Record it once it has happened, or have a wrong clock set.",
        )
    if day < EARLIEST_DATE:
        raise invalid(place, f"{day} is before {EARLIEST_DATE.year}. Check the year.")


def check_after_dosing(place: str, day: date, dosing: Dosing, today: date) -> None:
    check_date(place, day, today)
    if day < dosing.dosed_on:
        raise invalid(place, f"{day} is before the dosing on {dosing.dosed_on}. Check both dates.")


def check_grade(grade: int | None) -> None:
    if grade is not None and not 1 <= grade <= FATAL:
        raise invalid("grade", f"must be 1 to {FATAL}.")


def refuse_new_contradiction(place: str, trial: Trial, before: Patient, after: Patient) -> None:
    """One that is on record already must not stand in the way of mending the rest."""
    known = {one.kind for one in contradictions_of(trial.design, before)}
    for one in contradictions_of(trial.design, after):
        if one.kind not in known:
            raise invalid(place, f"that would contradict the record: {one.message}")


def check_code(place: str, code: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._/-]{0,39}", code):
        raise invalid(place, f"{quoted(code)} must be a study code of up to 40 letters, digits, . _ / or -.")


def check_result(design: Design, dosing: Dosing, result: Result, today: date) -> None:
    if result.outcome is Outcome.PENDING:
        raise invalid("outcome", "must be DLT, no DLT or not evaluable. To make it pending again, void the outcome.")
    check_grade(result.grade)
    if result.dose_received is not None and not 0 <= result.dose_received <= MAX_SHARE:
        raise invalid("dose_received", f"must be a whole percentage from 0 to {MAX_SHARE}.")
    check_after_dosing("resolved_on", result.resolved_on, dosing, today)
    window = design.dlt_window_days
    end = dosing.dosed_on + timedelta(days=window)
    if result.outcome is Outcome.NO_DLT and result.resolved_on < end:
        raise invalid(
            "resolved_on",
            f'"no DLT" needs the whole {window}-day DLT period, which ends on {end}. '
            "Record it from that day on, or record the patient as not evaluable.",
        )


def check_fatal_grade(result: Result, reason: str) -> None:
    if result.outcome is Outcome.NO_DLT and is_fatal(result.grade) and not reason:
        raise ReasonNeeded(
            f'grade {FATAL} is a death, and would usually be a DLT. Check the grade, or give a reason for "no DLT".'
        )
