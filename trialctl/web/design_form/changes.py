"""Comparing two fillings of the form, and carrying someone else's changes into one."""

from collections.abc import Mapping
from typing import NamedTuple

from trialctl.engine.design import Design
from trialctl.web.design_form.entries import ROW, Entry, fill
from trialctl.web.design_form.schema import table_of


class Change(NamedTuple):
    label: str
    old: str
    new: str


def changes(old: Design, new: Design) -> list[Change]:
    before, after = _readable(old), _readable(new)
    return [
        Change(label, before.get((place, label), "–"), after.get((place, label), "–"))
        for place, label in after | before
        if before.get((place, label)) != after.get((place, label))
    ]


def _readable(design: Design) -> dict[tuple[str, str], str]:
    entries = fill(table_of(Design), {}, design).walk()
    return {
        (one.place, one.label): _said(one, design.doses.unit) for one in entries if one.text and one.key.kind != "rows"
    }


def _said(entry: Entry, dose_unit: str) -> str:
    if entry.key.kind == "variants":
        return entry.chosen[0].key.title
    if entry.text in entry.key.options:
        return entry.key.options[entry.text][1]
    unit = entry.key.hints.get("unit", "")
    return f"{entry.text} {dose_unit if unit == 'dose' else unit}".strip()


def merged(basis: Entry, mine: Entry, theirs: Entry) -> dict[str, str]:
    """Their text wherever mine is still that of the basis. A list of rows is taken whole, from one side."""
    was, typed, now = (_by_list(one) for one in (basis, mine, theirs))
    chosen = (texts if texts != was[name] else now[name] for name, texts in typed.items())
    return {name: text for texts in chosen for name, text in texts.items()}


def _by_list(root: Entry) -> Mapping[str, dict[str, str]]:
    groups: dict[str, dict[str, str]] = {}
    for name, text in root.texts().items():
        groups.setdefault(name.partition(ROW)[0], {})[name] = text
    return groups
