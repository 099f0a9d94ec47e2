"""Signing off a cohort, the boards' determinations, and attached documents."""

from dataclasses import replace

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from flask_wtf.file import FileField, FileRequired

from trialctl.engine.values.cohorts import cohort_in_words
from trialctl.roles import PROTOCOL_READERS, SPONSOR
from trialctl.service.records import documents
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import oversight as service
from trialctl.text import parse_date
from trialctl.trial import events as ev
from trialctl.trial.commands.oversight import MAX_DOCUMENT, cohort, subjects
from trialctl.trial.oversight import DOCUMENT_KINDS
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.sending import send

blueprint = Blueprint("oversight", __name__, url_prefix="/trials/<trial>")


class DeterminationForm(forms.Form):
    about = forms.menu("About")
    board = forms.one_of("Board", [("irb", "IRB or ethics committee"), ("safety-board", "Safety board")])
    site = forms.menu("Site", hint="If this board answers for one site alone.", required=False)
    finding = forms.one_of(
        "Finding",
        [
            ("acknowledged", "Acknowledged"),
            ("approved", "Approved"),
            ("changes-required", "Changes required"),
            ("disapproved", "Disapproved"),
            ("suspended", "Trial suspended"),
        ],
        "A suspension holds the trial and ends any approval. So does disapproving the protocol, or the dose in force.",
    )
    reference = forms.line("Reference", "The board's own, as on its letter.")
    decided_on = forms.day("Date of the decision", "Today if it is left empty.", required=False)
    expires_on = forms.day(
        "Expiry", "The last day of the IRB's approval of the trial. Nobody is enrolled after it.", required=False
    )
    comment = forms.paragraph("Comment", required=False)
    password = forms.password()


class DocumentForm(forms.Form):
    about = forms.menu("Attach it to")
    kind = forms.one_of("Kind", [("minutes", "Committee minutes"), ("irb-letter", "IRB letter"), ("other", "Other")])
    file = FileField(
        "File",
        [FileRequired("Choose a file.")],
        description=f"Up to {MAX_DOCUMENT // 2**20} MiB. Check that it names no patient.",
    )


@blueprint.get("/oversight")
@access.on_trial(*service.SEE_DETERMINATIONS)
def show(trial: str) -> ResponseReturnValue:
    session = access.session()
    attached = [] if access.trial_status().role == SPONSOR else documents.documents(session, trial)
    return render_template(
        "trial/oversight.html",
        determinations=service.determinations(session, trial),
        documents=attached,
        kinds=DOCUMENT_KINDS,
    )


@blueprint.route("/oversight/determine", methods=["GET", "POST"])
@access.on_trial(*ev.DeterminationSigned.by)
def determine(trial: str) -> ResponseReturnValue:
    form = DeterminationForm(about=request.args.get("about", ""))
    known = _offer_subjects(form)
    sites = access.trial_status().sites
    form.site.choices = forms.options([("", "All sites"), *((one.code, f"{one.code}, {one.name}") for one in sites)])
    if len(sites) < 2:
        del form.site

    def act(session: Session) -> Receipt:
        return service.determine(
            replace(session, seen=None),
            trial,
            form.finding.data,
            forms.text(form.reference),
            form.password.data or "",
            subject=known[form.about.data],
            board=form.board.data,
            decided_on=forms.optional(parse_date, form.decided_on),
            expires_on=forms.optional(parse_date, form.expires_on),
            site=form.data.get("site") or None,
            comment=forms.text(form.comment),
        )

    title = "Record an acknowledgement or a determination"
    page = steps.Page(title, "Sign and record it", here(".show"), meaning=ev.DeterminationSigned.meaning)
    return steps.at_once(form, page, act)


@blueprint.route("/documents/new", methods=["GET", "POST"])
@access.on_trial(*ev.DocumentAttached.by)
def attach(trial: str) -> ResponseReturnValue:
    form = DocumentForm(about=request.args.get("about", ""))
    known = _offer_subjects(form)

    def act(session: Session) -> Receipt:
        upload = form.file.data
        content = upload.read(MAX_DOCUMENT + 1)
        subject = known[form.about.data]
        return documents.attach(replace(session, seen=None), trial, content, upload.filename, form.kind.data, subject)

    intro = "Its hash goes into the ledger, and the file into the bundle. Sponsors and coordinators cannot open it."
    return steps.at_once(form, steps.Page("Attach a document", "Attach it", here(".show"), intro), act)


@blueprint.get("/documents/<int:number>")
@access.on_trial(*PROTOCOL_READERS)
def document(trial: str, number: int) -> ResponseReturnValue:
    return send(**vars(documents.fetch_document(access.session(), trial, number)), opaque=True)


@blueprint.route("/cohorts/<int:number>/sign-off", methods=["GET", "POST"])
@access.on_trial(*ev.CohortSignedOff.by)
def sign_off(trial: str, number: int) -> ResponseReturnValue:
    form = forms.SignatureForm()
    view = access.trial_view()
    cohort(view.trial, number)
    page = steps.Page(
        f"Sign off the data of {cohort_in_words(number)}",
        "Sign them off",
        here("patients.listing"),
        "Check them against the source records. A later entry about a patient needs a new sign-off.",
        ev.CohortSignedOff.meaning,
        "trial/sign_off.html",
        values={"view": view, "cohort": number},
    )
    return steps.at_once(form, page, lambda session: service.sign_off(session, trial, number, form.password.data or ""))


def _offer_subjects(form: DeterminationForm | DocumentForm) -> dict[str, ev.Subject]:
    trial = access.trial_view().trial
    known = {str(one): one for one in subjects(trial, access.trial_status().role)}
    choices = [("", "Choose…")]
    for words, one in known.items():
        conclusion = f": {trial.recommendation(one.recommendation).conclusion}" if one.recommendation else ""
        choices.append((words, words.capitalize() + conclusion))
    form.about.choices = forms.options(choices)
    return known
