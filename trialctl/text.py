"""Checks on what people type, and small helpers for the sentences said back to them."""

import re
import unicodedata
from datetime import date, datetime, time
from decimal import Decimal
from importlib import resources

from trialctl.errors import invalid

MAX_TEXT = 2000
MAX_LINE = 200
# Controls, lone surrogates, and the overrides that make text display in another order than it is stored.
_UNSAFE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_DOSE = re.compile(r"[0-9]{1,12}(\.[0-9]{1,12})?|\.[0-9]{1,12}")


def free_text(place: str, text: str, *, required: bool = True, limit: int = MAX_TEXT) -> str:
    text = text.replace("\r\n", "\n").replace("\t", " ").strip()
    if required and not text:
        raise invalid(place, "is empty. Write a few words.")
    if len(text) > limit:
        raise invalid(place, f"has {len(text)} characters. Shorten it to {limit}.")
    if found := _UNSAFE.search(text):
        raise invalid(place, f"contains the control character U+{ord(found[0]):04X}. Type it again without.")
    return unicodedata.normalize("NFC", text)


def one_line(place: str, text: str, *, required: bool = True, limit: int = MAX_LINE) -> str:
    return " ".join(free_text(place, text, required=required, limit=limit).split())


def parse_dose(place: str, text: str) -> Decimal:
    if not _DOSE.fullmatch(text.strip()) or not Decimal(text):
        raise invalid(place, f"{quoted(text)} is not a positive number. Write it like 212.5, with no unit or commas.")
    return Decimal(text)


def parse_date(place: str, text: str) -> date:
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text.strip()):
            return date.fromisoformat(text.strip())
    except ValueError:
        pass
    raise invalid(place, f"{quoted(text)} is not a date. Write it as year-month-day, like 2026-03-31.")


def parse_whole_number(place: str, text: str) -> int:
    if re.fullmatch(r"[0-9]{1,9}", text.strip()):
        return int(text)
    raise invalid(place, f"{quoted(text)} is not a whole number. Write digits only.")


def parse_time(place: str, text: str) -> time:
    if match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", text.strip()):
        return time(int(match[1]), int(match[2]))
    raise invalid(place, f"{quoted(text)} is not a time of day. Write it on the 24-hour clock, like 14:30.")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "…")


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M %Z}"


def spaced(name: str) -> str:
    """An event's type as words."""
    return re.sub(r"(?<!^)(?=[A-Z])", " ", name).capitalize()


def check_timezone(name: str) -> None:
    # Not the system's list: its "localtime" would be another zone wherever a report is verified or a backup restored.
    if name not in resources.files("tzdata").joinpath("zones").read_text(encoding="utf-8").split():
        raise invalid("timezone", f"{quoted(name)} is not a time zone. Name one such as Europe/Paris or UTC.")
