"""SDTM's dates, which may be partial."""

import calendar
import re
from datetime import date

ANY_DAY = (date.min, date.max)


def span_of(text: str) -> tuple[date, date] | None:
    """The first and last day that an ISO 8601 date can be. None if it says nothing, or is no such date."""
    found = re.fullmatch(r"([0-9]{4})(?:-([0-9]{2}|-)(?:-([0-9]{2}))?)?(?:[T ].*)?", text)
    try:
        if not found or not 1900 <= (year := int(found[1])) < 2200:
            return None
        if found[2] in (None, "-"):
            return date(year, 1, 1), date(year, 12, 31)
        month = int(found[2])
        days = (int(found[3]),) * 2 if found[3] else (1, calendar.monthrange(year, month)[1])
        return date(year, month, days[0]), date(year, month, days[1])
    except ValueError:
        return None
