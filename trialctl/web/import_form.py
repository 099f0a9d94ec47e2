"""The form that takes a patient file. Between the steps it travels in the page, so the server never stores it."""

import base64
import binascii
from contextlib import suppress

from flask import request
from flask_wtf.file import FileField
from wtforms import HiddenField

from trialctl.errors import InvalidInput, Problem, TrialctlError, invalid
from trialctl.exchange.formats.text import require_within
from trialctl.exchange.patients.layout import Layout, layout_from_bytes, pairs
from trialctl.exchange.patients.parts import UnclearFile
from trialctl.exchange.patients.table import SIZE_LIMIT
from trialctl.service.trials.readings import GivenFile
from trialctl.web import forms
from trialctl.web.import_parts import by_the_table, with_answers
from trialctl.web.import_wording import in_form_words, shown_entry, typed_entry

SETTINGS = [name for name in Layout.model_fields if name != "confirmed"]
_LISTS = ("ignore", "confirmed")
_AUTOMATIC = ("", "As the file shows")
_ASK = ("", "Ask")
_PAIRS = ("column", "outcome", "unit", "code", "redcap_event", "only", "value")


class ImportForm(forms.Form):
    file = FileField(
        "Patient file",
        description="CSV, a workbook, or a zip of SDTM datasets. Only the columns that trialctl uses are kept.",
    )
    reason = forms.paragraph(
        "Reason", f"Needed for corrections, deviations and withdrawals. {forms.NO_NAMES}", required=False
    )
    site = forms.menu("Site of the new patients", required=False)
    mapping = FileField("Saved mapping", description="It fills in the settings below.")
    column = forms.paragraph("Columns", "One a line, such as: dose=Dose given, or: dosed on=First dose", required=False)
    sheet = forms.line("Sheet", required=False)
    decimal = forms.menu(
        "Decimal mark",
        [_AUTOMATIC, ("point", "Point: 1,250 is 1250"), ("comma", "Comma: 1,250 is 1.25")],
        required=False,
    )
    date_order = forms.menu(
        "Order of dates",
        [
            _AUTOMATIC,
            ("dmy", "Day, month, year"),
            ("mdy", "Month, day, year"),
            ("ymd", "Year, month, day"),
        ],
        required=False,
    )
    day_zero = forms.day("Day zero", "Of dates that are written as numbers: 1960-01-01 for SAS.", required=False)
    doses_are = forms.menu(
        "The doses are",
        [_AUTOMATIC, ("amounts", "Amounts"), ("levels", "Levels, counted from 1")],
        required=False,
    )
    unit = forms.paragraph("Other units", "How much of the design's unit each is, one a line: g=1000", required=False)
    outcome = forms.paragraph(
        "Words for outcomes", "One a line: 9=not evaluable. Or DLT, no DLT, pending.", required=False
    )
    code = forms.paragraph("Codes of a binary covariate", "One a line: 1=NSCLC", required=False)
    repeated = forms.menu(
        "A patient's several rows",
        [
            ("", "Must agree"),
            ("first", "The first counts"),
            ("last", "The last counts"),
            ("merge", "Merge them"),
            ("any", "Any DLT counts"),
        ],
        required=False,
    )
    ignore = forms.paragraph(
        "Parts to set aside", "Headers of columns, or names of sheets, one a line.", required=False
    )
    only = forms.paragraph("Only the rows with", "One a line, such as: Arm=A", required=False)
    marked_rows = forms.menu(
        "Hidden or struck-through rows", [_ASK, ("read", "Read them"), ("skip", "Leave them out")], required=False
    )
    date_cells = forms.menu(
        "Dates that a spreadsheet converted",
        [_ASK, ("right", "Are right"), ("swapped", "Have day and month swapped")],
        required=False,
    )
    codes = forms.menu(
        "Patients' codes", [("", "Differ across sites"), ("per-site", "Each site has its own")], required=False
    )
    similar_codes = forms.menu(
        "Codes such as 1 and 001",
        [_ASK, ("same", "Are one patient"), ("different", "Are two patients")],
        required=False,
    )
    redcap_event = forms.paragraph(
        "REDCap events", "One a line: dose=NAME, with the name that the file gives the event", required=False
    )
    undated_no_dlt = forms.menu(
        "“No DLT” with no date",
        [("", "Is refused"), ("window-end", "Is dated at the DLT period's end")],
        required=False,
    )
    no_dlt = forms.menu(
        "“No DLT” before the DLT period's end", [("", "Is refused"), ("so-far", "Means none so far")], required=False
    )
    encoding = forms.line("Encoding", "If letters are misread; such as cp1250.", required=False)
    treatment = forms.line("SDTM treatment", "The one whose dose is escalated, as EXTRT has it.", required=False)
    dlt_flag = forms.line(
        "SDTM flag of a DLT", "A variable of AE, SUPPAE or FAAE, such as AEDLT or AECAT=DLT.", required=False
    )
    cut_off = forms.day("Cut-off date", "The day up to which the export is complete.", required=False)
    followed_to = forms.menu(
        "Patients were followed to",
        [("", "Their last record"), ("cut-off", "The cut-off, unless they left")],
        required=False,
    )
    first_day = forms.menu(
        "Several doses on the first day",
        [_ASK, ("first", "The first counts"), ("sum", "Their sum counts")],
        required=False,
    )
    value = forms.paragraph(
        "Values that SDTM leaves open", "One a line, such as: S-07 dosed on=2026-03-05", required=False
    )
    confirmed = HiddenField()
    filled = HiddenField()  # with the trial's own mapping, which the person can then change
    content = HiddenField()
    name = HiddenField()

    def blame(self, error: TrialctlError) -> None:
        if isinstance(error, UnclearFile) and error.parts:
            error = InvalidInput(map(by_the_table, error.problems), error.source)
        if isinstance(error, InvalidInput):
            error = InvalidInput(map(self._reworded, error.problems), error.source)
        super().blame(error)

    def _reworded(self, problem: Problem) -> Problem:
        return Problem(in_form_words(problem.place, self), in_form_words(problem.message, self))

    def settings_asked_for(self, shows_parts: object) -> list[str]:
        """Those that a problem names. The table of a file's parts takes the place of two of them."""
        said = " ".join(self.form_errors)
        names = (name for name in SETTINGS if not (shows_parts and name in ("column", "ignore")))
        return [name for name in names if self[name].errors or f"“{self[name].label.text}”" in said]

    def given_file(self) -> GivenFile:
        use_kept = not (self.filled.data or self.mapping.data)
        content = self._content()
        return GivenFile(content, forms.text(self.name), self.layout(), use_kept, uploaded=True)

    def _content(self) -> bytes:
        if upload := self.file.data:
            content: bytes = upload.read(SIZE_LIMIT + 1)
            require_within(content, upload.filename, SIZE_LIMIT)
            self.content.data = base64.b64encode(content).decode()
            self.name.data = upload.filename
            return content
        with suppress(binascii.Error, ValueError):
            if self.content.data:
                return base64.b64decode(self.content.data, validate=True)
        raise invalid("file", "choose a file that is not empty.")

    def layout(self) -> Layout:
        """A saved mapping, under what is typed, under the answers about the file's parts."""
        upload = self.mapping.data
        saved = layout_from_bytes(upload.read(), upload.filename) if upload else Layout()
        layout = saved.overridden({name: _typed(name, forms.text(self[name])) for name in Layout.model_fields})
        # Those answers were about the file that a new one replaces.
        layout = layout if self.file.data else with_answers(layout, request.form)
        self.fill(layout)
        return layout

    def fill(self, layout: Layout) -> None:
        """So that the form carries it to the next step."""
        for name, value in layout.model_dump(mode="json").items():
            lines = [shown_entry(name, *entry) for entry in value.items()] if name in _PAIRS else value
            self[name].data = "\n".join(lines) if name in (*_PAIRS, *_LISTS) else value or ""


def _typed(name: str, text: str) -> object:
    if name in _PAIRS:
        return dict(typed_entry(name, *entry) for entry in pairs(name, text.splitlines()).items())
    return [line.strip() for line in text.splitlines() if line.strip()] if name in _LISTS else text
