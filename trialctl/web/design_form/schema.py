"""What a form needs to know of each key, read from the pydantic models."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trialctl.engine.values.fields import Hints, to_amount, to_dose

Kind = Literal["text", "number", "whole", "switch", "menu", "numbers", "lines", "pair", "table", "variants", "rows"]
NONE = "none"  # the variant of an optional table that leaves it out


@dataclass(frozen=True)
class Key:
    name: str
    title: str
    description: str
    kind: Kind = "table"
    default: Any = None
    required: bool = False
    nullable: bool = False
    limit: int | None = None  # of a text's or a list's length
    hints: Hints = field(default_factory=Hints)
    options: dict[str, tuple[Any, str]] = field(default_factory=dict)  # as sent: (value, label)
    parts: tuple["Key", ...] = ()  # a table's keys, the variants, a pair's numbers, or the one form of a list's entries
    model: type = NoneType
    tags: tuple["Key", ...] = ()  # a table's keys that have one possible value

    @property
    def nested(self) -> bool:
        return self.kind in ("pair", "table", "variants", "rows")

    @property
    def rare(self) -> bool:
        return self.hints.get("rare", False)


@cache
def table_of(model: type[BaseModel]) -> Key:
    keys = [_key(name, info) for name, info in model.model_fields.items()]
    tags = tuple(one for one in keys if len(one.options) == 1 and one.kind == "menu" and not one.nullable)
    return Key(
        "-".join(text for tag in tags for text in tag.options) or model.__name__.lower(),
        ", ".join(tag.title for tag in tags),
        " ".join(tag.description for tag in tags),
        parts=tuple(one for one in keys if one not in tags),
        model=model,
        tags=tags,
    )


def _key(name: str, info: FieldInfo) -> Key:
    known = not info.is_required() and not info.default_factory_takes_validated_data
    named = Key(
        name,
        info.title or "",
        info.description or "",
        default=info.get_default(call_default_factory=True) if known else None,
        required=info.is_required(),
        limit=next((one.max_length for one in info.metadata if hasattr(one, "max_length")), None),
        hints=cast(Hints, info.json_schema_extra or {}),
    )
    return _typed(named, info.annotation, tuple(info.metadata))


def _members(annotation: Any, metadata: tuple[Any, ...]) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """The alternatives of a type, with unions inside unions laid flat."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        yield from _members(arguments[0], metadata + arguments[1:])
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _members(argument, metadata)
    else:
        yield annotation, metadata


def _typed(key: Key, annotation: Any, metadata: tuple[Any, ...] = ()) -> Key:
    members = list(_members(annotation, metadata))
    types = [one for one in members if one[0] is not NoneType]
    key = replace(key, nullable=len(types) < len(members))
    if [one for one, _ in types] == [float, Literal[False]]:
        return replace(key, kind="number", options={"false": (False, "Off")})
    if all(isinstance(one, type) and issubclass(one, BaseModel) for one, _ in types):
        return _tables(key, [table_of(one) for one, _ in types])
    if len(types) > 1:
        raise TypeError(f"A form cannot show {key.name}. Make each of its alternatives a table with a tag.")
    return _list(key, get_args(types[0][0])) if get_origin(types[0][0]) is tuple else _value(key, *types[0])


def _tables(key: Key, tables: list[Key]) -> Key:
    if len(tables) == 1 and not key.nullable:
        return replace(key, kind="table", parts=tables[0].parts, model=tables[0].model, tags=tables[0].tags)
    if len(tables) > 1 and not all(one.tags for one in tables):
        raise TypeError(f"A form cannot name the alternatives of {key.name}. Give each a Literal key with one value.")
    without = [Key(NONE, "Not used", "")] if key.nullable else []
    return replace(key, kind="variants", parts=(*without, *(replace(one, title=one.title or "Used") for one in tables)))


def _list(key: Key, arguments: tuple[Any, ...]) -> Key:
    entry = Key("", "", "", required=True, hints=Hints(unit=key.hints.get("unit", "")))
    if arguments[-1] is not ...:
        titles = list(key.hints.get("labels", {}).values()) or ["First", "Second", "Third"][: len(arguments)]
        parts = (
            _typed(replace(entry, name=str(number), title=title), one)
            for number, (title, one) in enumerate(zip(titles, arguments, strict=True), 1)
        )
        return replace(key, kind="pair", parts=tuple(parts))
    entry = _typed(entry, arguments[0])
    kind: Kind = "numbers" if entry.kind in ("number", "whole") else "lines" if entry.kind == "text" else "rows"
    return replace(key, kind=kind, parts=(entry,), hints=entry.hints | key.hints)


def _value(key: Key, annotation: Any, metadata: tuple[Any, ...]) -> Key:
    if annotation is bool:
        # With no default, an empty box must not pass for "no".
        options = {"false": (False, "No"), "true": (True, "Yes")}
        return replace(key, kind="menu" if key.default is None else "switch", options=options)
    if get_origin(annotation) is Literal:
        labels = key.hints.get("labels", {})
        choices = {str(one): (one, labels.get(str(one), str(one))) for one in get_args(annotation)}
        return replace(key, kind="menu", options=choices)
    if any(getattr(one, "func", None) in (to_amount, to_dose) for one in metadata):
        return replace(key, kind="number", hints=key.hints | Hints(unit="dose"))
    kinds: dict[Any, Kind] = {str: "text", int: "whole", float: "number", Decimal: "number"}
    if annotation not in kinds:
        raise TypeError(f"A form cannot show {key.name}, which is a {annotation}. Use a type of engine/fields.py.")
    return replace(key, kind=kinds[annotation])
