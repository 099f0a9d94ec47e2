"""pydantic's errors as problems that name the key and the remedy."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from trialctl.engine.values.fields import Conflicts
from trialctl.errors import Problem

_TABLE = "must be a table of keys, such as a [section] or {{ key = value }}."
_MESSAGES = {
    "missing": "is missing. Add it.",
    "int_type": "must be a whole number, without quotes or a decimal point.",
    "bool_type": "must be true or false, without quotes.",
    "string_type": "must be text in quotes.",
    "string_too_long": "is longer than the limit of {max_length} characters. Shorten it.",
    "tuple_type": "must be a list in square brackets.",
    "too_short": "needs at least {min_length} in its list. Add more, or remove the key.",
    "too_long": "has more than the limit of {max_length} in its list. Shorten it.",
    "greater_than_equal": "must be at least {ge:g}.",
    "less_than_equal": "must be at most {le:g}.",
    "finite_number": "is far too large. Check the number.",
    "literal_error": "must be {expected}.",
    "union_tag_invalid": "{discriminator} must be one of {expected_tags}.",
    "union_tag_not_found": "needs the key {discriminator}. Add it.",
    "model_type": _TABLE,
    "model_attributes_type": _TABLE,
    "value_error": "{error}",
}


def problems_of(error: ValidationError, model: type[BaseModel]) -> list[Problem]:
    known = sorted(set(_keys(model)))
    return list(dict.fromkeys(problem for one in error.errors() for problem in _problems(one, known)))


def _keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from _keys(field.annotation, f"{prefix}{name}.")
    for member in get_args(annotation):
        yield from _keys(member, prefix)


def _problems(error: ErrorDetails, known: list[str]) -> list[Problem]:
    kind = error["type"]
    context = error.get("ctx", {})
    if kind == "extra_forbidden":
        *parents, name = error["loc"]
        place, key = _place(parents, known)
        return [Problem(_join(place, str(name)[:60]), _unknown(key, str(name)[:60], known))]
    place, _ = _place(list(error["loc"]), known)
    if kind == "union_tag_invalid" and context["discriminator"] == "'kind'":
        return [Problem(_join(place, "kind"), f"must be one of {context['expected_tags']}.")]
    if isinstance(conflicts := context.get("error"), Conflicts):
        return [Problem(_join(place, problem.place), problem.message) for problem in conflicts.problems]
    # These two only follow from another problem, which is listed.
    if kind == "default_factory_not_called" or (kind == "too_short" and len(error["input"]) >= context["min_length"]):
        return []
    return [Problem(place, _MESSAGES[kind].format(**context) if kind in _MESSAGES else f"{error['msg']}.")]


def _place(location: list[int | str], known: list[str]) -> tuple[str, str]:
    """The path as shown (lists count from 1) and as a key. pydantic's union tags are left out."""
    place = key = ""
    for part in location:
        if isinstance(part, int):
            place += f"[{part + 1}]"
        elif _join(key, part) in known:
            place = _join(place, part)
            key = _join(key, part)
    return place, key


def _join(parent: str, name: str) -> str:
    return f"{parent}.{name}" if parent else name


def _unknown(parent: str, name: str, known: list[str]) -> str:
    if _join(parent, name) in known:
        return "does not apply to this choice. Remove it."
    siblings = [key.rpartition(".")[2] for key in known if key.rpartition(".")[0] == parent]
    homes = [key.rpartition(".")[0] for key in known if key.rpartition(".")[2] == name]
    if len(homes) == 1:
        return f"does not belong here. Move it {f'under [{homes[0]}]' if homes[0] else 'above the first [section]'}."
    if nearest := get_close_matches(name.lower(), siblings, n=1):
        return f"is not a known key. Did you mean {nearest[0]}?"
    return f"is not a known key. The keys here are {', '.join(siblings)}."
