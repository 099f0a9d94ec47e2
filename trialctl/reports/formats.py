"""How numbers, dates and names are spelled in a report."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from markupsafe import Markup, escape

from trialctl.engine.design import Design
from trialctl.engine.values.wording import figure
from trialctl.frozen import plain
from trialctl.reports.fonts import printable

# Not strftime's, which follow the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LONGEST_UNBROKEN_UNIT = 20  # characters. A longer one might not fit in half of page one's width
# A date that stands as a word. Joined to more, as in ONC-2026-01-05 or 2026-01-05.csv, it is part of a name.
_ISO_DATE = r"(?<![^\s(\[])(?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2})(?=[.,;:!?)\]”]*(?:\s|$))"


def day(value: date) -> str:
    return f"{value.day} {_MONTHS[value.month - 1]} {value.year}"


def dates_spelled(text: str, names: Iterable[str] = ()) -> str:
    """A sentence with its ISO dates spelled as `day` does. Those within `names` stay, since they identify something."""

    def spelled(match: re.Match[str]) -> str:
        try:
            return day(date.fromisoformat(match["date"])) if match["date"] else match[0]
        except ValueError:  # no day of the calendar, so it is some other number
            return match[0]

    kept = sorted((name for name in names if re.search(_ISO_DATE, name) and name in text), key=len, reverse=True)
    return re.sub("|".join([*map(re.escape, kept), _ISO_DATE]), spelled, text)


def moment(value: datetime) -> str:
    """With the offset, since a zone's abbreviation alone is ambiguous."""
    offset = f"{value:%z}"
    name = value.tzname() or ""
    zone = f"UTC{offset[:3]}:{offset[3:5]}".replace("-", "−") if value.utcoffset() else "UTC"
    if name.isalpha() and name != "UTC":
        zone = f"{name} ({zone})"
    return f"{day(value)}, {value:%H:%M:%S} {zone}"


def number(value: Decimal | float, digits: int = 4, down: bool = False) -> str:
    """A dose exactly; an estimate to a few significant digits."""
    return (plain(value) if isinstance(value, Decimal) else figure(value, digits, down=down)).replace("-", "−")


def mtd_interval(design: Design, low: float, high: float, bare: bool = False) -> str:
    """Open where it passes the highest dose: no outcome can tell how far above that the MTD lies."""
    doses = design.doses
    passes = high > doses.highest
    return with_minus(doses.interval(low, high, bare=bare, ceiling=high if passes else design.mtd_ceiling))


def with_minus(text: str) -> str:
    """A worded estimate, with the sign that `number` gives."""
    return re.sub(r"(?<!\S)-(?=[0-9])", "−", text)


def clip(text: str, length: int) -> str:
    """Cut between words where there are any, so that no number is cut to a different number."""
    if len(text) <= length:
        return text
    return f"{text[:length].rsplit(' ', 1)[0].rstrip(',;:')}…"


def doses_unbroken(text: str, unit: str) -> Markup:
    """Escaped text in which no line ends between a dose and its unit, or at the unit's slash."""
    if not unit or len(unit) > _LONGEST_UNBROKEN_UNIT:
        return escape(printable(text))
    parts = re.split(rf"(\b\d[\d.]{{0,20}} {re.escape(printable(unit))})", printable(text))
    dose = Markup('<span class="unbroken">{}</span>')
    return Markup().join(dose.format(part) if index % 2 else part for index, part in enumerate(parts))


def grouped(digest: str) -> str:
    return " ".join(digest[start : start + 8] for start in range(0, len(digest), 8))
