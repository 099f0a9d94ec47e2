"""Dates as people and programs write them. The file's other dates, or the user, say whether 03/04 is in March."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, Self

from trialctl.exchange.formats.grid import Cell, text_of

Order = Literal["dmy", "mdy", "ymd"]
_ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
# The day stands as written: a time zone does not move it.
_TIME = re.compile(
    r"(?:t|,? |:)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-][0-9:]{2,5})?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"([0-9]{1,4}) ?([-/.]) ?([0-9]{1,2}) ?\2 ?([0-9]{1,4})\.?")
# A count of days from another program's day zero falls outside these.
_EARLIEST, _LATEST = date(1995, 1, 1), date(2099, 12, 31)
_LONGEST_TRIAL = timedelta(days=10 * 365)
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Dates:
    orders: frozenset[Order]  # that fit every date of the file
    day_zero: date

    @classmethod
    def of(cls, texts: Iterable[str], stated: Order | None, day_zero: date) -> Self:
        orders = set(_ORDERS)
        readings = []
        for text in set(texts):
            if (found := _numeric(_bare(text))) and not _year_first(_bare(text)):
                orders &= found.keys()
                readings.append(found)
        # Read with the year first, 13/01/26, 27/02/26 and 02/03/26 would lie 25 years apart.
        days = {order: [found[order] for found in readings] for order in orders if len(readings) > 2}
        orders = {order for order in days if max(days[order]) - min(days[order]) <= _LONGEST_TRIAL} or orders
        return cls(frozenset([stated] if stated else orders), day_zero)

    def read(self, text: str) -> date:
        text = _bare(text)
        if counted := re.fullmatch(r"([0-9]{5}|[0-9]{10})(\.[0-9]+)?", text):
            return self._counted(int(counted[1]))
        found = _numeric(text)
        if _year_first(text) and "ymd" in found:
            return found["ymd"]
        if found:
            return self._settled(found)
        if written := _written(text):
            return written
        raise ValueError("is not a date. Write it as year-month-day, like 2026-03-05.")

    def _counted(self, number: int) -> date:
        """Days since day zero, or seconds if it has ten digits, as a SAS date with a time has."""
        days = number // _SECONDS_A_DAY if number >= 10**9 else number
        in_seconds_from_excel = number >= 10**9 and self.day_zero.year < 1960
        if not in_seconds_from_excel and (_EARLIEST - self.day_zero).days <= days <= (_LATEST - self.day_zero).days:
            return self.day_zero + timedelta(days=days)
        raise ValueError(
            "is a number, and no date of a spreadsheet. If SAS counted it, give --day-zero 1960-01-01; "
            "if R did, --day-zero 1970-01-01."
        )

    def _settled(self, found: dict[Order, date]) -> date:
        fitting = {found[order] for order in self.orders & found.keys()}
        if len(fitting) == 1:
            return fitting.pop()
        options = " or ".join(f"{day:%d %B %Y} (--date-order {order})" for order, day in found.items())
        if fitting:
            raise ValueError(f"could be {options}. Say which.")
        raise ValueError(
            f"is {options}, but the file's dates, or the order that you gave, have another order. Write all alike."
        )


def looks_like_a_date(text: str) -> bool:
    return bool(_numeric(_bare(text)) or _written(_bare(text)))


def stated_order(headers: Iterable[str]) -> Order | None:
    """From "Dose date (MM/DD/YYYY)"."""
    patterns: dict[Order, str] = {"dmy": r"\bdd?\W?mm?\W?yy", "mdy": r"\bmm?\W?dd?\W?yy"}
    found = {
        order for header in headers for order, pattern in patterns.items() if re.search(pattern, header.casefold())
    }
    return found.pop() if len(found) == 1 else None


def half_converted(cells: list[Cell], dates: Dates) -> set[Cell]:
    """The dates that a spreadsheet may have misread.

    One that expects the month first converts 10/02/2026 to 2 October, and leaves 14/01/2026 as text. So every date
    that it converted has a day up to 12.
    """
    typed = [cell for cell in cells if isinstance(cell, str) and _numeric(_bare(cell)) and not _year_first(_bare(cell))]
    # People do type both kinds in a text file. There it takes a date that the spreadsheet could not have converted.
    failed = any(not {"dmy", "mdy"} <= _numeric(_bare(cell)).keys() for cell in typed)
    if not failed and not any(isinstance(cell, date) for cell in cells):
        return set()
    converted: dict[Cell, date] = {}
    for cell in set(cells) - set(typed) if typed else ():
        with suppress(ValueError):
            converted[cell] = cell if isinstance(cell, date) else dates.read(text_of(cell))
    return set(converted) if all(day.day <= 12 for day in converted.values()) else set()


def swapped(day: date) -> date:
    return date(day.year, day.day, day.month)


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", text[:60].casefold().strip())).strip()


def _year_first(text: str) -> bool:
    return bool(re.match(r"[0-9]{4}", text))


def _numeric(text: str) -> dict[Order, date]:
    if compact := re.fullmatch(r"((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})", text):
        parts = compact.groups()
    elif separated := _NUMERIC.fullmatch(text):
        parts = separated[1], separated[3], separated[4]
    else:
        return {}
    found = {order: _date(*(parts[order.index(letter)] for letter in "ymd")) for order in _ORDERS}
    return {order: day for order, day in found.items() if day}


def _written(text: str) -> date | None:
    """05MAR2026, 5-Mar-26, 5th of March 2026, March 5, 2026, or 2026-Mar-05."""
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b|\bof\b", "", text))
    words = [part for part in parts if not part.isdigit()]
    numbers = [part for part in parts if part.isdigit()]
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    month = next((str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(words[0])), "0")
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _date(year, month, day)


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        return date(number, int(month), int(day)) if 1900 <= number < 2200 else None
    except ValueError:
        return None
