"""Uploading a patient file. Between the steps it travels in the page, so the server never stores it."""

import base64
import binascii

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from flask_wtf.file import FileField
from wtforms import HiddenField

from trialctl.errors import InvalidInput, Problem, TrialctlError, invalid
from trialctl.exchange.formats.text import require_within
from trialctl.exchange.patients.layout import Layout, layout_from_bytes, pairs
from trialctl.exchange.patients.reading import BY_DOSE, PatientFile
from trialctl.exchange.patients.table import SIZE_LIMIT
from trialctl.roles import READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import reconciliation
from trialctl.service.trials.imports import import_patients
from trialctl.trial.events import FileImported
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.import_wording import in_form_words, shown_entry, typed_entry
from trialctl.web.sending import send

blueprint = Blueprint("imports", __name__, url_prefix="/trials/<trial>/patients/import")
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
    ignore = forms.paragraph("Columns to ignore", "Their headers, one a line.", required=False)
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
        [("", "Is refused"), ("window-end", "Is dated at the window's end")],
        required=False,
    )
    encoding = forms.line("Encoding", "If letters are misread; such as cp1250.", required=False)
    treatment = forms.line("SDTM treatment", "The one whose dose is escalated, as EXTRT has it.", required=False)
    dlt_flag = forms.line(
        "SDTM flag of a DLT", "A variable of AE or SUPPAE, such as AEDLT or AECAT=DLT.", required=False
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
    shown: dict[str, object] = {"notes": (), "needs_reason": False, "settings": list(Layout.model_fields)}

    def act(session: Session) -> Receipt:
        content = _content(form)
        layout = _layout(form)
        done = import_patients(
            session, trial, content, forms.text(form.name), layout, forms.text(form.reason), form.data.get("site")
        )
        shown.update(_reading(done.file, done.notes, form), needs_reason=done.needs_reason)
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


@blueprint.route("/reconcile", methods=["GET", "POST"])
@access.on_trial(*READERS)
def reconcile(trial: str) -> ResponseReturnValue:
    form = ImportForm()
    del form.site, form.reason

    def act() -> ResponseReturnValue:
        content, layout = _content(form), _layout(form)
        if request.form.get("step") == "mapping":
            return send(f"{trial}-mapping.toml", layout.to_toml().encode())
        found = reconciliation.reconcile(access.session(), trial, content, forms.text(form.name), layout)
        return render_template("trial/reconciliation.html", found=found, **_reading(found.file, found.file.notes, form))

    intro = "It lists every difference between an export and the ledger. Nothing is recorded."
    values = {"settings": list(Layout.model_fields)}
    page = steps.Page(
        "Reconcile an export",
        "Compare them",
        here("patients.listing"),
        intro,
        template="trial/import.html",
        values=values,
    )
    return steps.submit(form, page, act)


def _reading(file: PatientFile, notes: tuple[str, ...], form: ImportForm) -> dict[str, object]:
    told = {"notes": notes, "reading_warnings": file.warnings}
    return {"by_dose": file.by_dose(), "count_names": BY_DOSE} | {
        name: [in_form_words(one, form) for one in texts] for name, texts in told.items()
    }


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
    keys = {name: _pairs(name, text) if name in _PAIRS else text for name, text in typed.items()}
    layout = saved.overridden(keys | {"ignore": [one.strip() for one in typed["ignore"].splitlines() if one.strip()]})
    for name, value in layout.model_dump(mode="json").items():
        form[name].data = (
            _lines(name, value) if name in _PAIRS else "\n".join(value) if name == "ignore" else value or ""
        )
    return layout


def _pairs(name: str, text: str) -> dict[str, str]:
    return dict(typed_entry(name, *entry) for entry in pairs(name, text.splitlines()).items())


def _lines(name: str, entries: dict[str, str]) -> str:
    return "\n".join(shown_entry(name, *entry) for entry in entries.items())
