"""Between a stored design and what a person types for it.

A stored design holds values that followed from others, and holds a regimen as its position. Shown so, they would
outlive an edit of what they followed from.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from trialctl.engine.design import Design
from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.fields import to_decimal
from trialctl.engine.values.level_names import not_a_name
from trialctl.errors import InvalidInput, Problem
from trialctl.frozen import plain
from trialctl.web.design_form.entries import FilledKey, fill
from trialctl.web.design_form.schema import table_of

# The places that hold a dose, as against a difference between doses. The design itself reads names in the first.
_GIVEN = re.compile(r"doses\.start|pilot\[\d+\]\.dose")
_LEVEL = re.compile(r"backfill\.lowest_dose|model\.prior_mtd")
_POINT = re.compile(
    r"doses\.(min|max)|model\.((reference|zero|top)_dose|mtd\.(max|mean))|rules\.max_increase\[\d+\]\.from_dose"
)


def texts_of(design: Design) -> dict[str, str]:
    root = fill(table_of(Design), {}, design)
    names = {
        entry.name: name
        for entry in _holding_doses(root, _GIVEN, _LEVEL, _POINT)
        if design.doses.are_regimens and (name := design.doses.name(Decimal(entry.text)))
    }
    return root.texts() | names | dict.fromkeys(_derived(design), "")


def keys_of(root: FilledKey) -> Any:
    """As a design file would have them, with each level's name read as its dose."""
    keys = root.value()
    entries = list(_holding_doses(root, _LEVEL, _POINT))
    if not (entries and keys["doses"].get("names")):
        return keys
    ladder = _ladder(keys["doses"])
    amounts = {}
    problems = []
    for entry in entries:
        if level := ladder.named(entry.text):
            amounts[entry.name] = plain(level)
        # Among regimens, a 2 could as well mean the second as the one called DL2.
        elif not _is_number(entry.text) or (ladder.are_regimens and _LEVEL.fullmatch(entry.place)):
            problems.append(Problem(entry.place, not_a_name(ladder.names or (), ladder.unit)))
    if problems:
        raise InvalidInput(problems)
    return fill(root.key, root.texts() | amounts).value()


def _derived(design: Design) -> list[str]:
    """The fields that give the same design when they are left empty."""
    doses = design.doses
    levels = doses.levels or ()
    follows = {
        "doses.levels": doses.are_regimens and levels == tuple(range(1, len(levels) + 1)),
        "doses.min": levels and doses.min == levels[0],
        "doses.max": levels and doses.max == levels[-1],
        "doses.start": doses.start == doses.lowest,
        "alpha.start": design.alpha.values,
    }
    return [name for name, derived in follows.items() if derived]


def _holding_doses(root: FilledKey, *places: re.Pattern[str]) -> Iterator[FilledKey]:
    for entry in root.walk():
        if entry.key.kind == "number" and entry.text.strip() and any(one.fullmatch(entry.place) for one in places):
            yield entry


def _ladder(doses: dict[str, Any]) -> Doses:
    try:
        return Doses.model_validate({name: doses[name] for name in ("unit", "levels", "names") if name in doses})
    except ValidationError as error:
        raise InvalidInput([Problem(f"doses.{one.place}", one.message) for one in problems_of(error, Doses)]) from None


def _is_number(text: str) -> bool:
    try:
        to_decimal(text)
    except ValueError:
        return False
    return True
