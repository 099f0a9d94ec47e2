"""Files out: reports, bundles, checkpoints and tables. And a file in, to verify."""

from flask import Blueprint, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue
from flask_wtf.file import FileField, FileRequired

from trialctl import archive
from trialctl.exchange.tables import Format
from trialctl.identity.certificates import to_pem
from trialctl.reports.fonts import Weight, font_file
from trialctl.roles import PATIENT_READERS, PROTOCOL_READERS, READERS, TRIAL_ROLES
from trialctl.service.records import downloads, exports, file_verification, table_exports, trial_summary
from trialctl.web import access, forms, steps, trail_page
from trialctl.web.sending import send

blueprint = Blueprint("files", __name__)


class VerifyForm(forms.Form):
    file = FileField(
        "Report, bundle or checkpoint", [FileRequired("Choose a file.")], description="It is checked and not kept."
    )


@blueprint.get("/trials/<trial>/reports/<int:number>.pdf")
@access.on_trial(*TRIAL_ROLES)
def report(trial: str, number: int) -> ResponseReturnValue:
    found = downloads.fetch_report(access.session(), trial, number)
    return send(found.name, found.pdf, inline="inline" in request.args)


@blueprint.get("/trials/<trial>/reports.zip")
@access.on_trial(*TRIAL_ROLES)
def reports(trial: str) -> ResponseReturnValue:
    found = downloads.fetch_approved_reports(access.session(), trial)
    return send(f"{trial}-reports.zip", archive.pack({one.name: one.pdf for one in found}))


@blueprint.get("/trials/<trial>/bundle.zip")
@access.on_trial(*READERS)
def bundle(trial: str) -> ResponseReturnValue:
    return send(**vars(exports.export_bundle(access.session(), trial)))


@blueprint.get("/trials/<trial>/summary.pdf")
@access.on_trial(*PROTOCOL_READERS)
def summary(trial: str) -> ResponseReturnValue:
    return send(**vars(trial_summary.export_summary(access.session(), trial)))


@blueprint.get("/trials/<trial>/checkpoint.json")
@access.on_trial(*TRIAL_ROLES)
def checkpoint(trial: str) -> ResponseReturnValue:
    return send(**vars(exports.export_checkpoint(access.session(), trial)))


@blueprint.get("/trials/<trial>/<any(patients, decisions, trail, access):what>.<any(csv, xlsx, json):kind>")
@access.on_trial(*PATIENT_READERS)
def table(trial: str, what: table_exports.What, kind: Format) -> ResponseReturnValue:
    return send(**vars(table_exports.export_table(access.session(), trial, what, kind, trail_page.wanted())))


@blueprint.get("/root.pem")
@access.with_role()
def root() -> ResponseReturnValue:
    return send("root.pem", to_pem(access.installation().home.root()).encode())


@blueprint.route("/verify", methods=["GET", "POST"])
@access.with_role(*TRIAL_ROLES)
def verify() -> ResponseReturnValue:
    form = VerifyForm()

    def act() -> ResponseReturnValue:
        result = file_verification.verify_for(access.session(), form.file.data.read())
        return render_template("verified.html", result=result, name=form.file.data.filename)

    intro = (
        "Checks the signatures, recomputes the dose from the attached events, and compares them with the live ledger."
    )
    return steps.submit(form, steps.Page("Verify a file", "Verify it", url_for("home.home"), intro), act)


@blueprint.get("/fonts/<any(Regular, SemiBold):weight>.ttf")
@access.public
def font(weight: Weight) -> ResponseReturnValue:
    return send_file(font_file(weight), mimetype="font/ttf", max_age=86400)
