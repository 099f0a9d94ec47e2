"""How numbers, dates and names are spelled in a report."""

import re
from datetime import date, datetime
from decimal import Decimal

from markupsafe import Markup, escape

from trialctl.engine.values.wording import figure
from trialctl.frozen import plain
from trialctl.reports.fonts import printable

# Not strftime's, which follow the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def day(value: date) -> str:
    return f"{value.day} {_MONTHS[value.month - 1]} {value.year}"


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
    if not unit:
        return escape(printable(text))
    parts = re.split(rf"(\b\d[\d.]{{0,20}} {re.escape(printable(unit))})", printable(text))
    dose = Markup('<span class="unbroken">{}</span>')
    return Markup().join(dose.format(part) if index % 2 else part for index, part in enumerate(parts))


def grouped(digest: str) -> str:
    return " ".join(digest[start : start + 8] for start in range(0, len(digest), 8))
