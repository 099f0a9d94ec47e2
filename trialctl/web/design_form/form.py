"""The form that holds a design, and its buttons that change the form without recording anything."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

from flask import request
from markupsafe import Markup
from pydantic import TypeAdapter, ValidationError
from wtforms import FileField

from trialctl.engine.design import Design, parse_design
from trialctl.engine.design.starting_points import STARTING_POINTS, starting_sections
from trialctl.engine.values.fields import Ratio
from trialctl.errors import InvalidInput, Problem, TrialctlError
from trialctl.exchange.design_file import design_from_bytes
from trialctl.exchange.toml_files import SIZE_LIMIT
from trialctl.web import forms
from trialctl.web.design_form.calculator import Calculator, calculators
from trialctl.web.design_form.entries import ROW, FilledKey, fill, row_ids
from trialctl.web.design_form.picture import Picture, picture
from trialctl.web.design_form.schema import Key, table_of

_UNUSED = "holds a mean or SD that is not in use. Press “Set a and b”, or clear both."
USUAL_TARGET = 0.3
_ANY_TRIAL = {
    "title": "-",
    "theta": USUAL_TARGET,
    "dlt_window_days": 28,
    "max_patients": 30,
    "doses": {"unit": "-", "levels": [1, 2]},
}
_SET_BY_A_STARTING_POINT = ("model", "alpha", "selection", "stopping.mtd_estimate")


def typed_texts() -> dict[str, str]:
    # A ticked box follows a hidden "false" of the same name.
    return {name: values[-1] for name, values in request.form.lists()}


def starting_texts(name: str, target: float = USUAL_TARGET, listed_doses: bool = True) -> dict[str, str]:
    """The fields that a starting point sets, and no others."""
    sections = starting_sections(name, target, listed_doses)
    texts = fill(table_of(Design), {}, parse_design(_ANY_TRIAL | sections)).texts()
    return {field: text for field, text in texts.items() if field.startswith(_SET_BY_A_STARTING_POINT)}


class DesignForm(forms.Form):
    file = FileField("Design file", description="A TOML file. Its values replace those below, for you to read first.")

    starting_points = STARTING_POINTS
    design: Design  # once the form is valid

    def __init__(self, start: Design | None = None) -> None:
        super().__init__()
        self.start = start
        self.said = ""
        self.held = False
        self.show(typed_texts())

    @property
    def key(self) -> Key:
        return table_of(Design)

    def show(self, typed: Mapping[str, str], design: Design | None = None) -> None:
        self.root = fill(self.key, typed, design or self.start)
        self.calculators = calculators(self.root, typed)

    @property
    def unit(self) -> str:
        return self.root.texts().get("doses.unit", "")

    @cached_property
    def opening(self) -> FilledKey:
        """What the form held before anything was typed."""
        return fill(self.key, {}, self.start)

    def unfolded(self, section: FilledKey) -> bool:
        """Whether a section holds an error, a changed value or the button that was just pressed."""
        entries = list(section.walk(hidden_too=True))
        names = {one.name for one in entries}
        calculating = any(
            one.waiting or one.mean.errors or one.sd.errors for name, one in self.calculators.items() if name in names
        )
        # The row that was removed is gone, but its list is still there.
        pressed = request.form.get("do", "").partition(" ")[2].partition(ROW)[0] in names
        changed = section.value() != self.opening.find(section.place).value()
        return calculating or pressed or changed or any(one.errors for one in entries)

    def picture(self) -> Picture:
        return picture(self.root)

    def parsed(self) -> Design:
        return parse_design(self.root.value())

    def validate_on_submit(self, extra_validators: Any = None) -> bool:
        if not self.is_submitted() or self._edited() or self.held:
            return False
        self.validate(extra_validators)
        try:
            self.design = self.parsed()
        except InvalidInput as error:
            self.blame(error)
        for entry in self.root.walk():
            if (calculator := self.calculators.get(entry.name)) and calculator.waiting:
                self._fault(calculator.mean, f"The calculator for “{entry.label}” {_UNUSED}")
        return not self.errors

    def blame(self, error: TrialctlError) -> None:
        if not isinstance(error, InvalidInput) or error.source:
            super().blame(error)
            return
        for problem in error.problems:
            entry = self.root.find(problem.place)
            if entry is self.root:
                super().blame(InvalidInput([problem]))
            else:
                self._fault(entry, _sentence(entry, problem))

    def _fault(self, entry: FilledKey, sentence: str) -> None:
        entry.errors.append(sentence)
        self.form_errors.append(Markup('<a href="#{}">{}</a>').format(entry.name, sentence))

    def _edited(self) -> bool:
        verb, _, name = request.form.get("do", "").partition(" ")
        # A chosen file is read whichever button was pressed: it must not be dropped unseen.
        if "file" in self and (request.files.get("file") or verb == "load"):
            self._load()
            return True
        if verb == "calculate" and name in self.calculators:
            self._calculate(self.calculators[name])
        elif verb == "start" and (name := request.form.get("starting-point", "")) in STARTING_POINTS:
            self._start_from(name)
        elif verb in ("add", "remove"):
            self._change_rows(verb, name)
        return bool(verb)

    def _load(self) -> None:
        if not (file := request.files.get("file")):
            self.file.errors = ["Choose a design file."]
            return
        try:
            self.show({}, design_from_bytes(file.read(SIZE_LIMIT + 1), "The file"))
        except InvalidInput as error:
            self.file.errors = [f"{one.place or 'The file'} {one.message}" for one in error.problems[:20]]
        else:
            self.said = f"The form now holds the design from {file.filename}. Nothing is recorded yet."

    def _start_from(self, name: str) -> None:
        typed = typed_texts()
        # Until a range is typed, levels are expected.
        levels = typed.get("doses.levels", "") + typed.get("doses.names", "")
        listed_doses = bool(levels.strip()) or not typed.get("doses.max", "").strip()
        try:
            target = float(Fraction(TypeAdapter(Ratio).validate_python(typed.get("theta"))))
        except ValidationError:
            target = USUAL_TARGET
        self.show(typed | starting_texts(name, target, listed_doses))
        self.said = f"The model, α and the estimate are now set. {STARTING_POINTS[name]}. Nothing is recorded yet."

    def _calculate(self, calculator: Calculator) -> None:
        try:
            calculator.apply()
        except InvalidInput as error:
            for problem in error.problems:
                entry = calculator.sd if problem.place == "sd" else calculator.mean
                self._fault(entry, f"{entry.label} {problem.message}")

    def _change_rows(self, verb: str, name: str) -> None:
        typed = typed_texts() | self.root.texts()
        rows, _, row = name.rpartition(ROW) if verb == "remove" else (name, "", "")
        ids = [one for one in row_ids(typed.get(rows, "")) if one != row]
        if verb == "add":
            ids.append(str(max(map(int, ids), default=0) + 1))
        self.show(typed | {rows: " ".join(ids)})


def _sentence(entry: FilledKey, problem: Problem) -> str:
    """The engine words its problems for a file."""
    if problem.message.startswith("is missing"):
        return f"{'Choose' if entry.key.kind in ('menu', 'variants') else 'Fill in'} “{entry.label}”."
    within = problem.place.removeprefix(entry.place).strip(".[]")
    message = problem.message.replace(", without quotes or a decimal point", "").replace("remove the key", "clear it")
    return f"{entry.label}{f', entry {within},' if within else ''} {message}"
