"""Numbers as they stand in sentences and small tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal

from trialctl.frozen import plain

_MOST_COLUMNS = 15


@dataclass(frozen=True)
class DecisionTable:
    """What follows from each count of DLTs, for a design's description."""

    caption: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]

    def sideways(self) -> list[list[tuple[str, ...]]]:
        """As protocols print it: in blocks that fit a page, each line a heading followed by its values."""
        width = _MOST_COLUMNS if all(len(row[0]) <= 3 for row in self.rows) else _MOST_COLUMNS // 2
        blocks = (self.rows[first : first + width] for first in range(0, len(self.rows), width))
        return [list(zip(self.header, *block, strict=True)) for block in blocks]


def figure(value: float, digits: int = 4, down: bool = False) -> str:
    # Rounding to eight digits first makes a tie such as 211.25 read the same on every processor.
    return plain(Context(digits, ROUND_FLOOR if down else ROUND_HALF_UP).plus(Decimal(f"{value:.8g}")))


def percent(probability: float) -> str:
    if 0 < probability < 0.0005:
        return "less than 0.1%"
    if 0.9995 <= probability < 1:
        return "more than 99.9%"
    return f"{plain(round(Decimal(f'{100 * probability:.6f}'), 1))}%"


def overdose_chance(probability: float) -> str:
    """No outcomes can bring a chance to exactly 0, so there it is the model's assumption, and must read as one."""
    return percent(probability) if probability else "assumed to be none"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], limit: int | None = None) -> str:
    if limit is not None and len(items) > limit:
        items = [*items[:limit], f"{len(items) - limit} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def amounts_unbroken(name: str) -> str:
    """A regimen's name in which no line ends between a number and the word after it."""
    return re.sub(r"(?<= )([0-9][0-9.,]*) (?=[^\W\d])", "\\1\N{NO-BREAK SPACE}", name)
