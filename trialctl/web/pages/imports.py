"""Importing and reconciling a patient file, and confirming how one was read."""

from collections.abc import Sequence

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from trialctl.errors import TrialctlError
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import FilePart, UnclearFile, texts_by_patient
from trialctl.exchange.patients.reading import BY_DOSE, PatientFile
from trialctl.roles import READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import imports, readings, reconciliation
from trialctl.trial.events import FileImported, ReadingConfirmed
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.import_form import SETTINGS, ImportForm
from trialctl.web.import_parts import part_lines
from trialctl.web.import_wording import in_form_words
from trialctl.web.sending import send

blueprint = Blueprint("imports", __name__, url_prefix="/trials/<trial>/patients/import")
_CONFIRM = "Confirm the reading and continue"


@blueprint.route("", methods=["GET", "POST"])
@access.on_trial(*FileImported.by)
def upload(trial: str) -> ResponseReturnValue:
    form = ImportForm()
    sites = access.trial_status().sites
    form.site.choices = forms.options([("", "Choose…"), *((site.code, f"{site.code}, {site.name}") for site in sites)])
    if len(sites) < 2:
        del form.site
    intro = "You see what it would record before anything is. A newer file yields only the differences."
    page = _page("Import patients", "Record all of it", intro)
    step = request.form.get("step")
    if step == "mapping":
        return steps.submit(form, page, lambda: _mapping_file(trial, form))
    if not form.validate_on_submit():
        return steps.show(form, page, "Continue")
    try:
        read = imports.read_for_import(access.session(), trial, form.given_file())
    except TrialctlError as error:
        _show_parts_of(error, form, page)
        return steps.refused(form, page, _CONFIRM if page.values["lines"] else "Continue", error)
    _show_parts(read.file.parts, read.file.layout, form, page)
    if read.file.unsettled or step == "edit":
        return steps.show(form, page, _CONFIRM)

    def act(session: Session) -> Receipt:
        done = imports.import_patients(session, trial, read, forms.text(form.reason), form.data.get("site"))
        page.values.update(_reading(done.file, done.notes, form), needs_reason=done.needs_reason)
        return done.receipt

    return steps.checked(form, page, act)


@blueprint.route("/reconcile", methods=["GET", "POST"])
@access.on_trial(*READERS)
def reconcile(trial: str) -> ResponseReturnValue:
    form = ImportForm()
    del form.site, form.reason
    intro = "It lists every difference between an export and the ledger. Nothing is recorded."
    page = _page("Reconcile an export", "Compare them", intro)

    def act() -> ResponseReturnValue:
        if request.form.get("step") == "mapping":
            return _mapping_file(trial, form)
        try:
            found = reconciliation.reconcile(access.session(), trial, form.given_file())
        except TrialctlError as error:
            _show_parts_of(error, form, page)
            raise
        return render_template("trial/reconciliation.html", found=found, **_reading(found.file, found.file.notes, form))

    return steps.submit(form, page, act)


@blueprint.route("/confirm", methods=["GET", "POST"])
@access.on_trial(*ReadingConfirmed.by)
def confirm_reading(trial: str) -> ResponseReturnValue:
    page = steps.Page(
        "Check how the files were read",
        "Confirm the reading",
        here("overview.show"),
        "Look at these parts in the files themselves. If one bears on a patient, correct that patient's record first.",
        template="trial/confirm_reading.html",
        values={"readings": access.trial_view().trial.open_readings},
    )
    return steps.at_once(forms.Form(), page, lambda session: readings.confirm(session, trial))


def _page(title: str, button: str, intro: str) -> steps.Page:
    values: dict[str, object] = {"settings": SETTINGS, "lines": (), "texts": ()}
    templates = {"template": "trial/import.html", "check_template": "trial/check_import.html"}
    return steps.Page(title, button, here("patients.listing"), intro, values=values, **templates)


def _mapping_file(trial: str, form: ImportForm) -> ResponseReturnValue:
    return send(f"{trial}-mapping.toml", form.layout().to_toml().encode())


def _show_parts_of(error: TrialctlError, form: ImportForm, page: steps.Page) -> None:
    if isinstance(error, UnclearFile):
        _show_parts(error.parts, error.layout, form, page)


def _show_parts(parts: Sequence[FilePart], layout: Layout, form: ImportForm, page: steps.Page) -> None:
    form.fill(layout)
    form.filled.data = "yes"
    page.values.update(lines=part_lines(parts, layout, access.trial_view().trial.design), texts=texts_by_patient(parts))


def _reading(file: PatientFile, notes: tuple[str, ...], form: ImportForm) -> dict[str, object]:
    told = {"notes": notes, "reading_warnings": [notice.message for notice in file.notices]}
    worded = {name: [in_form_words(text, form) for text in texts] for name, texts in told.items()}
    return {"by_dose": file.by_dose(), "count_names": BY_DOSE, "texts": file.texts, **worded}
