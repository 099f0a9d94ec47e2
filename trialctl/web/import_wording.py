"""A patient file's messages name options of the command line. In the browser they name the form's settings instead."""

import re
import shlex

from wtforms import Field, Form, SelectField

from trialctl.engine.values.observation import Outcome
from trialctl.exchange.patients.headers import FIELDS

_BY_FIELD = ("column", "redcap_event")
_COMPOUND = [name for name in FIELDS if "_" in name]
_MEANINGS = {one.value: one.label for one in Outcome}
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_ENTRY = rf"{_QUOTED}|[\w-]+=(?:{_QUOTED}|[A-Z]+)"
# The file's own text stays as it is: a quoted cell, or the header of a column.
_PARTS = re.compile(
    rf"--(?P<option>[a-z-]+)(?: (?P<entry>{_ENTRY})| (?P<words>first or last|[a-z][\w-]*))?"
    r"|(?<!\w)'[^']*'|\bcolumn (?:" + "|".join(_COMPOUND) + r")\b"
    rf"|\b(?P<field>{'|'.join(_COMPOUND)})\b|\b(?P<meaning>{'|'.join(_MEANINGS)})(?=, | or )"
)


def in_form_words(text: str, form: Form) -> str:
    def reworded(found: re.Match[str]) -> str:
        if found["field"]:
            return f"“{_spaced(found['field'])}”"
        if found["meaning"]:
            return _MEANINGS[found["meaning"]]
        name = (found["option"] or "").replace("-", "_")
        return _setting(form[name], found["entry"], found["words"]) if name in form else found[0]

    return _PARTS.sub(reworded, text)


def shown_entry(setting: str, name: str, value: str) -> str:
    if setting == "outcome":
        return f"{name}={_MEANINGS[value]}"
    return f"{_spaced(name) if setting in (*_BY_FIELD, 'value') else name}={value}"


def typed_entry(setting: str, name: str, value: str) -> tuple[str, str]:
    """The form takes a field or a meaning as its messages spell it, and also as a mapping does."""
    if setting == "outcome":
        return name, next((code for code, label in _MEANINGS.items() if label.casefold() == value.casefold()), value)
    if setting == "value":
        field = next((one for one in _COMPOUND if name.casefold().endswith(f" {_spaced(one)}")), "")
        return (name[: -len(field)] + field if field else name), value
    if setting in _BY_FIELD:
        return next((one for one in _COMPOUND if _spaced(one) == name.casefold()), name), value
    return name, value


def _spaced(name: str) -> str:
    return name.replace("_", " ") if name.rpartition(" ")[2] in _COMPOUND else name


def _setting(setting: Field, entry: str | None, words: str | None) -> str:
    label = f"“{setting.label.text}”"
    if entry:
        name, equals, value = "".join(shlex.split(entry)).partition("=")
        return f"“{_spaced(name)}{equals}{_MEANINGS.get(value, value)}” under {label}"
    choices = {value: text for value, text, *_ in setting.iter_choices()} if isinstance(setting, SelectField) else {}
    chosen = (words or "").split(" or ")
    if words and all(one in choices for one in chosen):
        return f"{' or '.join(f'“{choices[one]}”' for one in chosen)} under {label}"
    return f"the setting {label} {_spaced(words or '')}".rstrip()
