"""Numbers as people write them. Whether 1,250 is large or small is settled by the rest of the file, or by the user."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, Self

from trialctl.frozen import plain

Mark = Literal["point", "comma"]
_NUMBER = re.compile(
    r"[+\-−]?(?:[0-9]|[.,][0-9])(?:[0-9.,]|[ '’](?=[0-9]{3}(?![0-9])))*(?:[eE][+-]?[0-9]{1,2}(?![0-9]))?"
)
_MAX_LENGTH = 40


def split_unit(text: str) -> tuple[str, str]:
    """The number that a text starts with, and what follows."""
    found = _NUMBER.match(text)
    if not found or len(found[0]) > _MAX_LENGTH:
        raise ValueError("is not a number.")
    return found[0], text[found.end() :].strip()


def readings(number: str) -> dict[Mark, Decimal]:
    """Its value under each decimal mark that it can be read with."""
    found: dict[Mark, Decimal] = {}
    marks: tuple[tuple[Mark, str, str], ...] = (("point", ".", ","), ("comma", ",", "."))
    for name, mark, group in marks:
        whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+"
        if parts := re.fullmatch(rf"([+\-−]?)({whole})(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]+)?", number):
            sign = "-" if parts[1] in ("-", "−") else ""
            digits = re.sub("[^0-9]", "", parts[2])
            found[name] = Decimal(f"{sign}{digits or 0}.{parts[3] or 0}{parts[4] or ''}")
    return found


@dataclass(frozen=True)
class Numbers:
    mark: Mark | None
    stated: bool  # by the user

    @classmethod
    def of(cls, texts: Iterable[str], stated: Mark | None) -> Self:
        shown: set[Mark] = set()
        for text in texts:
            if (number := _NUMBER.match(text[:_MAX_LENGTH])) and len(found := readings(number[0])) == 1:
                shown |= found.keys()
        return cls(stated or (shown.pop() if len(shown) == 1 else None), bool(stated))

    def read(self, number: str, usual: Mark | None, plausible: tuple[Decimal, Decimal] | None = None) -> Decimal:
        """`usual` is the mark of this kind of file. An inferred mark counts only if it gives a `plausible` value."""
        found = readings(number)
        if self.stated and self.mark not in found:
            raise ValueError(f"is not a number with a decimal {self.mark}. Correct it, or check --decimal.")
        if not found:
            raise ValueError("is not a number.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        mark = self.mark or (usual if "," not in number else None)
        if mark and (self.stated or not _only_the_other_fits(found, mark, plausible)):
            return found[mark]
        options = " or ".join(f"{plain(value)} (--decimal {name})" for name, value in found.items())
        raise ValueError(f"could be {options}. Say which.")


def _only_the_other_fits(found: dict[Mark, Decimal], mark: Mark, plausible: tuple[Decimal, Decimal] | None) -> bool:
    fitting = {name for name, value in found.items() if plausible and plausible[0] <= value <= plausible[1]}
    return bool(fitting) and mark not in fitting
