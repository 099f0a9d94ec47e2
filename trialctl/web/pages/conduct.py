"""Holds, restarts, unlocking, and deviations other than in dosing."""

from flask import Blueprint
from flask.typing import ResponseReturnValue

from trialctl.identity.events import TrialConfirmed
from trialctl.service.site import confirmations
from trialctl.service.trials import conduct as service
from trialctl.text import moment
from trialctl.trial import events as ev
from trialctl.trial.entries import DeviationNote
from trialctl.trial.explain.cautions import before_resuming
from trialctl.web import access, forms, steps
from trialctl.web.display import here
from trialctl.web.patient_fields import recording

blueprint = Blueprint("conduct", __name__, url_prefix="/trials/<trial>")


class DeviationForm(forms.Form):
    patient = forms.menu("Patient", required=False)
    occurred_on = forms.day("Date")
    description = forms.paragraph("What happened")


@blueprint.route("/hold", methods=["GET", "POST"])
@access.on_trial(*service.MAY_HOLD)
def hold(trial: str) -> ResponseReturnValue:
    form = forms.ReasonForm()
    intro = "A hold ends any approval. Only an investigator can resume the trial."
    page = steps.Page("Put the trial on hold", "Put it on hold", here("overview.show"), intro)
    return steps.checked(form, page, lambda session: service.hold(session, trial, forms.text(form.reason)))


@blueprint.route("/confirm-restore", methods=["GET", "POST"])
@access.on_trial(*TrialConfirmed.by)
def confirm_restore(trial: str) -> ResponseReturnValue:
    form = forms.ReasonForm()
    back = here("overview.show")
    backup_made = access.trial_view().trial.restored_from
    intro = "This trial has no restore to confirm."
    if backup_made:
        intro = (
            f"A backup of {moment(backup_made)} was restored. First enter again {confirmations.TO_REPEAT_IN_A_TRIAL}. "
            "Ask every site. Then say what you compared the record with. An approved dose that still stands "
            "may be given again as soon as you confirm."
        )

    def act() -> ResponseReturnValue:
        if not confirmations.confirm_trial(steps.as_seen(form), trial, forms.text(form.reason)):
            return steps.finish(steps.ALREADY, back, "notice")
        return steps.finish("You confirmed that the record is up to date.", back)

    return steps.submit(form, steps.Page("Confirm the record after a restore", "Confirm", back, intro), act)


@blueprint.route("/resume", methods=["GET", "POST"])
@access.on_trial(*ev.TrialResumed.by)
def resume(trial: str) -> ResponseReturnValue:
    form = forms.SignedReasonForm()
    view = access.trial_view()
    holds = view.trial.holds_to_resume()
    reasons = [one.reason if one.stop else f"{one.begun.name} put it on hold: {one.reason}" for one in holds]
    intro = " ".join(reasons) or "The trial is not on hold."
    if any(one.stop for one in holds):
        intro += " Later reports will say that you restarted the trial, and why."
    page = steps.Page(
        "Resume the trial",
        "Sign and resume",
        here("overview.show"),
        intro,
        ev.TrialResumed.meaning,
        "trial/resume.html",
        values={"view": view, "cautions": before_resuming(view.trial)},
    )
    return steps.at_once(
        form, page, lambda session: service.resume(session, trial, forms.text(form.reason), form.password.data or "")
    )


@blueprint.route("/unlock", methods=["GET", "POST"])
@access.on_trial(*ev.DataUnlocked.by)
def unlock(trial: str) -> ResponseReturnValue:
    form = forms.SignedReasonForm()
    intro = "A change marks the final report superseded. The data lock again when a new one is approved."
    page = steps.Page("Unlock the data", "Sign and unlock", here("overview.show"), intro, ev.DataUnlocked.meaning)
    return steps.at_once(
        form, page, lambda session: service.unlock(session, trial, forms.text(form.reason), form.password.data or "")
    )


@blueprint.route("/deviation", methods=["GET", "POST"])
@access.on_trial(*ev.DeviationNoted.by)
def deviation(trial: str) -> ResponseReturnValue:
    form = DeviationForm()
    form.patient.choices = forms.options(
        [
            ("", "None"),
            *((one.code, one.code) for one in access.trial_view().trial.patients.values()),
        ]
    )

    intro = "For a departure from the protocol other than in dosing, which enrolment marks by itself."
    return steps.checked(
        form,
        steps.Page("Note a deviation", "Record the deviation", here("patients.listing"), intro),
        recording(DeviationNote, form),
    )
