"""The treated subjects of SDTM datasets, as a table that is then read like any patient file."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from trialctl.engine.design import MAX_PATIENTS, Design
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed
from trialctl.errors import InvalidInput, Problem, invalid
from trialctl.exchange.formats.grid import CellGrid, table_grid
from trialctl.exchange.patients import options
from trialctl.exchange.patients.headers import squashed
from trialctl.exchange.patients.layout import Layout, is_wanted, option_text
from trialctl.exchange.patients.parts import guess, question_problems, refusal
from trialctl.exchange.patients.records import Findings, still_pending
from trialctl.exchange.patients.units import unit_in, unit_key
from trialctl.exchange.sdtm.datasets import Dataset, SdtmRecord, SdtmStudy
from trialctl.exchange.sdtm.dlt_flags import dlt_flags, evaluability_flag
from trialctl.exchange.sdtm.parts import Treated, group_parts, original_results, unread_parts
from trialctl.exchange.sdtm.subject import ANSWERS, GUESSES, WARNINGS, SdtmSubject, StudyReading
from trialctl.text import quoted

GRID_COLUMNS = (
    *("patient", "site", "dose", "unit", "dosed_on", "dlt", "resolved_on", "days", "assessed_on"),
    *("withdrawn_on", "died_on", "term", "grade"),
)
_DETAILS = ("attribution", "withdrawal_category", "death_attribution", "toxicities")


def subject_grid(study: SdtmStudy, design: Design, layout: Layout, source: str, findings: Findings) -> CellGrid:
    reading = _reading(study, design, layout, source)
    entries: dict[str, dict[str, list[SdtmRecord]]] = defaultdict(lambda: defaultdict(list))
    # EX first, since its order is that of subjects who were first dosed on one day.
    for entry in study.entries(*dict.fromkeys(("EX", *study.datasets))):
        entries[entry["USUBJID"]][entry.domain].append(entry)
    subjects = _wanted([SdtmSubject(code, own, reading) for code, own in entries.items()], reading)
    exposures = [subject.exposure for subject in subjects if subject.exposure]
    rows = {subject: row for subject in subjects if (row := subject.row(exposures))}
    treated = [
        Treated(one.code, row["dose"], row.get("dlt") in ("DLT", "dlt"), one.traits) for one, row in rows.items()
    ]
    named = {*(covariate.name for covariate in design.covariates), *layout.column.values(), *layout.only}
    used = {name.upper().rpartition(".")[2] for name in named}
    flags = {reading.evaluability, (layout.dlt_flag or "").upper().partition("=")[0].strip()}
    findings.parts += [*group_parts(treated, layout), *unread_parts(study, used | flags, treated, layout)]
    findings.parts += original_results(study, flags, treated, layout)
    findings.parts += (guess(what, *reading.remarks[kind]) for kind, what in GUESSES.items() if reading.remarks[kind])
    if untreated := reading.remarks["not treated"]:
        who = listed(untreated, 20)
        findings.parts.append(
            guess(f"{who} had no dose of this treatment by the cut-off, so their events and deaths do not count")
        )
    findings.parts += (
        guess(f"{code} had no dose of this treatment by the cut-off, so their death, which is on file, does not count")
        for code in reading.remarks["died untreated"]
    )
    daily = [exposure.days for exposure in exposures if exposure.frequency in ("QD", "BID", "TID")]
    if (
        daily
        and 2 * max(daily) < design.dlt_window_days
        and any("days" in row and "dlt" in row for row in rows.values())
    ):
        findings.parts.append(guess(f"the schedule gives the drug on no more than {max(daily)} days of the DLT period"))
    if study.datasets["EX"].entries and not (rows or reading.problems):
        reading.problems.append(Problem("EX", "has records, but no dose of this treatment by the cut-off. Check both."))
    if problems := [*reading.problems, *question_problems(findings.parts)]:
        raise refusal(problems, source, findings.parts, layout)
    _report(study, reading, findings)
    return _grid(list(rows.values()), used, source)


def _reading(study: SdtmStudy, design: Design, layout: Layout, source: str) -> StudyReading:
    """All that is missing is asked for at once."""
    problems = list(options.sdtm_problems(layout))
    flags: dict[int, Outcome] = {}
    treatment = evaluability = ""
    with _collected(problems):
        treatment = _treatment(study.datasets["EX"], layout)
    with _collected(problems):
        flags = dlt_flags(study, layout, problems)
    with _collected(problems):
        evaluability = evaluability_flag(study, layout)
    problems += [*_setting_problems(study.datasets, layout), *_unit_problem(study.datasets["EX"], treatment, design)]
    if problems or layout.cut_off is None:
        raise refusal(problems, source, (), layout)
    treatments = frozenset(record["EXTRT"].upper() for record in study.datasets["EX"].entries)
    answers = {record["QVAL"] for record in study.qualifiers("DM") if record["QNAM"].upper() == evaluability}
    marks_all = any(answer.upper() in ("Y", "YES") for answer in answers)
    return StudyReading(
        treatment, treatments - {treatment}, flags, evaluability, marks_all, layout.cut_off, design, layout
    )


def _wanted(subjects: list[SdtmSubject], reading: StudyReading) -> list[SdtmSubject]:
    """By --only."""
    for name, value in reading.layout.only.items():
        variable = name.upper().rpartition(".")[2]
        kept = {subject for subject in subjects if is_wanted(subject.traits.get(variable, ""), value)}
        if not kept:
            message = f"no subject has {quoted(value)} in a variable {quoted(name)} of DM or EX. Check both."
            reading.problems.append(Problem("--only", message))
            continue
        for subject in (subject for subject in subjects if subject not in kept):
            reading.remarks["left out"] += [subject.code] if subject.doses else []
            reading.remarks["harm left out"] += [subject.code] if subject.has_harm else []
        subjects = [subject for subject in subjects if subject in kept]
    return subjects


def _report(study: SdtmStudy, reading: StudyReading, findings: Findings) -> None:
    remarks = {kind: listed(list(dict.fromkeys(codes)), 10) for kind, codes in reading.remarks.items() if codes}
    findings.notes.append(f"Read SDTM ({', '.join(study.datasets)}) for {reading.treatment}, up to {reading.cut_off}.")
    if missing := [domain for domain in ("DS", "DM") if domain not in study.datasets]:
        findings.warnings.append(f"Without {' and '.join(missing)}, a withdrawal or a death may go unseen.")
    findings.warnings += (sentence.format(remarks[kind]) for kind, sentence in WARNINGS.items() if kind in remarks)
    findings.notes += still_pending(reading.remarks["unseen"], reading.layout)
    notes = {
        "related": 'A plain "related" in AEREL is read as "possible": {}.',
        "left out": "Left out by --only: {}.",
        "not evaluable": f"Not evaluable, by {reading.evaluability}: {{}}.",
    }
    findings.notes += (note.replace("{}", remarks[kind]) for kind, note in notes.items() if kind in remarks)


def _grid(rows: list[dict[str, Any]], used: set[str], source: str) -> CellGrid:
    of_subjects = dict.fromkeys(name for row in rows for name in row if name in used)
    # A covariate may have the name of a detail.
    names = [*GRID_COLUMNS, *(name for name in _DETAILS if squashed(name) not in map(squashed, used)), *of_subjects]
    names += ["dose_received"] if any("dose_received" in row for row in rows) else []
    listed_rows = (row | {"toxicities": json.dumps(row["toxicities"]) if row["toxicities"] else None} for row in rows)
    return table_grid(names, ([row.get(name) for name in names] for row in listed_rows), source)


@contextmanager
def _collected(problems: list[Problem]) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        problems += error.problems


def _treatment(exposure: Dataset, layout: Layout) -> str:
    given = sorted({one["EXTRT"].upper() for one in exposure.entries})
    wanted = (layout.treatment or (given[0] if len(given) == 1 else "")).upper()
    if wanted in given or not given:
        return wanted
    asked = f"{quoted(wanted)} is not in EX." if wanted else "is needed, since EX has several."
    options = " or ".join(f'--treatment "{option_text(one)}"' for one in given[:10])
    raise invalid("--treatment", f"{asked} Name the one whose dose is escalated: {options}.")


def _unit_problem(exposure: Dataset, treatment: str, design: Design) -> Iterator[Problem]:
    """A dose is read in EXDOSU, or with none in the design's unit. The label of EXDOSE must not say otherwise."""
    label, own = exposure.labels.get("EXDOSE", ""), design.doses.unit
    stated = unit_in(label, own) if own else ""
    given = (record for record in exposure.entries if record["EXTRT"].upper() == treatment and record["EXDOSE"])
    other = next((record for record in given if unit_key(record["EXDOSU"] or own) != unit_key(stated)), None)
    if stated and other:
        message = f"is labelled {label!r}, but would be read in {other['EXDOSU'] or own}. Correct the label or EXDOSU."
        yield Problem(other.place("EXDOSE"), message)


def _setting_problems(datasets: Mapping[str, Dataset], layout: Layout) -> Iterator[Problem]:
    if layout.cut_off is None:
        yield Problem(
            "--cut-off", "is needed for SDTM. Give the day up to which the data are complete with --cut-off DATE."
        )
    if layout.followed_to == "cut-off" and "DS" not in datasets:
        yield Problem("--followed-to", "needs the dataset DS, which says who left. Add it.")
    if len({one["STUDYID"] for one in datasets["EX"].entries}) > 1:
        yield Problem("EX", "holds several studies. Export this trial alone.")
    subjects = {one["USUBJID"] for one in datasets["EX"].entries}
    if len(subjects) > 2 * MAX_PATIENTS:
        yield Problem("EX", f"has more than the limit of {2 * MAX_PATIENTS:,} subjects. Export this trial alone.")
    for key in layout.value:
        subject, _, name = key.rpartition(" ")
        if subject not in subjects or name not in ANSWERS:
            yield Problem(
                "--value", f"{quoted(key)} must be a subject of EX, a space, and one of: {', '.join(ANSWERS)}."
            )
