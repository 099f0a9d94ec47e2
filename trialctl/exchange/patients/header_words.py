"""What a header, a title or a footnote says of its column's values, beyond naming it."""

import re
from collections.abc import Iterator

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import text_of
from trialctl.exchange.patients.capture_systems import item_of
from trialctl.exchange.patients.cells import Cells, usual_outcome
from trialctl.exchange.patients.headers import DESCRIPTIONS, Column, plainly_names, squashed, words_of
from trialctl.exchange.patients.layout import Layout, option_text
from trialctl.exchange.patients.units import unit_in, unit_key

_WORD = r"no dlt|not evaluable|[^\W\d_]+"
_STATED = {"none": Outcome.NO_DLT, "absent": Outcome.NO_DLT, "present": Outcome.DLT}
_NEGATION = r"\b(no|non|not|none|free|without|absent|absence|tolerated)\b"
_OTHER_MEANING = r"\b(cycles? ?[2-9]|c[2-9]|any cycle|all cycles|suspected|possible|potential|late|any grade)\b"


def stated_codes(text: str) -> dict[str, Outcome]:
    """From "(1=Yes, 2=No)", "Yes=0 No=1" or "0 - yes; 1 - no"."""
    text = text.casefold()
    ways = (
        re.findall(rf"(?<![\w.])([0-9]{{1,2}})\s*(?:[=:,–-]|is|for|\s)\s*({_WORD})", text),
        [(code, word) for word, code in re.findall(rf"({_WORD})\s*[=:–-]\s*([0-9]{{1,2}})\b", text)],
    )
    found: list[dict[str, Outcome]] = [
        {code: outcome for code, word in pairs if (outcome := _STATED.get(word) or usual_outcome(word))}
        for pairs in ways
    ]
    # In "Yes=0, No=1" the first way finds "0, No", and so only one of the two.
    return found[0] if len(found[0]) > len(found[1]) else found[1]


def header_problems(cells: Cells, asides: list[str]) -> Iterator[Problem]:
    """`asides` are the texts above and below the table."""
    columns = cells.header.columns
    doubts = [
        ("dlt", _about_blanks(cells, columns["dlt"])),
        ("dose", _about_the_unit(cells, columns["dose"], asides)),
    ]
    for field, column in columns.items():
        if doubt := _about_the_words(cells, field, item_of(column.header), asides):
            doubts.append((field, doubt))
        elif column.label and (doubt := _about_the_words(cells, field, column.label, asides)):
            doubts.append((field, f"is labelled {column.label!r}, and so {doubt}"))
    for field, column in columns.items():
        if column.index in cells.grid.hidden_columns and field not in (*cells.layout.column, *DESCRIPTIONS):
            choice = (
                f'--column {field}="{option_text(column.header)}", or if not, --ignore "{option_text(column.header)}"'
            )
            doubts.append((field, f"is hidden, and may be out of date. If it is right, give {choice}."))
    for field, doubt in doubts:
        if doubt:
            yield Problem(f"row {cells.header.row.number}, column {columns[field].header}", doubt)


def label_guesses(cells: Cells) -> Iterator[str]:
    """A label that is no usual header may, in any language, give its variable another meaning than its name does."""
    for field, column in cells.header.columns.items():
        if column.label and field != "patient" and not plainly_names(field, column.label, cells.design):
            yield f"the column {column.header!r}, labelled {column.label!r}, is {field}"


def _about_the_words(cells: Cells, field: str, text: str, asides: list[str]) -> str | None:
    """`text` is the header or the label of the field's column."""
    if field == "dlt":
        column = cells.header.columns[field]
        return _about_codes(cells, text, asides) or _about_the_outcome(cells, column, text)
    if field == "days" and re.search(r"\b(weeks?|wks?|months?|hours?|cycles)\b", words_of(text)):
        return 'is not in days. Convert it, or leave it out with --column days="".'
    return _about_a_flag(text) if field in ("evaluable", "backfill") else None


def _about_codes(cells: Cells, heading: str, asides: list[str]) -> str | None:
    stated = stated_codes(heading)
    for text in (one for one in asides if re.search(r"(?i)dlt|tox", one)):
        stated = stated_codes(text) | stated
    columns = (cells.header.columns["dlt"], *cells.header.more_outcomes)
    return doubt_about_codes(stated, {value for column in columns for value in _values(cells, column)}, cells.layout)


def doubt_about_codes(stated: dict[str, Outcome], values: set[str], layout: Layout) -> str | None:
    other = {code: outcome for code, outcome in stated.items() if outcome is not usual_outcome(code)}
    open_codes = (other.keys() & values) - layout.outcome.keys()
    if not open_codes:
        return None
    options = " ".join(f'--outcome "{code}={outcome.value}"' for code, outcome in sorted(other.items()))
    return f"has codes other than 1 for a DLT and 0 for none. If the file's own words are right, give {options}."


def _about_the_outcome(cells: Cells, column: Column, text: str) -> str | None:
    # Its list of codes is no part of its name.
    words = words_of(
        re.sub(
            r"(?i)\bno\.? of\b|[(\[][^()\[\]]*(\byes\b|[0-9]\s*=|=\s*[0-9])[^()\[\]]*[)\]]|yes\W*no|y\W*n\b",
            "",
            text,
        )
    )
    told = {word.casefold() for word in cells.layout.outcome}
    plain = sorted(one for one in _values(cells, column) - told if "dlt" not in one and usual_outcome(one) in _SWAPPED)
    if re.search(_NEGATION, words) and plain and not any(map(stated_codes, column.wordings)):
        options = " ".join(f'--outcome "{option_text(one)}={_SWAPPED[usual_outcome(one)]}"' for one in plain)
        as_usual = " ".join(f'--outcome "{option_text(one)}={_AS_USUAL[usual_outcome(one)]}"' for one in plain)
        return f"may say who had no DLT. If so, give {options}; if it says who had one, {as_usual}."
    if "dlt" in cells.layout.column or not cells.rows:
        return None
    # "Outcome: yes" could as well mean that all went well.
    vague = squashed(text) == "outcome" and not any("dlt" in one for one in _values(cells, column))
    vague = vague or ("grade" in words and not re.search("dlt|limiting", words))
    if vague or re.search(_OTHER_MEANING, words):
        return f'may not mean a DLT. If 1 or yes there is a DLT, give --column dlt="{option_text(column.header)}".'
    return None


_AS_USUAL: dict[Outcome | None, str] = {outcome: outcome.value for outcome in Outcome}
_SWAPPED: dict[Outcome | None, str] = {Outcome.DLT: Outcome.NO_DLT.value, Outcome.NO_DLT: Outcome.DLT.value}


def _about_blanks(cells: Cells, column: Column) -> str | None:
    """A flag of ADaM's is Y or empty. Anywhere else, an empty outcome is pending."""
    values = _values(cells, column)
    if (
        squashed(column.header).endswith("fl")
        and "" in values
        and values <= {"y", ""}
        and "" not in cells.layout.outcome
    ):
        return (
            'has only Y and empty cells. If an empty one is no DLT, give --outcome "=no-dlt"; '
            'if it is not known yet, --outcome "=pending".'
        )
    return None


def _about_the_unit(cells: Cells, column: Column, asides: list[str]) -> str | None:
    if cells.layout.doses_are or column.unit or "unit" in cells.header.columns:
        return None
    own = cells.design.doses.unit
    for text in asides if own else ():
        said = re.search(r"(?i)\b(?:doses?(?: are| is)?(?: given| expressed)? in|units?\s*[:=])(.{1,30})", text)
        if said and (unit := unit_in(said[1], own)) and unit_key(unit) != unit_key(own):
            return f"may be in {unit}, as a line beside the table says. If it is in {own}, give --doses-are amounts."
    return None


def _about_a_flag(text: str) -> str | None:
    if re.search(r"\b(not|non|ne) ?(evalua|assessab|$)|\b(in|un)(evalua|assessab)|exclu", words_of(text)):
        return "seems to say who is not evaluable, which is the reverse. Write NE as the outcome of those patients."
    if any(usual_outcome(code) is not meaning for code, meaning in stated_codes(text).items()):
        return "has codes other than 1 for yes and 0 for no. Write yes and no in the column."
    return None


def _values(cells: Cells, column: Column) -> set[str]:
    return {re.sub(r"[.,]0+$", "", text_of(row.at(column.index)).casefold()) for row in cells.rows}
