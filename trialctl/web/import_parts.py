"""The table in which a person confirms or changes what each part of a file is read as."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from trialctl.engine.design import Design
from trialctl.errors import Problem
from trialctl.exchange.patients.headers import covariate_field, squashed
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import FilePart

SET_ASIDE, UNDECIDED = "set-aside", "undecided"
MEANINGS = {
    "patient": "Patient’s code",
    "dose": "Dose",
    "unit": "Unit of the dose",
    "dosed_on": "Date of the first dose",
    "dosed_at": "Time of the first dose",
    "dlt": "DLT, yes or no",
    "onset_on": "Date of the DLT",
    "resolved_on": "Date of the outcome",
    "term": "Term of the adverse event",
    "grade": "Grade",
    "attribution": "Attribution",
    "evaluable": "Evaluable, yes or no",
    "dose_received": "Per cent of the dose received",
    "assessed_on": "Date of the last visit",
    "days": "Days of follow-up",
    "window_share": "Share of the DLT period observed",
    "withdrawn_on": "Date of withdrawal",
    "withdrawal_category": "Category of withdrawal",
    "withdrawal_reason": "Reason for withdrawal",
    "died_on": "Date of death",
    "death_cause": "Cause of death",
    "death_attribution": "Attribution of the death",
    "suspected_on": "Onset of a suspected DLT",
    "suspected_term": "Term of a suspected DLT",
    "toxicities": "Other adverse events, as exported",
    "site": "Site",
    "cohort": "Cohort",
    "backfill": "Backfill, yes or no",
    "cycle": "Cycle or visit",
    "event": "REDCap’s event",
    "instrument": "REDCap’s instrument",
    "form_status": "REDCap’s status of the form",
    "record_active": "Rave’s mark of an active record",
    "n": "Number of patients",
}


@dataclass(frozen=True)
class PartLine:
    number: int
    part: FilePart
    is_new: bool  # nobody has confirmed it, or it has new text
    chosen: str
    choices: Sequence[tuple[str, str]]  # none where there is nothing to change

    @property
    def shown(self) -> str:
        """It comes back with the answer, so that only what the person saw is confirmed."""
        part = self.part
        return json.dumps([part.kind, part.name, part.meaning, bool(part.question), part.keys])


def part_lines(parts: Sequence[FilePart], layout: Layout, design: Design) -> list[PartLine]:
    meanings = MEANINGS | {covariate_field(covariate.name): covariate.name for covariate in design.covariates}
    lines = []
    for number, part in enumerate(parts):
        choices = [(UNDECIDED, "Choose…")] if part.question else []
        if part.question or (part.kind == "column" and part.meaning in ("", *meanings)):
            choices += [(SET_ASIDE, "Set aside"), *(meanings.items() if part.kind == "column" else ())]
        is_new = part.key not in layout.confirmed_keys or not part.is_settled(layout)
        lines.append(PartLine(number, part, is_new, UNDECIDED if part.question else part.meaning or SET_ASIDE, choices))
    # The questions first, and then what is not read.
    return sorted(lines, key=lambda line: (not line.part.question, line.part.is_settled(layout)))


def by_the_table(problem: Problem) -> Problem:
    """Where the table is shown, a choice in it is the remedy."""
    if missing := re.match(r"has no column (?:for|that is plainly) (\w+)\.", problem.message):
        return Problem("", f"Choose the column that is “{MEANINGS.get(missing[1], missing[1])}” in the table below.")
    message = re.sub(r'give --ignore "(?:[^"\\]|\\.)*"', "choose “Set aside” for it below", problem.message)
    chosen = re.sub(
        r'give --column (\w+)="(?:[^"\\]|\\.)+"(?=\.)',
        lambda found: f"choose “{MEANINGS.get(found[1], found[1])}” for it below",
        message,
    )
    return Problem(problem.place, chosen)


def with_answers(layout: Layout, posted: Mapping[str, str]) -> Layout:
    columns, ignored, confirmed = dict(layout.column), list(layout.ignore), list(layout.confirmed)
    for (kind, name, proposed, asked, keys), answer in _answers(posted):
        if answer == UNDECIDED:
            continue
        confirmed += keys
        if answer and (asked or answer != (proposed or SET_ASIDE)):
            if kind == "column":
                columns = {field: header for field, header in columns.items() if squashed(header) != squashed(name)}
            ignored = [other for other in ignored if squashed(other) != squashed(name)]
            if answer == SET_ASIDE:
                ignored.append(name)
            else:
                columns[answer] = name
    others = layout.model_dump(exclude={"column", "ignore", "confirmed"})
    return Layout.model_validate(others).overridden({"column": columns, "ignore": ignored, "confirmed": confirmed})


def _answers(posted: Mapping[str, str]) -> Iterator[tuple[tuple[str, str, str, bool, list[str]], str]]:
    for field, shown in posted.items():
        if field.startswith("part-"):
            with suppress(ValueError, TypeError, RecursionError):
                kind, name, proposed, asked, keys = json.loads(shown)
                answer = posted.get(field.replace("part-", "meaning-"), "")
                yield (str(kind), str(name), str(proposed), bool(asked), list(map(str, keys))), answer
