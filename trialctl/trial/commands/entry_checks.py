"""The checks that every entry about a patient shares."""

import re
from datetime import date

from trialctl.errors import InvalidInput, Problem, invalid
from trialctl.text import quoted
from trialctl.trial.contradictions import contradictions_of
from trialctl.trial.events import Dosing
from trialctl.trial.patient import FATAL, Patient
from trialctl.trial.state import Trial

# Catches a mistyped century.
EARLIEST_DATE = date(1950, 1, 1)


class ReasonNeeded(InvalidInput):
    """The entry can be recorded, but only with an explicit reason."""

    def __init__(self, message: str) -> None:
        super().__init__([Problem("reason", message)])


def check_date(place: str, day: date, today: date) -> None:
    if day > today:
        raise invalid(place, f"{day} is in the future; today is {today}. Record it once it has happened.")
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
    known = {one.kind for one in contradictions_of(trial, before)}
    for one in contradictions_of(trial, after):
        if one.kind not in known:
            raise invalid(place, f"that would contradict the record: {one.message}")


def check_code(place: str, code: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._/-]{0,39}", code):
        raise invalid(place, f"{quoted(code)} must be a study code of up to 40 letters, digits, . _ / or -.")
