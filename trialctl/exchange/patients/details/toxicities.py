"""A patient's further toxicities, as an export writes them: a JSON list in one cell."""

import json
import re
from datetime import date
from typing import TypedDict, get_args

from trialctl.errors import InvalidInput
from trialctl.harm_scale import FATAL, Relatedness
from trialctl.text import free_text, parse_date, quoted

# In single quotation marks, within which the browser rewords nothing.
_REMEDY = (
    """Write a list like '[{"onset_on":"2026-01-20","term":"Rash","grade":2,"attribution":"possible","""
    """"serious":false}]', or leave the column out with --column toxicities=""."""
)


class ListedToxicity(TypedDict):
    onset_on: date
    term: str
    grade: int
    attribution: Relatedness
    serious: bool


def looks_like_json(text: str) -> bool:
    """Which "[see notes]" does not."""
    return bool(re.match(r'\[\s*(\{|\]$)|\{\s*"', text))


def toxicities_in(text: str) -> tuple[ListedToxicity, ...]:
    """Raises ValueError, with the remedy."""
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"is not valid JSON. {_REMEDY}") from None
    if not isinstance(entries, list):
        raise ValueError(f"is not a list. {_REMEDY}")
    return tuple(_toxicity(entry, number) for number, entry in enumerate(entries, 1))


def _toxicity(entry: object, number: int) -> ListedToxicity:
    def wrong(what: str) -> ValueError:
        return ValueError(f"has {what} in toxicity {number}. {_REMEDY}")

    if not isinstance(entry, dict):
        raise wrong("no keys")
    keys = ListedToxicity.__annotations__.keys()
    if unknown := sorted(entry.keys() - keys):
        raise wrong(f"the unknown key {quoted(unknown[0])}")
    if missing := sorted(keys - entry.keys()):
        raise wrong(f"no key {quoted(missing[0])}")
    checks = {
        "a term that is no text": isinstance(entry["term"], str),
        f"a grade other than 1 to {FATAL}": type(entry["grade"]) is int and 1 <= entry["grade"] <= FATAL,
        f"an attribution other than {', '.join(get_args(Relatedness))}": entry["attribution"] in get_args(Relatedness),
        "neither true nor false for 'serious'": isinstance(entry["serious"], bool),
    }
    if failed := [what for what, holds in checks.items() if not holds]:
        raise wrong(failed[0])
    try:
        onset_on = parse_date("onset", str(entry["onset_on"]))
        term = free_text("term", entry["term"])
    except InvalidInput as error:
        raise wrong(f"an unreadable {error.problems[0].place}") from None
    return ListedToxicity(
        onset_on=onset_on, term=term, grade=entry["grade"], attribution=entry["attribution"], serious=entry["serious"]
    )
