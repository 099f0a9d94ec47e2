"""One record for each patient, from rows that may repeat them or, as REDCap's do, spread them out."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

from trialctl.engine.design import Design
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import Problem
from trialctl.exchange.patients.headers import DETAILS, Header
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.parts import FilePart

_OWN = ("patient", "event", "instrument", "unit", "cycle", "form_status", "record_active")
_OF_THE_OUTCOME = ("dlt", "resolved_on", "onset_on", "days", "window_share", "assessed_on", "term", "grade")


@dataclass(frozen=True)
class PatientRecord:
    """What a file says of one patient. A field that is empty there is absent here."""

    patient: str
    values: Mapping[str, Any]
    rows: Mapping[str, int]  # where each value stands; one that was worked out from others has none
    row: int  # the patient's first
    own_rows: tuple[int, ...] = ()

    @property
    def is_followed(self) -> bool:
        """Whether the file shows for how long the outcome held."""
        return bool({"resolved_on", "days", "assessed_on"} & self.rows.keys()) and "days" in self.values

    def place(self, field: str, header: Header) -> str:
        column = header.columns.get(field)
        return f"row {self.rows.get(field, self.row)}" + (f", column {column.header or field}" if column else "")


@dataclass
class Findings:
    """What is to be said of a file. A warning may bear on the dose, and goes wherever that is shown."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    parts: list[FilePart] = field(default_factory=list)


def without_a_dlt(
    dosed_on: date, seen_on: date, left_on: date | None, design: Design, layout: Layout
) -> dict[str, Any]:
    """The outcome of a patient with no DLT on record: "no DLT" only if they were followed through the DLT period."""
    end = dosed_on + timedelta(days=design.dlt_window_days)
    if left_on and left_on < end:
        return {"dlt": Outcome.NOT_EVALUABLE, "resolved_on": left_on}
    if layout.cut_off:
        seen_on = layout.cut_off if layout.followed_to == "cut-off" else min(seen_on, layout.cut_off)
    if seen_on >= end:
        return {"dlt": Outcome.NO_DLT, "days": float(design.dlt_window_days)}
    return {"assessed_on": seen_on} if seen_on > dosed_on else {"days": 0.0}


def still_pending(codes: list[str], layout: Layout) -> Iterator[str]:
    if codes:
        cut_off = "" if layout.cut_off else "--cut-off DATE "
        yield (
            f"Pending, since nothing shows that they were followed for the whole DLT period: {listed(codes, 10)}. If "
            f"every DLT and withdrawal up to the cut-off is in the data, give {cut_off}--followed-to cut-off."
        )


def combined(
    rows: Sequence[PatientRecord], header: Header, design: Design, layout: Layout, findings: Findings
) -> list[PatientRecord]:
    by_patient: dict[str, list[PatientRecord]] = {}
    for row in rows:
        by_patient.setdefault(row.patient.casefold(), []).append(row)
    findings.problems += _unknown_events(rows, layout)
    fields = [field for field in header.columns if field not in (*_OWN, *DETAILS)]
    if "died_on" not in fields:
        fields.append("died_on")  # a withdrawal for death gives it with no column
    records = []
    for own in by_patient.values():
        if layout.repeated == "any":
            record = _with_any_dlt(own, fields, header, design, layout, findings)
        else:
            record = _agreed(own, fields, header, layout, findings.problems)
            _account_for_dlts(own, record, header, layout, findings)
        records.append(replace(record, own_rows=tuple(row.row for row in own)))
    # A "no" beside an adverse event says that this event was no DLT, and nothing of the rest of the window.
    of_events = {row.row for row in rows if "instrument" in row.values}
    undated = (
        one
        for one in records
        if one.values.get("dlt") is Outcome.NO_DLT and not {"resolved_on", "days"} & one.values.keys()
    )
    if codes := [one.patient for one in undated if one.rows.get("dlt") in of_events]:
        findings.warnings.append(
            f"Counted as having no DLT because none of their events is one: {listed(codes, 10)}. "
            "The file does not show that they completed the DLT period."
        )
    if layout.repeated == "any" and layout.followed_to is None:
        unsure = (one for one in records if "dlt" not in one.values and "dosed_on" in one.values)
        findings.notes += still_pending([one.patient for one in unsure], layout)
    return records


def _agreed(
    own: list[PatientRecord], fields: list[str], header: Header, layout: Layout, problems: list[Problem]
) -> PatientRecord:
    redcap = bool({"event", "instrument"} & header.columns.keys())
    code = own[0].patient
    values = {}
    places = {}
    one_row = own[:1] if layout.repeated == "first" else own[-1:] if layout.repeated == "last" else own
    # Where rows do not add up to one record, an empty cell is a value too: "pending".
    spread = redcap or layout.repeated in ("merge", "any")
    for name in fields:
        told = [row for row in of_event(own if redcap else one_row, name, layout) if name in row.values or not spread]
        if name in ("died_on", "withdrawn_on") and not any(name in row.values for row in told) and layout.repeated:
            # It happens once to a patient, whichever of their rows tells of it.
            told = [row for row in own if name in row.values]
        if not told:
            continue
        chosen = told[-1 if layout.repeated == "last" else 0]
        other = next((row for row in told if row.values.get(name) != chosen.values.get(name)), None)
        if other and layout.repeated not in ("first", "last"):
            remedies = _remedies(name, told, own, header, layout)
            message = f"differs from row {chosen.row}, of the same patient. Correct one{remedies}."
            problems.append(Problem(other.place(name, header), message))
        if name in chosen.values:
            values[name] = chosen.values[name]
            places[name] = chosen.row
    return PatientRecord(code, values, places, (own if redcap else one_row)[0].row)


def _remedies(name: str, told: list[PatientRecord], own: list[PatientRecord], header: Header, layout: Layout) -> str:
    """Only those that would settle it."""
    options = []
    cycles = {str(row.values.get("cycle")) for row in own}
    if "1" in cycles and len(cycles) == len(own):
        options.append(f'--only "{option_text(header.columns["cycle"].header)}=1" (the first cycle alone)')
    if name in ("dose", "dosed_on", "cohort", *_OF_THE_OUTCOME) and layout.repeated != "any":
        options.append("--repeated any (any DLT, with the first dose and the earliest onset)")
    if len({row.values[name] for row in told if name in row.values}) == 1:
        options.append("--repeated merge (the rows complete each other)")
    had_dlt = [row.values.get("dlt") is Outcome.DLT for row in own]
    options += [
        f"--repeated {end}" for end, kept in (("first", had_dlt[0]), ("last", had_dlt[-1])) if kept or not any(had_dlt)
    ]
    event = told[0].values.get("event") or told[0].values.get("instrument")
    if event and name != "dlt" and len({row.values.get(name) for row in told if _is_of(row, event)}) == 1:
        options.append(f'--redcap-event {name}="{option_text(event)}"')
    return f", or give {' or '.join(options)}" if options else ""


def _account_for_dlts(
    own: list[PatientRecord], record: PatientRecord, header: Header, layout: Layout, findings: Findings
) -> None:
    dlt = next((row for row in own if row.values.get("dlt") is Outcome.DLT), None)
    if dlt is None or record.values.get("dlt") is Outcome.DLT:
        return
    if "dlt" in layout.redcap_event and not _is_of(dlt, layout.redcap_event["dlt"]):
        findings.warnings.append(f"The DLT of {dlt.patient} in row {dlt.row} is left out, as of another event.")
    elif layout.repeated in ("first", "last"):
        message = (
            f"is a DLT that the {layout.repeated} row of {dlt.patient} would hide. "
            "Give --repeated any, or remove the row."
        )
        findings.problems.append(Problem(dlt.place("dlt", header), message))


def _with_any_dlt(
    own: list[PatientRecord], fields: list[str], header: Header, design: Design, layout: Layout, findings: Findings
) -> PatientRecord:
    own = sorted(own, key=_cycle_number)
    constant = [name for name in fields if name in ("site", "withdrawn_on", "died_on")]
    record = _agreed(own, constant, header, layout, findings.problems)
    values, places = dict(record.values), dict(record.rows)

    def take(row: PatientRecord, *names: str) -> None:
        for name in filter(row.values.__contains__, names):
            values[name], places[name] = row.values[name], row.row

    for name in (name for name in fields if name not in (*constant, *_OF_THE_OUTCOME)):
        told = [row for row in of_event(own, name, layout) if name in row.values]
        if told:
            dated = all("dosed_on" in row.values for row in told)
            take(min(told, key=lambda row: row.values["dosed_on"]) if dated else told[0], name)
    judged = [row for row in of_event(own, "dlt", layout) if "dlt" in row.values]
    by_outcome = {outcome: [row for row in judged if row.values["dlt"] is outcome] for outcome in Outcome}
    if dlts := by_outcome[Outcome.DLT]:
        first = min(
            dlts,
            key=lambda row: (
                row.values.get("onset_on") or row.values.get("resolved_on") or date.max,
                row.values.get("days", 0),
            ),
        )
        take(first, *_OF_THE_OUTCOME)
        if first.values.get("dose", values.get("dose")) != values.get("dose") or _cycle_number(first) > max(
            1, _cycle_number(own[0])
        ):
            findings.warnings.append(
                f"The DLT of {first.patient} in row {first.row} is of a later cycle or another dose. It is counted, at "
                "their first dose."
            )
    elif not_evaluable := by_outcome[Outcome.NOT_EVALUABLE]:
        take(not_evaluable[0], *_OF_THE_OUTCOME)
    else:
        values |= _without_any_dlt(own, values, bool(judged), design, layout)
        places |= {"dlt": judged[0].row} if judged else {}
    record = replace(record, values=values, rows=places)
    _account_for_dlts(own, record, header, layout, findings)
    return record


def _without_any_dlt(
    own: list[PatientRecord], values: Mapping[str, Any], said_no: bool, design: Design, layout: Layout
) -> dict[str, Any]:
    dosed_on = values.get("dosed_on")
    names = ("resolved_on", "onset_on", "assessed_on", "dosed_on", "withdrawn_on")
    dates = [row.values[name] for row in own for name in names if name in row.values]
    days = max((row.values["days"] for row in own if "days" in row.values), default=None)
    known = {} if days is None else {"days": days}
    if _is_undecided(own, values, said_no, design):
        return known
    if dosed_on is None or not (said_no or layout.cut_off):
        return known | ({"dlt": Outcome.NO_DLT} if said_no else {})
    of_events = any("instrument" in row.values and "dlt" in row.values for row in own)
    observed = days is not None or any(name in row.values for row in own for name in names[:3])
    if said_no and not (of_events or observed or layout.cut_off):
        return {"dlt": Outcome.NO_DLT}
    left_on = min((values[name] for name in ("withdrawn_on", "died_on") if name in values), default=None)
    return without_a_dlt(dosed_on, max([*dates, dosed_on + timedelta(days=days or 0)]), left_on, design, layout)


def _is_undecided(own: list[PatientRecord], values: Mapping[str, Any], said_no: bool, design: Design) -> bool:
    """Whether what befell them was a DLT is for an investigator to say, and does not follow from dates."""
    end = values["dosed_on"] + timedelta(days=design.dlt_window_days) if "dosed_on" in values else date.max
    left, died = (name in values and values[name] <= end for name in ("withdrawn_on", "died_on"))
    for_toxicity = any(row.values.get("withdrawal_category") == "toxicity" for row in own)
    return (left and for_toxicity) or (died and not said_no) or any("suspected_on" in row.values for row in own)


def _cycle_number(row: PatientRecord) -> int:
    found = re.search(r"[0-9]{1,6}", row.values.get("cycle", ""))
    return int(found[0]) if found else 0


def of_event(own: list[PatientRecord], name: str, layout: Layout) -> list[PatientRecord]:
    return [row for row in own if name not in layout.redcap_event or _is_of(row, layout.redcap_event[name])]


def _is_of(row: PatientRecord, wanted: str) -> bool:
    return not wanted or wanted.casefold() in (row.values.get(name, "").casefold() for name in ("event", "instrument"))


def _unknown_events(rows: Sequence[PatientRecord], layout: Layout) -> Iterator[Problem]:
    """A misspelt one would leave every patient pending."""
    known = sorted({row.values[name] for row in rows for name in ("event", "instrument") if name in row.values})
    for name, wanted in layout.redcap_event.items():
        if rows and not any(_is_of(row, wanted) for row in rows):
            have = ", ".join(one[:60] for one in known[:10]) or "none"
            yield Problem(
                f"--redcap-event {name[:40]}",
                f"no row is of {wanted[:60]!r}. The file's events and instruments: {have}.",
            )
