"""The tables of events in docs/ledger-format.md. Rewrite them with `python -m tests.frozen.event_tables`."""

import re
from datetime import date, datetime, time
from decimal import Decimal
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from trialctl.engine.design import Design
from trialctl.identity.state import EVENTS as INSTALLATION_EVENTS
from trialctl.ledger.event import TextRedacted, free_text_fields
from trialctl.ledger.record import Head
from trialctl.trial.fold import EVENTS as TRIAL_EVENTS

PAGE = Path(__file__).parents[2] / "docs" / "ledger-format.md"
VOCABULARIES = {
    "The installation's events": INSTALLATION_EVENTS,
    "A trial's events": TRIAL_EVENTS,
    "In either stream": {TextRedacted.__name__: TextRedacted},
}
_GENERATED = re.compile(r"(<!-- Generated.*?-->\n).*(<!-- End of generated tables -->)", re.DOTALL)
_NAMES = {
    Head: "object with `seq` and `hash`",
    str: "string",
    int: "integer",
    float: "number",
    bool: "boolean",
    Decimal: "decimal",
    date: "date",
    datetime: "time",
    time: "time of day",
    NoneType: "null",
    Design: "[Design](design-file.md)",
}


def current_page():
    return _GENERATED.sub(lambda found: f"{found[1]}\n{tables()}{found[2]}", PAGE.read_text(encoding="utf-8"))


def tables():
    objects, sections = [], []
    for title, kinds in VOCABULARIES.items():
        rows = [
            (f"`{name}`", str(kind.version), ", ".join(kind.by) or "no role", _fields(kind, objects))
            for name, kind in kinds.items()
        ]
        sections.append(_table(title, ("type", "version", "recorded by", "fields"), rows))
    # The list grows as it is walked, since objects hold objects.
    rows = [(kind.__name__, _fields(kind, objects)) for kind in objects]
    sections.append(_table("Objects within events", ("object", "fields"), rows))
    signed = [kind for kinds in VOCABULARIES.values() for kind in kinds.values() if hasattr(kind, "meaning")]
    rows = [(f"`{kind.__name__}`", kind.meaning) for kind in signed]
    return "".join([*sections, _table("Events that need a personal signature", ("type", "meaning"), rows)])


def _table(title, header, rows):
    lines = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|\n{lines}\n"


def _fields(kind, objects):
    def spelled(name, annotation):
        if name in free_text_fields(kind):
            return "free text"
        # Optional only until the service has signed.
        return _type(get_args(annotation)[0] if name == "signature" else annotation, objects)

    return "; ".join(f"`{name}` {spelled(name, info.annotation)}" for name, info in kind.model_fields.items())


def _type(annotation, objects):
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0], objects)
    if origin is Literal:
        return " / ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in arguments)
    if origin in (Union, UnionType):
        return " or ".join(_type(argument, objects) for argument in arguments)
    if origin in (tuple, list):
        return f"list of {_type(arguments[0], objects)}"
    if origin is dict:
        return f"map to {_type(arguments[1], objects)}"
    if annotation in _NAMES:
        return _NAMES[annotation]
    if issubclass(annotation, Enum):
        return " / ".join(f'"{member.value}"' for member in annotation)
    assert hasattr(annotation, "model_fields"), f"Say in _NAMES how {annotation} is stored."
    if annotation not in objects:
        objects.append(annotation)
    return annotation.__name__


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
