"""Patients given only as counts by dose, or as outcome strings such as "1NNN 2NTN"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from trialctl.engine.decide import decide_briefly
from trialctl.engine.design import MAX_PATIENTS, Design
from trialctl.engine.values.fields import to_dose
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.outcome_strings import LETTERS
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import Row, text_of
from trialctl.exchange.formats.text import whole_file
from trialctl.exchange.patients.cells import listed_codes
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.records import Findings, PatientRecord
from trialctl.exchange.patients.rows import RowReader
from trialctl.text import quoted

_MOST_COUNTS = 100  # without an order, each costs a fit of the model
_COHORT = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,12})?)([A-Za-z]+)")


@dataclass(frozen=True)
class Count:
    dose: Decimal
    treated: int
    dlts: int
    pending: int = 0
    row: int = 0

    def outcomes(self) -> list[Outcome]:
        """The DLTs after the others, since the rules allow less after a recent one."""
        without = self.treated - self.dlts - self.pending
        return [*[Outcome.NO_DLT] * without, *[Outcome.DLT] * self.dlts, *[Outcome.PENDING] * self.pending]


def counts_in(reader: RowReader, rows: Sequence[Row]) -> list[Count]:
    columns = reader.cells.header.columns
    problems = reader.findings.problems
    counts = []
    lists_codes = any(listed_codes(text_of(row.at(columns["n"].index))) for row in rows)
    for row in rows:
        dose = reader.value("dose", row)
        texts = {name: text_of(row.at(columns[name].index)) for name in ("n", "dlt", "evaluable") if name in columns}
        found = {name: re.fullmatch(r"([0-9]{1,6})(?:[.,]0+)?", text) for name, text in texts.items()}
        numbers = {name: int(match[1]) for name, match in found.items() if match}
        if lists_codes and texts["n"]:
            numbers["n"] = len(listed_codes(texts["n"])) or 1
        if numbers.get("n") == 0 and not numbers.get("dlt"):
            continue
        for name in texts.keys() - numbers.keys():
            place = f"row {row.number}, column {columns[name].header}"
            problems.append(
                Problem(place, f"{quoted(texts[name])} must be a number of patients, since the rows are counts.")
            )
        if len(numbers) < len(texts):
            continue
        evaluated = numbers.get("evaluable", numbers["n"])
        if not numbers["dlt"] <= evaluated <= numbers["n"] or dose is None:
            problems.append(Problem(f"row {row.number}", "needs a dose, and no more DLTs than patients. Check it."))
        elif isinstance(dose, Decimal):
            counts.append(Count(dose, numbers["n"], numbers["dlt"], numbers["n"] - evaluated, row.number))
    if (
        len(counts) > 1
        and [one.treated for one in counts] == list(range(1, len(counts) + 1))
        and "n" not in reader.cells.layout.column
    ):
        header = option_text(columns["n"].header)
        problems.append(
            Problem(
                f"row {reader.cells.header.row.number}, column {columns['n'].header}",
                f'may number the patients, or count them. Give --column patient="{header}" or --column n="{header}".',
            )
        )
    return counts


def records_of(
    counts: Sequence[Count], design: Design, source: str, in_order: bool, findings: Findings
) -> list[PatientRecord]:
    """`in_order` says that each count is a cohort, in the order of dosing."""
    if design.covariates:
        raise whole_file(source, "has counts, but this design needs each patient's covariates. List the patients.")
    if sum(one.treated for one in counts) > 2 * MAX_PATIENTS:
        raise whole_file(source, f"counts more than the limit of {2 * MAX_PATIENTS:,} patients. Check the counts.")
    if design.model.uses_follow_up and any(
        one.pending or (one.dlts and design.model.kind == "hazards") for one in counts
    ):
        raise whole_file(source, "has counts, but this model needs each patient's days. List the patients.")
    if in_order:
        findings.warnings.append("Counts do not say who came first in a cohort. The DLTs were taken to come last.")
        return _expanded(counts, as_cohorts=True)
    if not counts:
        return []
    rising = sorted(counts, key=lambda one: (one.dose, one.dlts))
    if len(rising) > _MOST_COUNTS:
        raise whole_file(source, f"has more than the limit of {_MOST_COUNTS} rows of counts. List the patients.")
    orders = [[*(one for one in rising if one is not last), last] for last in reversed(rising)]
    cautious = min(orders, key=lambda order: _next_dose(order, design)) if len(orders) > 1 else rising
    dlts = ", and their DLTs last of all" if cautious[-1].dlts else ""
    findings.warnings.append(
        "Counts do not give the order of the patients, so the most cautious was taken: those at "
        f"{design.doses.label(cautious[-1].dose)} came last{dlts}. The true order may allow a higher dose."
    )
    return _expanded(cautious, as_cohorts=False)


def _next_dose(counts: Sequence[Count], design: Design) -> Decimal:
    patients = [
        Observation(one.patient, one.values["dose"], one.values.get("dlt", Outcome.PENDING))
        for one in _expanded(counts, False)
    ]
    return decide_briefly(design, patients).dose or Decimal(0)


def _expanded(counts: Sequence[Count], as_cohorts: bool) -> list[PatientRecord]:
    patients = [(cohort, count, outcome) for cohort, count in enumerate(counts) for outcome in count.outcomes()]
    return [
        _record(number, count.dose, outcome, cohort if as_cohorts else None, count.row)
        for number, (cohort, count, outcome) in enumerate(patients, 1)
    ]


def _record(number: int, dose: Decimal, outcome: Outcome, cohort: int | None, row: int) -> PatientRecord:
    values: dict[str, object] = {"dose": dose}
    values |= {} if outcome is Outcome.PENDING else {"dlt": outcome}
    values |= {} if cohort is None else {"cohort": str(cohort)}
    return PatientRecord(f"patient {number}", values, {}, row)


def is_outcome_string(text: str) -> bool:
    words = text.replace(",", " ").split()
    return bool(words) and all(_COHORT.fullmatch(word) for word in words)


def records_of_string(
    text: str, design: Design, layout: Layout, source: str, findings: Findings
) -> list[PatientRecord]:
    """Each word is a cohort: its level, or its dose, and a letter for each patient."""
    cohorts = [found for word in text.replace(",", " ").split() if (found := _COHORT.fullmatch(word))]
    if unknown := [letter for found in cohorts for letter in found[2] if letter.upper() not in LETTERS]:
        raise whole_file(
            source, f"has the letter {unknown[0]}. Write N (no DLT), T (DLT), P (pending) or X (not evaluable)."
        )
    if design.covariates or (
        design.model.uses_follow_up and (re.search("[PXpx]", text) or design.model.kind == "hazards")
    ):
        raise whole_file(source, "has outcomes alone, but this design needs more of each patient. List the patients.")
    if sum(len(found[2]) for found in cohorts) > 2 * MAX_PATIENTS:
        raise whole_file(source, f"has more than the limit of {2 * MAX_PATIENTS:,} patients.")
    doses = _doses([Decimal(found[1]) for found in cohorts], design, layout, source, findings)
    patients = [(cohort, letter) for cohort, found in enumerate(cohorts) for letter in found[2].upper()]
    return [
        _record(number, doses[cohort], LETTERS[letter], cohort, 1)
        for number, (cohort, letter) in enumerate(patients, 1)
    ]


def _doses(numbers: list[Decimal], design: Design, layout: Layout, source: str, findings: Findings) -> list[Decimal]:
    """In this notation a number is a level, as long as it can be one."""
    doses = design.doses
    if doses.names and (doses.are_regimens or layout.doses_are != "amounts"):
        remedy = f", or if they are doses in {doses.unit}, give --doses-are amounts" if doses.unit else ""
        raise whole_file(source, f"has numbers where the levels have names. List the patients in a file{remedy}.")
    levels = doses.levels or ()
    are_levels = all(number % 1 == 0 and 1 <= number <= len(levels) for number in numbers)
    are_doses = all(doses.allows(number) if levels else doses.min <= number <= doses.max for number in numbers)
    if are_levels and layout.doses_are != "amounts":
        meant = [levels[int(number) - 1] for number in numbers]
        if are_doses and meant != numbers and not layout.doses_are:
            findings.warnings.append(
                f"The numbers were read as levels, counted from 1, and not as doses in {doses.unit}."
            )
        return meant
    if layout.doses_are == "levels" or not (are_doses or layout.doses_are) or not all(numbers):
        kinds = f"levels from 1 to {len(levels)}, or else all of them " if levels else ""
        remedy = f" If they are other doses in {doses.unit}, give --doses-are amounts." if all(numbers) else ""
        raise whole_file(source, f"must have {kinds}doses of the design before its letters.{remedy}")
    return [to_dose(number) for number in numbers]
