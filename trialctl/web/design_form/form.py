"""The form that holds a design, and its buttons that change the form without recording anything."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from flask import request
from markupsafe import Markup
from wtforms import FileField

from trialctl.engine.design import Design, parse_design
from trialctl.engine.design.starting_points import RECOMMENDED, STARTING_POINTS, USUAL_COHORT_SIZE
from trialctl.errors import InvalidInput, Problem, TrialctlError
from trialctl.exchange.design_file import design_from_bytes
from trialctl.exchange.toml_files import SIZE_LIMIT
from trialctl.web import forms
from trialctl.web.design_form import ready
from trialctl.web.design_form.as_typed import keys_of, texts_of
from trialctl.web.design_form.calculator import Calculator, calculators
from trialctl.web.design_form.entries import ROW, FilledKey, fill, row_ids
from trialctl.web.design_form.picture import Picture, picture
from trialctl.web.design_form.preview import Preview, preview
from trialctl.web.design_form.schema import Key, table_of

_UNUSED = "holds a mean or SD that is not in use. Press “Set a and b”, or clear both."
_BLANK = {ready.FIELD: RECOMMENDED, "cohort_size": str(USUAL_COHORT_SIZE)}
_FILE_WORDS = {
    ", without quotes or a decimal point": "",
    "remove the key": "clear it",
    ", or false to switch the rule off": "",
}


def typed_texts() -> dict[str, str]:
    # A ticked box follows a hidden "false" of the same name.
    return {name: values[-1] for name, values in request.form.lists()}


def opening_texts(design: Design | None) -> dict[str, str]:
    return texts_of(design) | {ready.FIELD: ready.ready_design_of(design)} if design else _BLANK


class DesignForm(forms.Form):
    file = FileField("Design file", description="A TOML file. Its values replace those below, for you to read first.")

    starting_points = STARTING_POINTS
    design: Design  # once the form is valid

    def __init__(self, start: Design | None = None) -> None:
        super().__init__()
        self.start = start
        self.said = ""
        self.held = False
        self.ready_errors: list[str] = []
        self.show(typed_texts() or opening_texts(start))

    @property
    def key(self) -> Key:
        return table_of(Design)

    def show(self, typed: Mapping[str, str]) -> None:
        self.ready = typed[ready.FIELD] if typed.get(ready.FIELD) in STARTING_POINTS else ready.OWN
        self.root = self.filled(typed)
        self.calculators = calculators(self.root, typed if self.ready == ready.OWN else {})

    def filled(self, typed: Mapping[str, str]) -> FilledKey:
        """From the texts alone, so that nothing of an earlier design lingers in a field that is not on the page."""
        if (name := typed.get(ready.FIELD)) in STARTING_POINTS:
            typed = {**typed, **ready.settings_for(name, fill(table_of(Design), typed).texts())}
        return fill(self.key, typed)

    @property
    def unit(self) -> str:
        return self.root.texts().get("doses.unit", "")

    @cached_property
    def opening(self) -> FilledKey:
        """What the form held before anything was typed."""
        return self.filled(opening_texts(self.start))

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

    def preview(self) -> Preview:
        try:
            return preview(parse_design(keys_of(self.root) | {"title": "-"}))
        except InvalidInput as error:
            return Preview(f"This appears once these are filled in correctly: {self.root.labels_of(error)}.")

    def parsed(self) -> Design:
        return parse_design(keys_of(self.root))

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
            entry = self.root.at_fault(problem)
            if entry is self.root:
                super().blame(InvalidInput([problem]))
            elif self.ready != ready.OWN and entry.name.startswith(ready.SETTINGS):
                sentence = f"The chosen design does not fit this trial. {_sentence(entry, problem)}"
                self._note(self.ready_errors, ready.FIELD, sentence)
            else:
                self._fault(entry, _sentence(entry, problem))

    def _fault(self, entry: FilledKey, sentence: str) -> None:
        self._note(entry.errors, entry.name, sentence)

    def _note(self, errors: list[str], name: str, sentence: str) -> None:
        if sentence not in errors:
            errors.append(sentence)
            self.form_errors.append(Markup('<a href="#{}">{}</a>').format(name, sentence))

    def _edited(self) -> bool:
        verb, _, name = request.form.get("do", "").partition(" ")
        # A chosen file is read whichever button was pressed: it must not be dropped unseen.
        if "file" in self and (request.files.get("file") or verb == "load"):
            self._load()
            return True
        if verb == "calculate" and name in self.calculators:
            self._calculate(self.calculators[name])
        elif verb == "adjust":
            self.ready = ready.OWN
        elif verb in ("add", "remove"):
            self._change_rows(verb, name)
        return bool(verb)

    def _load(self) -> None:
        if not (file := request.files.get("file")):
            self.file.errors = ["Choose a design file."]
            return
        try:
            self.show(opening_texts(design_from_bytes(file.read(SIZE_LIMIT + 1), "The file")))
        except InvalidInput as error:
            self.file.errors = [f"{one.place or 'The file'} {one.message}" for one in error.problems[:20]]
        else:
            self.said = f"The form now holds the design from {file.filename}. Nothing is recorded yet."

    def _calculate(self, calculator: Calculator) -> None:
        try:
            calculator.apply()
        except InvalidInput as error:
            for problem in error.problems:
                entry = calculator.sd if problem.place == "sd" else calculator.mean
                self._fault(entry, f"{entry.label} {problem.message}")

    def _change_rows(self, verb: str, name: str) -> None:
        typed = typed_texts() | self.root.texts() | {ready.FIELD: self.ready}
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
    message = problem.message
    for in_a_file, in_the_form in _FILE_WORDS.items():
        message = message.replace(in_a_file, in_the_form)
    return f"{entry.label}{f', entry {within},' if within else ''} {message}"
