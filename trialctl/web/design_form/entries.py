"""A design's keys with the text that stands in their fields, from a design or as typed, and back."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from trialctl.errors import InvalidInput, Problem
from trialctl.frozen import plain
from trialctl.web.design_form.schema import NONE, Key

ROW = "@"  # in a field's name, before the row's id. Ids stay put when another row is removed.
_MAX_ROWS = 1001  # more than any list of a design may have
_MAX_LABELS = 6


@dataclass
class FilledKey:
    key: Key
    name: str  # of the field. Each variant has its own, so that a change of mind loses nothing.
    place: str  # as a Problem spells it
    label: str  # enough to find it from elsewhere on the page
    text: str = ""  # the value, the chosen variant, or the ids of the rows
    parts: list["FilledKey"] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @property
    def chosen(self) -> list["FilledKey"]:
        return [one for one in self.parts if self.key.kind != "variants" or one.key.name == self.text]

    def walk(self, hidden_too: bool = False) -> Iterator["FilledKey"]:
        yield self
        for part in self.parts if hidden_too else self.chosen:
            yield from part.walk(hidden_too)

    def find(self, place: str) -> "FilledKey":
        """The entry of that place, or else the nearest one that holds it."""
        holders = (one for one in self.walk() if re.match(rf"{re.escape(one.place)}($|[.\[])", place))
        return max(holders, key=lambda one: len(one.place), default=self)

    def at_fault(self, problem: Problem) -> "FilledKey":
        """A file with no doses lacks its minimum and maximum. A form with none lacks its levels."""
        lacks_an_end = problem.place in ("doses.min", "doses.max") and problem.message.startswith("is missing")
        if lacks_an_end and not any(self.find(f"doses.{name}").text.strip() for name in ("min", "max", "step")):
            return self.find("doses.levels")
        return self.find(problem.place)

    def labels_of(self, error: InvalidInput) -> str:
        labels = dict.fromkeys(self.at_fault(problem).label or str(problem) for problem in error.problems)
        return "; ".join(list(labels)[:_MAX_LABELS])

    def texts(self) -> dict[str, str]:
        return {one.name: one.text for one in self.walk(True) if one.key.kind not in ("table", "pair")}

    @property
    def notable(self) -> bool:
        """Whether it holds an error, or anything but the default."""
        return any(one.errors for one in self.walk()) or self.value() != fill(self.key, {}).value()

    def value(self) -> Any:
        """As a design file would have it. None if it is left empty."""
        key = self.key
        if key.kind == "table":
            values = ((one.key, one.value()) for one in self.parts)
            tags = {tag.name: value for tag in key.tags for value, _ in tag.options.values()}
            return tags | {one.name: value for one, value in values if value is not None or one.nullable}
        if key.kind == "variants":
            return self.chosen[0].value() if self.chosen and self.text != NONE else None
        if key.kind in ("rows", "pair"):
            entries = [one.value() for one in self.parts]
            empty = all(one is None for one in entries) if key.kind == "pair" else key.nullable and not entries
            return None if empty else entries
        return _read(key, self.text.strip())


def fill(key: Key, typed: Mapping[str, str], value: Any = ...) -> FilledKey:
    """A field holds what was typed, or else its part of `value`, or else its default."""
    return _filled(FilledKey(key, "", "", ""), typed, value)


def _filled(entry: FilledKey, typed: Mapping[str, str], value: Any) -> FilledKey:
    value = entry.key.default if value is ... else value
    if entry.key.kind not in ("table", "pair"):
        entry.text = typed.get(entry.name, _spell(entry.key, value))
    entry.parts = [_filled(part, typed, inner) for part, inner in _parts(entry, value)]
    return entry


def _parts(entry: FilledKey, value: Any) -> Iterator[tuple[FilledKey, Any]]:
    key = entry.key
    name = entry.name
    place = entry.place
    label = entry.label
    if key.kind == "table":
        for one in key.parts:
            title = f"{label}: {one.title}" if "." in place or "[" in place else one.title
            inner = ... if value is None else getattr(value, one.name)
            yield FilledKey(one, f"{name}.{one.name}".lstrip("."), f"{place}.{one.name}".lstrip("."), title), inner
    elif key.kind == "variants":
        for one in key.parts:
            known = (candidate for candidate in (value, key.default) if type(candidate) is one.model)
            yield FilledKey(one, f"{name}:{one.name}", place, label), next(known, None)
    elif key.kind == "pair":
        for one, inner in zip(key.parts, value or [None] * len(key.parts), strict=True):
            yield FilledKey(one, f"{name}.{one.name}", f"{place}[{one.name}]", f"{label}: {one.title}"), inner
    elif key.kind == "rows":
        given = {str(number): one for number, one in enumerate(value or (), 1)}
        for number, row in enumerate(row_ids(entry.text), 1):
            yield (
                FilledKey(key.parts[0], name + ROW + row, f"{place}[{number}]", f"{label}, row {number}"),
                given.get(row),
            )


def row_ids(text: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r"[0-9]{1,6}", text)))[:_MAX_ROWS]


def _spell(key: Key, value: Any) -> str:
    if key.kind == "variants":
        return next((one.name for one in key.parts if type(value) is one.model), "")
    if value is None:
        return ""
    if key.kind == "rows":
        return " ".join(str(number + 1) for number in range(len(value)))
    if key.kind in ("numbers", "lines"):
        return (", " if key.kind == "numbers" else "\n").join(_spell(key.parts[0], one) for one in value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return plain(value) if isinstance(value, Decimal) else str(value)


def _read(key: Key, text: str) -> Any:
    """Text that cannot be read passes as it is, for the design's own checks to refuse."""
    if not text:
        return None
    if key.kind == "numbers":
        # In "1,5 2,5" and "500, 1,000" a bare comma is no separator, and so the entry is refused.
        words = re.split(r"[,;]?\s+|;" if re.search(r"[\s;]", text) else ",", text.rstrip(",;"))
        if re.fullmatch(r"[0-9.]+(/[0-9.]+){2,}", text):  # as protocols write levels. Two would be a fraction
            words = text.split("/")
        return [_read(key.parts[0], word) for word in words if word]
    if key.name == "theta" and (share := re.fullmatch(r"([0-9]{1,2}(?:\.[0-9]{1,6})?) ?%", text)):
        return plain(Decimal(share[1]) / 100)
    if key.kind == "lines":
        return [line.strip() for line in text.splitlines() if line.strip()]
    if key.kind == "whole" and re.fullmatch(r"-?[0-9]{1,30}", text):
        return int(text)
    return key.options[text][0] if text in key.options else text
