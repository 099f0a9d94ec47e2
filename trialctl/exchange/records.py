"""One record for each patient, from rows that may repeat them or, as REDCap's do, spread them out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from trialctl.errors import Problem
from trialctl.exchange.headers import Header
from trialctl.exchange.layout import Layout


@dataclass(frozen=True)
class PatientRecord:
    """What a file says of one patient. A field that is empty there is absent here."""

    patient: str
    values: Mapping[str, Any]
    rows: Mapping[str, int]  # where each value stands
    row: int  # the patient's first

    def place(self, field: str, header: Header) -> str:
        column = header.columns.get(field)
        return f"row {self.rows.get(field, self.row)}" + (f", column {column.header or field}" if column else "")


_OWN = ("patient", "event", "instrument", "unit")


def combined(
    rows: Sequence[PatientRecord], header: Header, layout: Layout, problems: list[Problem]
) -> list[PatientRecord]:
    by_patient: dict[str, list[PatientRecord]] = {}
    for row in rows:
        by_patient.setdefault(row.patient.casefold(), []).append(row)
    redcap = bool({"event", "instrument"} & header.columns.keys())
    problems += _unknown_events(rows, layout)
    fields = [field for field in header.columns if field not in _OWN]
    return [_one(own, fields, header, layout, redcap, problems) for own in by_patient.values()]


def _one(
    own: list[PatientRecord], fields: list[str], header: Header, layout: Layout, redcap: bool, problems: list[Problem]
) -> PatientRecord:
    first = own[0]
    values = {}
    places = {}
    if not redcap and layout.repeated in ("first", "last"):
        own = [own[0 if layout.repeated == "first" else -1]]
    # Where rows do not add up to one record, an empty cell is a value too: "pending".
    spread = redcap or layout.repeated == "merge"
    for field in fields:
        told = [
            row
            for row in own
            if _from_event(row, layout.redcap_event.get(field)) and (field in row.values or not spread)
        ]
        if not told:
            continue
        chosen = told[-1 if layout.repeated == "last" else 0]
        other = next((row for row in told if row.values.get(field) != chosen.values.get(field)), None)
        if other and layout.repeated not in ("first", "last"):
            remedy = f"--redcap-event {field}=NAME" if redcap else "--repeated first or last"
            remedy += "" if spread else ", or merge if they complete each other"
            message = f"differs from row {chosen.row}, of the same patient. Correct one, or choose with {remedy}."
            problems.append(Problem(other.place(field, header), message))
        if field in chosen.values:
            values[field] = chosen.values[field]
            places[field] = chosen.row
    return PatientRecord(first.patient, values, places, own[0].row)


def _from_event(row: PatientRecord, wanted: str | None) -> bool:
    return not wanted or wanted.casefold() in (row.values.get(name, "").casefold() for name in ("event", "instrument"))


def _unknown_events(rows: Sequence[PatientRecord], layout: Layout) -> Iterator[Problem]:
    """A misspelt one would leave every patient pending."""
    known = sorted({row.values[name] for row in rows for name in ("event", "instrument") if name in row.values})
    for field, wanted in layout.redcap_event.items():
        if rows and not any(_from_event(row, wanted) for row in rows):
            have = ", ".join(name[:60] for name in known[:10]) or "none"
            yield Problem(
                f"--redcap-event {field[:40]}",
                f"no row is of {wanted[:60]!r}. The file's events and instruments: {have}.",
            )
