"""Giving each patient the details of their rows. A detail stays with the event that it describes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from trialctl.engine.values.wording import listed
from trialctl.errors import Problem
from trialctl.exchange.patients.headers import DATE_OF, DETAILS, Header
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.records import Findings, PatientRecord, of_event
from trialctl.harm_scale import strength_of

_OF_AN_EVENT = ("dlt", "term", "grade")


def with_details(
    records: Sequence[PatientRecord], rows: Sequence[PatientRecord], header: Header, layout: Layout, findings: Findings
) -> list[PatientRecord]:
    by_number = {row.row: row for row in rows}
    undated: dict[str, list[str]] = defaultdict(list)
    gathered = []
    for record in records:
        values = dict(record.values)
        places = dict(record.rows)
        own = [by_number[number] for number in record.own_rows]
        for field in filter(header.columns.__contains__, DETAILS):
            told = _rows_of(field, of_event(own, field, layout), values)
            chosen = max(told, key=lambda row: _caution(field, row.values.get(field)), default=None)
            if chosen is None or field not in chosen.values:
                continue
            if field in DATE_OF and DATE_OF[field] not in values:
                if _is_undated_harm(field, chosen.values[field], header):
                    remedy = f'Fill in {DATE_OF[field]}, or leave the column out with --column {field}="".'
                    findings.problems.append(Problem(chosen.place(field, header), f"has no date. {remedy}"))
                undated[field].append(str(chosen.row))
                continue
            values[field], places[field] = chosen.values[field], chosen.row
            if field == "toxicities":
                for row in told[1:]:
                    values[field] += tuple(event for event in row.values[field] if event not in values[field])
            elif any(row.values.get(field) != values[field] for row in told):
                findings.warnings.append(f"The rows of {record.patient} differ in {field}. Row {chosen.row} is taken.")
        gathered.append(replace(record, values=values, rows=places))
    findings.warnings += (
        f"Not read, since {DATE_OF[field]} is empty there: row {listed(numbers, 10)}, column "
        f"{header.columns[field].header}. Fill in the date."
        for field, numbers in undated.items()
    )
    return gathered


def _rows_of(field: str, own: list[PatientRecord], values: dict[str, Any]) -> list[PatientRecord]:
    if field == "attribution":
        # Another event's "unrelated" must not excuse this one.
        return [row for row in own if all(row.values.get(name) == values.get(name) for name in _OF_AN_EVENT)]
    day = DATE_OF.get(field, "")
    return [row for row in own if field in row.values and row.values.get(day) in (None, values.get(day))]


def _caution(field: str, value: Any) -> int:
    """Of rows that differ, the one with the most is taken; else the first."""
    if field in ("attribution", "death_attribution"):
        return strength_of(value)
    if field == "suspected_on":
        return -int(value.toordinal())
    return field == "withdrawal_category" and value == "toxicity"


def _is_undated_harm(field: str, value: object, header: Header) -> bool:
    """Under another header than our own, the column may mean something else."""
    harm = field == "death_cause" or (field, value) == ("withdrawal_category", "toxicity")
    return harm and header.columns[field].header == field
