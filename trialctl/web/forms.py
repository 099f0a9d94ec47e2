"""The kinds of field that forms are made of. The service layer judges the values; its errors land on the fields."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from flask import g
from flask_wtf import FlaskForm
from wtforms import Field, HiddenField, PasswordField, RadioField, SelectChoice, SelectField, StringField, TextAreaField
from wtforms.validators import InputRequired, Optional, StopValidation
from wtforms.widgets import DateInput

from trialctl.errors import InvalidInput, TrialctlError, invalid
from trialctl.text import MAX_TEXT
from trialctl.web import faults

T = TypeVar("T")
NO_NAMES = "It goes on record. Write no patient's name."


class Form(FlaskForm):  # type: ignore[misc]
    """`seen` is the trial's position when the person last looked, and `author` is who was shown the form."""

    seen = HiddenField()
    author = HiddenField(default=lambda: g.profile.account.name if g.get("profile") else "")

    def blame(self, error: TrialctlError) -> None:
        """Put each problem on its field, or else above the form."""
        if not isinstance(error, InvalidInput):
            self.form_errors.append(faults.reported(error))
            return
        for problem in error.problems:
            if problem.place in self and not error.source:
                field = self[problem.place]
                field.errors = [*field.errors, _sentence(field.label.text, problem.message)]
            else:
                self.form_errors.append(f"{error.source}: {problem}" if error.source else str(problem))


def _sentence(label: str, message: str) -> str:
    return (
        f"{label} {message}"
        if message.startswith(("is ", "must ", "has ", "cannot ", "contains "))
        else message[0].upper() + message[1:]
    )


class _Needed(InputRequired):
    def __call__(self, form: Any, field: Field) -> None:
        if not (field.raw_data and str(field.raw_data[0]).strip()):
            verb = "Choose" if isinstance(field, SelectField) else "Fill in"
            raise StopValidation(f"{verb} “{field.label.text}”.")


def options(pairs: Iterable[tuple[str, str]]) -> list[SelectChoice]:
    """From (value, label)."""
    return [SelectChoice(value, label) for value, label in pairs]


def text(field: Field) -> str:
    return str(field.data or "").strip()


def require_same(first: Field, second: Field) -> None:
    if first.data != second.data:
        raise invalid(second.name, "the two passwords differ. Type both again.")


def _settings(hint: str, required: bool, **attributes: object) -> dict[str, Any]:
    return {"description": hint, "validators": [_Needed() if required else Optional()], "render_kw": attributes}


def line(label: str, hint: str = "", *, required: bool = True, **attributes: object) -> StringField:
    return StringField(label, default="", **_settings(hint, required, **{"autocomplete": "off", **attributes}))


def number(label: str, hint: str = "", *, required: bool = True) -> StringField:
    # Not type=number, whose value a scroll wheel changes and a locale respells.
    return line(label, hint, required=required, inputmode="decimal", class_="short")


def day(label: str, hint: str = "", *, required: bool = True) -> StringField:
    return StringField(label, default="", widget=DateInput(), **_settings(hint, required, class_="short"))


def optional(parse: Callable[[str, str], T], field: Field) -> T | None:
    return parse(field.name, text(field)) if text(field) else None


def paragraph(label: str, hint: str = NO_NAMES, *, required: bool = True) -> TextAreaField:
    return TextAreaField(label, default="", **_settings(hint, required, rows=3, maxlength=MAX_TEXT))


def one_of(label: str, choices: Sequence[tuple[str, str]], hint: str = "") -> RadioField:
    return RadioField(label, choices=options(choices), **_settings(hint, required=True))


def menu(label: str, choices: Sequence[tuple[str, str]] = (), hint: str = "", *, required: bool = True) -> SelectField:
    return SelectField(label, choices=options(choices), default="", **_settings(hint, required))


def password(label: str = "Your password", hint: str = "", *, new: bool = False) -> PasswordField:
    return PasswordField(label, **_settings(hint, True, autocomplete="new-password" if new else "current-password"))


class ReasonForm(Form):
    reason = paragraph("Reason")


class SignatureForm(Form):
    password = password()


class SignedReasonForm(ReasonForm):
    password = password()


class EmailForm(Form):
    email = line(
        "Email address", "An email holds a link, and no patient's data or dose. Empty for none.", required=False
    )
