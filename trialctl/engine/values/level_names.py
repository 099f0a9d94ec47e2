"""When two spellings are the same name of a dose level, and which names cannot be told apart."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal

from trialctl.engine.values.fields import Conflict, to_decimal

_DASHES = re.compile("[\u2010-\u2015\u2212]")


def folded(text: str) -> str:
    return _DASHES.sub("-", "".join(unicodedata.normalize("NFKC", text).casefold().split()))


def short_name(name: str, names: Sequence[str]) -> str:
    """The part before a colon, unless another name shares it."""
    head = _head(name)
    return head if head and sum(folded(_head(other)) == folded(head) for other in names) == 1 else name


def level_named(text: str, names: Sequence[str], levels: Sequence[Decimal]) -> Decimal | None:
    wanted = folded(text)
    found = [level for name, level in zip(names, levels, strict=False) if wanted in (folded(name), folded(_head(name)))]
    return found[0] if wanted and len(found) == 1 else None


def not_a_name(names: Sequence[str], unit: str) -> str:
    amount = f"an amount in {unit} with no unit, or " if unit else ""
    return f"is not the name of one level. Write {amount}one of these: {'; '.join(names)}."


def level_in_a_design(value: object, names: Sequence[str], levels: Sequence[Decimal], unit: str) -> object:
    """For a key that holds a patient's dose. An amount passes as it is, for the key's own checks."""
    if isinstance(value, str) and (level := level_named(value, names, levels)):
        return level
    if unit:
        with suppress(ValueError):
            return to_decimal(value)
    raise ValueError(not_a_name(names, unit))


def name_conflicts(names: Sequence[str], levels: Sequence[Decimal], unit: str) -> Iterator[Conflict]:
    number = re.compile(rf"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+))(?:{re.escape(folded(unit))})?")
    for index, (name, level) in enumerate(zip(names, levels, strict=True)):
        place = f"names[{index + 1}]"
        for other in names[:index]:
            alike = folded(name) in (folded(other), folded(_head(other))) or folded(_head(name)) == folded(other)
            yield alike, place, f"cannot be told from “{other}” when it is typed. Give each level its own name."
        yield name[0] in "=+-@'", place, f"cannot begin with {name[0]}, which a spreadsheet takes for a formula."
        if found := number.fullmatch(folded(_head(name))):
            own = unit and Decimal(found[1].replace(",", ".")) == level
            mistaken = "another amount than its own" if unit else "a position on the ladder"
            yield not own, place, f"could be read as {mistaken}. Begin it with letters, such as DL."


def _head(name: str) -> str:
    return name.partition(":")[0].strip()
