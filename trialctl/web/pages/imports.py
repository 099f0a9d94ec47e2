"""Uploading a patient file. Between the steps it travels in the page, so the server never stores it."""

import base64
import binascii

from flask import Blueprint, request
from flask.typing import ResponseReturnValue
from flask_wtf.file import FileField
from wtforms import HiddenField

from trialctl.errors import InvalidInput, Problem, TrialctlError, invalid
from trialctl.exchange.layout import Layout, layout_from_bytes, pairs
from trialctl.exchange.table import SIZE_LIMIT
from trialctl.exchange.text import require_within
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials.imports import import_patients
from trialctl.trial.events import FileImported
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.import_wording import in_form_words, shown_entry, typed_entry
from trialctl.web.sending import send

blueprint = Blueprint("imports", __name__, url_prefix="/trials/<trial>/patients/import")
_AUTOMATIC = ("", "As the file shows")
_PAIRS = ("column", "outcome", "unit", "code", "redcap_event")


class ImportForm(forms.Form):
    file = FileField("Patient file", description="CSV, TSV or XLSX. Only the columns that trialctl uses are kept.")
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
        [("", "Must agree"), ("first", "The first counts"), ("last", "The last counts"), ("merge", "Merge them")],
        required=False,
    )
    redcap_event = forms.paragraph(
        "REDCap events", "One a line: dose=NAME, with the name that the file gives the event", required=False
    )
    undated_no_dlt = forms.menu(
        "“No DLT” with no date",
        [("", "Is refused"), ("window-end", "Is dated at the window's end")],
        required=False,
    )
    encoding = forms.line("Encoding", "If letters are misread; such as cp1250.", required=False)
    content = HiddenField()
    name = HiddenField()

    def blame(self, error: TrialctlError) -> None:
        if isinstance(error, InvalidInput):
            error = InvalidInput(map(self._reworded, error.problems), error.source)
        super().blame(error)

    def _reworded(self, problem: Problem) -> Problem:
        return Problem(in_form_words(problem.place, self), in_form_words(problem.message, self))


@blueprint.route("", methods=["GET", "POST"])
@access.on_trial(*FileImported.by)
def upload(trial: str) -> ResponseReturnValue:
    form = ImportForm()
    sites = access.trial_status().sites
    form.site.choices = forms.options([("", "Choose…"), *((one.code, f"{one.code}, {one.name}") for one in sites)])
    if len(sites) < 2:
        del form.site
    shown = {"notes": (), "needs_reason": False, "settings": list(Layout.model_fields)}

    def act(session: Session) -> Receipt:
        content = _content(form)
        layout = _layout(form)
        done = import_patients(
            session, trial, content, forms.text(form.name), layout, forms.text(form.reason), form.data.get("site")
        )
        shown.update(notes=[in_form_words(note, form) for note in done.notes], needs_reason=done.needs_reason)
        return done.receipt

    intro = "You see what it would record before anything is. A newer file yields only the differences."
    page = steps.Page(
        "Import patients",
        "Record all of it",
        here("patients.listing"),
        intro,
        template="trial/import.html",
        check_template="trial/check_import.html",
        values=shown,
    )
    if request.form.get("step") == "mapping":
        return steps.submit(form, page, lambda: send(f"{trial}-mapping.toml", _layout(form).to_toml().encode()))
    return steps.checked(form, page, act)


def _content(form: ImportForm) -> bytes:
    if upload := form.file.data:
        content: bytes = upload.read(SIZE_LIMIT + 1)
        require_within(content, upload.filename, SIZE_LIMIT)
        form.content.data = base64.b64encode(content).decode()
        form.name.data = upload.filename
        return content
    try:
        if form.content.data:
            return base64.b64decode(form.content.data, validate=True)
    except (binascii.Error, ValueError):
        pass
    raise invalid("file", "choose a file that is not empty.")


def _layout(form: ImportForm) -> Layout:
    """A saved mapping under what is typed. The form then shows the result, and so carries it to the next step."""
    saved = layout_from_bytes(form.mapping.data.read(), form.mapping.data.filename) if form.mapping.data else Layout()
    typed = {name: forms.text(form[name]) for name in Layout.model_fields}
    layout = saved.overridden({name: _pairs(name, text) if name in _PAIRS else text for name, text in typed.items()})
    for name, value in layout.model_dump(mode="json").items():
        form[name].data = _lines(name, value) if name in _PAIRS else value or ""
    return layout


def _pairs(name: str, text: str) -> dict[str, str]:
    return dict(typed_entry(name, *entry) for entry in pairs(name, text.splitlines()).items())


def _lines(name: str, entries: dict[str, str]) -> str:
    return "\n".join(shown_entry(name, *entry) for entry in entries.items())
