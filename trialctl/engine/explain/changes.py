"""What differs between two designs, under the titles that the design form gives to their keys."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal, NamedTuple, cast, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trialctl.engine.design import Design
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.fields import Hints, to_amount, to_dose, to_probability
from trialctl.frozen import plain

ABSENT = "–"
# Read beside α and the risks, though their own limits are not those of a probability.
_ALSO_PERCENT = ("theta", "alpha.increment")
_LEVELS = ("doses.start", "pilot.", "backfill.lowest_dose", "model.prior_mtd")
_Readings = Iterator[tuple[tuple[str, str], str]]  # ((place, label), value)


class Change(NamedTuple):
    label: str
    old: str
    new: str

    def __str__(self) -> str:
        if self.old == ABSENT:
            return f"“{self.label}” was set to {self.new}"
        if self.new == ABSENT:
            return f"“{self.label}” was {self.old} and is no longer set"
        return f"“{self.label}” changed from {self.old} to {self.new}"


def changes(old: Design, new: Design) -> list[Change]:
    before, after = (dict(_table(design, "", "", design.doses)) for design in (old, new))
    return [
        Change(label, before.get((place, label), ABSENT), after.get((place, label), ABSENT))
        for place, label in after | before
        if before.get((place, label)) != after.get((place, label))
    ]


def _table(table: BaseModel, place: str, label: str, doses: Doses) -> _Readings:
    for name, key in type(table).model_fields.items():
        if get_origin(key.annotation) is Literal and len(get_args(key.annotation)) == 1:
            # A key with one possible value says which kind of table this is.
            yield (place, label), f"“{key.title}”"
            continue
        # A section's titles stand alone. Deeper ones, such as "Mean", need that of their table.
        title = f"{label}: {key.title}" if "." in place else key.title or ""
        yield from _key(key, getattr(table, name), f"{place}.{name}".lstrip("."), title, doses)


def _key(key: FieldInfo, value: object, place: str, label: str, doses: Doses) -> _Readings:
    if value is None or value == ():
        return
    if isinstance(value, BaseModel):
        yield from _table(value, place, label, doses)
    elif isinstance(value, tuple) and isinstance(value[0], BaseModel):
        for number, row in enumerate(value, 1):
            yield from _table(row, f"{place}.{number}", f"{label}, row {number}", doses)
    else:
        yield (place, label), _said(key, value, place, doses)


def _said(key: FieldInfo, value: object, place: str, doses: Doses) -> str:
    hints = cast(Hints, key.json_schema_extra or {})
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if label := hints.get("labels", {}).get(str(value)):
        return f"“{label}”"
    readers = set(_readers(key.annotation, *key.metadata))
    in_percent = to_probability in readers or place in _ALSO_PERCENT
    text = ", ".join(_spelled(one, in_percent) for one in (value if isinstance(value, tuple) else [value]))
    unit = hints.get("unit", "")
    if unit == "dose" or readers & {to_amount, to_dose}:
        if doses.names and isinstance(value, Decimal) and place.startswith(_LEVELS):
            return doses.label(value)
        return f"{text} {doses.unit or 'on the model’s scale'}"
    return text + unit if unit in ("", "%") else f"{text} {unit.removesuffix('s') if value == 1 else unit}"


def _spelled(value: object, in_percent: bool) -> str:
    """Never rounded, or a small change would read as none."""
    if in_percent:
        return str(value) if "/" in str(value) else f"{plain(100 * Decimal(str(value)))}%"
    return f"“{value}”" if isinstance(value, str) else plain(Decimal(str(value)))


def _readers(*parts: Any) -> Iterator[object]:
    """The functions that read a key's value, wherever they stand in its type."""
    for part in parts:
        yield getattr(part, "func", None)
        yield from _readers(*get_args(part))
