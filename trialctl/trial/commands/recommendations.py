"""A recommendation's life: issued, signed by a statistician, then approved or declined by an investigator."""

from collections.abc import Mapping
from datetime import date

from trialctl.engine.decide import curves, decide, newer_method_notice
from trialctl.engine.design.covariates import checked_values
from trialctl.engine.values.curves import Curves
from trialctl.engine.values.decision import Decision, Notice
from trialctl.errors import Forbidden, Refused, TrialctlError
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.state import Recommendation, Trial
from trialctl.version import __version__

_BEFORE_METHOD_2 = "1.0.0"  # the one such release


def decision_for(trial: Trial, covariates: Mapping[str, str], final: bool = False) -> Decision:
    """The engine's answer for the trial as it stands. Issuing, replay and impact all come through here."""
    return decide(trial.design, trial.observations(), covariates, final)


def curves_of(trial: Trial) -> Curves:
    """For the figures of the latest recommendation, given the trial as it stood then."""
    return curves(trial.design, trial.observations(), trial.recommendation().covariates)


def warnings_of(trial: Trial, recommendation: Recommendation) -> tuple[Notice, ...]:
    """Those on record. One that was issued before method 2 existed, and still stands, is compared with it now."""
    recorded = recommendation.decision.warnings
    if recommendation.software != _BEFORE_METHOD_2 or recommendation.invalidation or recommendation.declined:
        return recorded
    try:
        notice = newer_method_notice(
            trial.design, trial.observations(), recommendation.covariates, recommendation.final
        )
    except TrialctlError as error:
        notice = Notice(code="no-answer", message=f"This result could not be compared with method 2’s: {error}")
    return (notice, *recorded) if notice else recorded


def issue(trial: Trial, covariates: Mapping[str, str], final: bool, today: date) -> list[Event]:
    latest = trial.latest
    covariates = checked_values(trial.design, covariates)
    standing = latest and trial.stage(latest) in ("issued", "signed", "approved")
    if latest and standing and (latest.final, latest.covariates) == (final, covariates):
        return []
    _check_phase(trial, final)
    decision = decision_for(trial, covariates, final)
    return [
        ev.RecommendationIssued(
            number=len(trial.recommendations) + 1,
            position=trial.seq,
            as_of=today,
            covariates=dict(covariates),
            final=final,
            places=places_for(trial, decision, final),
            decision=decision,
            software=__version__,
        )
    ]


def places_for(trial: Trial, decision: Decision, final: bool) -> int:
    return 0 if final or decision.action == "stop" else trial.next_places()


def needs_signature(trial: Trial, number: int) -> bool:
    """False if it is signed already. Refuses one that cannot be signed."""
    recommendation = trial.recommendation(number)
    _require_fresh(recommendation, "signed")
    return not recommendation.signed


def needs_approval(trial: Trial, number: int, account: str) -> bool:
    """False if it is approved already. Refuses one that this person cannot approve."""
    recommendation = trial.recommendation(number)
    if recommendation.approved and trial.stage(recommendation) == "approved":
        return False
    _require_fresh(recommendation, "approved")
    if recommendation.approved:
        raise Refused(f"The approval of recommendation {number} is used up. A statistician asks for a new one.")
    if not recommendation.signed:
        raise Refused(f"Recommendation {number} is not signed yet. A statistician signs it first.")
    if account in (recommendation.issued.account, recommendation.signed.account):
        raise Forbidden("You prepared this recommendation, so another investigator must approve it.")
    if recommendation.final and trial.proposal:
        raise Refused(f"{trial.proposal.title} is waiting. Sign or decline it before closing the trial.")
    return True


def sign(trial: Trial, number: int, file: str) -> list[Event]:
    return [ev.ReportSigned(number=number, file=file)] if needs_signature(trial, number) else []


def approve(trial: Trial, number: int, file: str, account: str) -> list[Event]:
    if not needs_approval(trial, number, account):
        return []
    closes = trial.recommendation(number).final and not trial.closed
    return [ev.ReportApproved(number=number, file=file), *([ev.TrialClosed(number=number)] if closes else [])]


def decline(trial: Trial, number: int, reason: str) -> list[Event]:
    recommendation = trial.recommendation(number)
    reason = free_text("reason", reason)
    if recommendation.declined:
        return []
    if recommendation.approved:
        raise Refused(f"Recommendation {number} is already approved. To stop dosing, put the trial on hold.")
    if not recommendation.signed:
        raise Refused(f"Recommendation {number} is not signed yet, so there is no report to decline.")
    return [ev.ReportDeclined(number=number, reason=reason)]


def _check_phase(trial: Trial, final: bool) -> None:
    if trial.phase == "draft":
        raise Refused("The design is not signed yet. An investigator signs it before any recommendation.")
    if not final and trial.phase == "closed":
        raise Refused("The trial is closed, and no more doses are recommended.")
    if not final and trial.phase == "on hold":
        raise Refused("The trial is on hold. An investigator resumes it before the next recommendation.")
    if final and (pending := trial.pending()):
        codes = ", ".join(patient.code for patient in pending[:10])
        raise Refused(f"The final report needs every outcome. Record those of {codes} first.")
    if final and trial.proposal:
        raise Refused(f"{trial.proposal.title} is waiting. Have it settled, or withdraw it, before closing.")


def _require_fresh(recommendation: Recommendation, verb: str) -> None:
    again = f"so it cannot be {verb}. A statistician asks for a new one."
    if recommendation.declined:
        raise Refused(f"Recommendation {recommendation.number} was declined, {again}")
    if recommendation.invalidation:
        raise Refused(f"Recommendation {recommendation.number} is stale ({recommendation.invalidation.cause}), {again}")
