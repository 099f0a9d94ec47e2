"""How to read a patient file where the file itself does not say. Saved as TOML, it is a column mapping."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.values.fields import Dose
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, invalid
from trialctl.exchange.formats.text import require_within
from trialctl.exchange.toml_files import toml_keys, toml_text
from trialctl.files import read_limited
from trialctl.frozen import Frozen
from trialctl.text import quoted

_SIZE_LIMIT = 4 * 2**20
# As `to_toml` writes it. It grows with the patients and the columns, so it is taken out before TOML's smaller limit.
_CONFIRMED = re.compile(rb'^confirmed = (\[(?:"(?:[^"\\\n]|\\.)*+"(?:, )?)++\])(?=\r?$)', re.MULTILINE)


class Layout(Frozen):
    """Each key but `confirmed` is also an option of the command line, with - for _."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    day_zero: date | None = None  # of dates written as numbers
    doses_are: Literal["amounts", "levels"] | None = None
    # Of a patient's several rows: the first, the last, all that do not conflict, or any DLT with the first dose.
    repeated: Literal["first", "last", "merge", "any"] | None = None
    marked_rows: Literal["read", "skip"] | None = None  # those that are hidden or struck through
    date_cells: Literal["right", "swapped"] | None = None  # where a spreadsheet converted only some dates
    codes: Literal["per-site"] | None = None
    similar_codes: Literal["same", "different"] | None = None  # such as 1 and 001
    treatment: str | None = None  # SDTM's EXTRT
    dlt_flag: str | None = None  # a variable of AE or SUPPAE, NAME=VALUE, or "none"
    cut_off: date | None = None
    followed_to: Literal["cut-off"] | None = None  # of those who have not left; else to their last record
    first_day: Literal["first", "sum"] | None = None  # of several doses on the first day
    ignore: tuple[str, ...] = ()  # the columns, sheets and other parts that never bear on who counts
    confirmed: tuple[str, ...] = ()  # the keys of the parts that a person has seen. Only a mapping has them
    only: dict[str, str] = Field(default_factory=dict)  # header: the value that a row must have
    value: dict[str, str] = Field(default_factory=dict)  # "SUBJECT field": what SDTM leaves open
    undated_no_dlt: Literal["window-end"] | None = None
    no_dlt: Literal["so-far"] | None = None  # so it is pending while the follow-up is shorter than the window
    column: dict[str, str] = Field(default_factory=dict)  # field: header, or "" for none
    redcap_event: dict[str, str] = Field(default_factory=dict)  # field: the REDCap event or instrument to take it from
    outcome: dict[str, Outcome] = Field(default_factory=dict)  # word: meaning
    unit: dict[str, Dose] = Field(default_factory=dict)  # unit: how much of the design's unit one of it is
    code: dict[str, str] = Field(default_factory=dict)  # a binary covariate's code: its level

    @cached_property
    def confirmed_keys(self) -> frozenset[str]:
        return frozenset(self.confirmed)

    def overridden(self, keys: Mapping[str, Any]) -> "Layout":
        """With the keys that are set. A table's entries are added to those it has."""
        own = self.model_dump()
        lists = {name: tuple(dict.fromkeys((*own[name], *keys.get(name, ())))) for name in ("ignore", "confirmed")}
        keys = {**keys, **lists}
        changed = {
            name: own[name] | value if isinstance(value, dict) else value for name, value in keys.items() if value
        }
        return _parsed(own | changed, "")

    def to_toml(self) -> str:
        return toml_text(self.model_dump(mode="json", exclude_defaults=True))


def pairs(key: str, texts: Iterable[str]) -> dict[str, str]:
    """One of a layout's tables, from entries typed as NAME=VALUE."""
    found = {}
    for text in filter(str.strip, texts):
        # A header may hold "=", and so may an outcome's word; a field and a meaning never do.
        name, equals, value = text.partition("=") if key in ("column", "redcap_event", "only") else text.rpartition("=")
        if not equals:
            raise invalid(key, f"{quoted(text)} has no equals sign. Write it as NAME=VALUE.")
        found[name.strip()] = value.strip().strip('"')
    return found


def read_layout(path: Path | None) -> Layout:
    return layout_from_bytes(read_limited(path, _SIZE_LIMIT), str(path)) if path else Layout()


def layout_from_bytes(content: bytes, source: str) -> Layout:
    require_within(content, source, _SIZE_LIMIT)
    confirmed = {}
    if found := _CONFIRMED.search(content):
        with suppress(ValueError):
            confirmed = {"confirmed": json.loads(found[1])}
            content = content[: found.start(1)] + b"[]" + content[found.end(1) :]
    return _parsed(toml_keys(content, source, 'Put text in quotes, as in dose = "Dose given".') | confirmed, source)


def _parsed(keys: dict[str, Any], source: str) -> Layout:
    try:
        return Layout.model_validate(keys)
    except ValidationError as error:
        raise InvalidInput(problems_of(error, Layout), source) from None


def option_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def is_wanted(value: str, wanted: str) -> bool:
    """By --only. A star at the end stands for any further text."""
    value, wanted = value.casefold(), wanted.casefold()
    return value.startswith(wanted[:-1]) if wanted.endswith("*") and len(wanted) > 1 else value == wanted


def option_text(text: str) -> str:
    """As it must be typed inside double quotes, so that a suggested option works when it is pasted into a shell."""
    return re.sub(r'(["\\$`])', r"\\\1", text[:200])
