"""How to read a patient file where the file itself does not say. Saved as TOML, it is a column mapping."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.values.fields import Dose
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, invalid
from trialctl.exchange.toml_files import SIZE_LIMIT, toml_keys, toml_text
from trialctl.files import read_limited
from trialctl.frozen import Frozen
from trialctl.text import quoted


class Layout(Frozen):
    """Each key is also an option of the command line, with - for _."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    doses_are: Literal["amounts", "levels"] | None = None
    # Of a patient's several rows: the first, the last, or one record made of all that do not conflict.
    repeated: Literal["first", "last", "merge"] | None = None
    undated_no_dlt: Literal["window-end"] | None = None
    column: dict[str, str] = Field(default_factory=dict)  # field: header, or "" for none
    redcap_event: dict[str, str] = Field(default_factory=dict)  # field: the REDCap event or instrument to take it from
    outcome: dict[str, Outcome] = Field(default_factory=dict)  # word: meaning
    unit: dict[str, Dose] = Field(default_factory=dict)  # unit: how much of the design's unit one of it is
    code: dict[str, str] = Field(default_factory=dict)  # a binary covariate's code: its level

    def overridden(self, keys: Mapping[str, Any]) -> "Layout":
        """With the keys that are set. A table's entries are added to those it has."""
        own = self.model_dump()
        changed = {
            name: own[name] | value if isinstance(value, dict) else value for name, value in keys.items() if value
        }
        return _parsed(own | changed, "")

    def to_toml(self) -> str:
        return toml_text(self.model_dump(exclude_defaults=True))


def pairs(key: str, texts: Iterable[str]) -> dict[str, str]:
    """One of a layout's tables, from entries typed as NAME=VALUE."""
    found = {}
    for text in filter(str.strip, texts):
        # A header may hold "=", and so may an outcome's word; a field and a meaning never do.
        name, equals, value = text.partition("=") if key in ("column", "redcap_event") else text.rpartition("=")
        if not equals:
            raise invalid(key, f"{quoted(text)} has no equals sign. Write it as NAME=VALUE.")
        found[name.strip()] = value.strip().strip('"')
    return found


def read_layout(path: Path | None) -> Layout:
    return layout_from_bytes(read_limited(path, SIZE_LIMIT), str(path)) if path else Layout()


def layout_from_bytes(content: bytes, source: str) -> Layout:
    return _parsed(toml_keys(content, source, 'Put text in quotes, as in dose = "Dose given".'), source)


def _parsed(keys: dict[str, Any], source: str) -> Layout:
    try:
        return Layout.model_validate(keys)
    except ValidationError as error:
        raise InvalidInput(problems_of(error, Layout), source) from None
