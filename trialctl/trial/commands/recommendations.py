"""A recommendation's life: issued, signed by a statistician, then approved or declined by an investigator."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

from trialctl.engine.decide import curves, decide, decide_briefly, newer_method_notice
from trialctl.engine.design.covariates import checked_values
from trialctl.engine.expansion import require_expansion
from trialctl.engine.explain import not_reached
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.engine.values.curves import Curves
from trialctl.engine.values.decision import Decision, Notice
from trialctl.engine.values.review import Review
from trialctl.engine.values.wording import listed
from trialctl.errors import Forbidden, InvalidInput, Refused, TrialctlError, invalid
from trialctl.ledger.event import Event
from trialctl.ledger.times import CLOCK_TOLERANCE, is_ahead
from trialctl.text import free_text, moment
from trialctl.trial import events as ev
from trialctl.trial.commands.choices import (
    CommitteeChoice,
    ExpansionChoice,
    carried_forward,
    chosen,
    held,
    planned,
    with_meeting,
)
from trialctl.trial.contradictions import contradictions, dated_in_the_future
from trialctl.trial.recommendation import Recommendation, concluded_dose
from trialctl.trial.state import Trial
from trialctl.version import __version__

WITH_METHOD_3 = 3  # the workflow that came with it


def decision_for(
    trial: Trial, covariates: Mapping[str, str], final: bool = False, plan: ev.ExpansionPlan | None = None
) -> Decision:
    """The engine's answer for the trial as it stands. Issuing, replay and impact all come through here."""
    return decide(trial.design, trial.observations(), covariates, final, plan)


def curves_of(trial: Trial) -> Curves:
    """For the figures of the latest recommendation, given the trial as it stood then."""
    return curves(trial.design, trial.observations(), trial.recommendation().covariates)


def warnings_of(trial: Trial, recommendation: Recommendation) -> tuple[Notice, ...]:
    """The engine's, after those of imports whose reading nobody has confirmed."""
    is_latest = recommendation is trial.latest
    readings = (one.notice for one in trial.open_readings if is_latest or one.imported.seq < recommendation.issued.seq)
    return *readings, *_engines_warnings(trial, recommendation)


def _engines_warnings(trial: Trial, recommendation: Recommendation) -> tuple[Notice, ...]:
    """Those on record. One that was issued before the newest method existed, and still stands, is compared with it."""
    recorded = tuple(one for one in recommendation.decision.warnings if _bears_on(trial, recommendation, one))
    if recommendation.workflow >= WITH_METHOD_3 or recommendation.invalidation or recommendation.declined:
        return recorded
    try:
        notice = newer_method_notice(
            trial.design,
            trial.observations(),
            recommendation.covariates,
            recommendation.final,
            recommendation.expansion,
        )
    except TrialctlError as error:
        notice = Notice(
            code="no-answer", message=f"This result could not be compared with method {NEWEST_METHOD}’s: {error}"
        )
    return (notice, *(warning for warning in recorded if warning.code != notice.code)) if notice else recorded


def _bears_on(trial: Trial, recommendation: Recommendation, warning: Notice) -> bool:
    """A warning that comes with every routine escalation would teach its readers to skip them all."""
    dose = recommendation.engine_dose
    if recommendation.final:
        # Neither speaks of what this report concludes.
        set_aside = warning.code == not_reached.CODE and not recommendation.mtd_not_reached
        return not set_aside and warning.code != "toxic-dose-again"
    if dose is None:
        return True
    if warning.code == "top-dose-unreachable":
        return trial.design.doses.next_above(dose) == trial.design.doses.highest
    return warning.code != "estimate-never-given"


def issue(
    trial: Trial, covariates: Mapping[str, str], final: bool, today: date, choice: CommitteeChoice | None = None
) -> list[Event]:
    _require_up_to_date(trial)
    covariates = checked_values(trial.design, covariates)
    latest = trial.latest
    stage = trial.stage(latest, today) if latest else None
    standing = latest if stage in ("issued", "signed", "approved") else None
    if standing and (standing.final, standing.covariates) != (final, covariates):
        standing = None
    if standing and _is_dated_after(trial, standing, today):
        standing = None
    if standing and stage == "approved" and trial.unlocked:
        standing = None  # only a new final report locks the data again
    # One that nobody has signed or chosen from is refreshed on a later day, since its report speaks of that day.
    outdated = standing and stage == "issued" and standing.as_of < today and not (standing.committee or standing.reason)
    if standing and choice is None and not outdated:
        if standing.places:
            _check_record(trial)
        return []
    _check_phase(trial, final, covariates)
    event = _engines(trial, covariates, final, today, _plan_in_force(trial, standing, final))
    proposed = event.expansion if event.expansion != trial.expansion else None
    if choice and choice.dose and proposed and trial.design.doses.read("dose", choice.dose) > max(proposed.doses):
        raise Refused(
            "The latest report proposes an expansion at a lower dose, and awaits approval. "
            "To go on escalating instead, withdraw that report first (withdraw-report)."
        )
    if event.places and not choice:
        # What is unclear comes before what is to be reviewed.
        event = carried_forward(trial, event)
        if event.places:
            _check_record(trial)
    event = chosen(trial, event, choice) if choice else held(trial, event)
    return _unless_repeated(trial, event, None if outdated else standing)


def expand(trial: Trial, choice: ExpansionChoice, today: date) -> list[Event]:
    """Declares the MTD, and recommends the first patients of an expansion, or other doses for one that has begun."""
    _require_up_to_date(trial)
    require_expansion(trial.design)
    _check_phase(trial, False, {})
    if not trial.expansion and (pending := [patient.code for patient in trial.pending()]):
        raise Refused(f"Declaring the MTD needs every outcome. Record those of {listed(pending, 10)} first.")
    plan = planned(trial, decision_for(trial, {}, final=True), choice)
    event = _engines(trial, {}, False, today, plan)
    opened = {event.decision.dose, *(one.dose for one in event.other_doses)}
    for dose in (dose for dose in plan.doses if dose not in opened):
        why = " ".join(one.message for one in event.decision.rules) or "Its slots are filled."
        raise invalid("dose", f"{trial.amount(dose)} cannot be given in the expansion. {why} Choose another.")
    latest = trial.latest
    standing = latest if latest and trial.stage(latest, today) in ("issued", "signed", "approved") else None
    return _unless_repeated(trial, with_meeting(trial, event, choice), standing)


def _plan_in_force(trial: Trial, standing: Recommendation | None, final: bool) -> ev.ExpansionPlan | None:
    """A committee's choice that follows an expansion's report is about that expansion, approved yet or not."""
    waiting = standing.expansion if standing and not standing.approved else None
    return None if final else waiting or trial.expansion


def _engines(
    trial: Trial, covariates: Mapping[str, str], final: bool, today: date, plan: ev.ExpansionPlan | None
) -> ev.RecommendationIssued:
    decision = decision_for(trial, covariates, final, plan)
    dose = concluded_dose(decision, final)
    places = trial.workflow.places_for(trial, decision, final, plan)
    return ev.RecommendationIssued(
        number=len(trial.recommendations) + 1,
        position=trial.seq,
        as_of=today,
        covariates=dict(covariates),
        final=final,
        places=places,
        decision=decision,
        software=__version__,
        other_doses=trial.workflow.other_doses_for(trial, decision.dose, places, plan),
        expansion=plan,
        reviews=tuple(trial.workflow.reviews(trial, dose, covariates, final=final, in_expansion=bool(plan))),
        awaits=() if final or plan else trial.workflow.awaited(trial, decision, covariates),
    )


def _unless_repeated(trial: Trial, event: ev.RecommendationIssued, standing: Recommendation | None) -> list[Event]:
    # A stop must never wait for the record to be mended.
    if event.places or event.final:
        _check_record(trial)
        for _, message in dated_in_the_future(trial, event.as_of):
            raise Refused(message)
    choices = ("committee", "places", "reason", "attendees", "other_doses", "expansion")
    repeated = standing and all(getattr(standing, name) == getattr(event, name) for name in choices)
    return [] if repeated else [event]


def needs_signature(trial: Trial, number: int, today: date = date.min) -> bool:
    """False if it is signed already. Refuses one that cannot be signed."""
    recommendation = trial.recommendation(number)
    _require_fresh(trial, recommendation, "signed", today)
    return not recommendation.signed


def needs_approval(trial: Trial, number: int, account: str, today: date = date.min) -> bool:
    """False if it is approved already, or by this person. Refuses one that this person cannot approve."""
    recommendation = trial.recommendation(number)
    if recommendation.approved and trial.stage(recommendation, today) == "approved":
        return False
    _require_fresh(trial, recommendation, "approved", today)
    if recommendation.approved:
        raise Refused(f"All slots of recommendation {number} are filled. A statistician asks for a new one.")
    if not recommendation.signed:
        raise Refused(f"Recommendation {number} is not signed yet. A statistician signs it first.")
    if account in (recommendation.issued.account, recommendation.signed.account):
        raise Forbidden("You prepared this recommendation, so another investigator must approve it.")
    if trial.proposal and (recommendation.final or (recommendation.expansion and not trial.expansion)):
        step = "closing the trial" if recommendation.final else "the expansion begins"
        raise Refused(f"{trial.proposal.title} is waiting. Sign or decline it before {step}.")
    if recommendation.places or recommendation.final:
        _check_record(trial)
    return all(one.account != account for one in recommendation.endorsed)


def require_on_team_since(trial: Trial, number: int, account: str) -> None:
    """A report's evidence ends at its recommendation, and must show that its signers were on the team."""
    if trial.joined.get(account, 0) > trial.recommendation(number).issued.seq:
        raise Refused(
            f"You joined the team after recommendation {number} was issued, so its report cannot show your role. "
            "Someone else signs it, or a statistician withdraws it and asks for a new one."
        )


def withdraw(trial: Trial, number: int | None, reason: str) -> list[Event]:
    """Whatever it ended stays ended, since someone may have acted on that."""
    report = trial.recommendation(number)
    reason = free_text("reason", reason)
    if report.withdrawn:
        return []
    if report.approved:
        raise Refused(f"Recommendation {report.number} is already approved. To stop dosing, put the trial on hold.")
    if report is not trial.latest or report.declined:
        raise Refused(f"Recommendation {report.number} no longer stands, so there is nothing to withdraw.")
    return [ev.ReportWithdrawn(number=report.number, reason=reason)]


def reviews_now(trial: Trial, covariates: Mapping[str, str] | None = None) -> list[Review]:
    """What a committee that decides now is shown. In a design with covariates and without them, only part of it."""
    if trial.phase in ("draft", "closed"):
        return []
    plan = trial.expansion
    dose = max(plan.doses) if plan else None
    if not plan and (covariates or not trial.design.covariates):
        with suppress(TrialctlError):
            dose = decide_briefly(trial.design, trial.observations(), covariates).dose
    return trial.workflow.reviews(trial, dose, covariates or {}, in_expansion=bool(plan))


def require_after_signature(trial: Trial, number: int, now: datetime) -> None:
    signed = trial.recommendation(number).signed
    if signed and is_ahead(signed.time, now):
        raise Refused(
            f"Recommendation {number} was signed on {moment(signed.time)}, later than the server's clock. "
            "If the clock is right, wait until then, or decline it so that a statistician asks for a new one."
        )


def endorse(trial: Trial, number: int, account: str) -> list[Event]:
    """An approval that is not the last one needed."""
    file = trial.recommendation(number).file or ""
    return [ev.ReportEndorsed(number=number, file=file)] if needs_approval(trial, number, account) else []


def sign(trial: Trial, number: int, file: str) -> list[Event]:
    return [ev.ReportSigned(number=number, file=file)] if needs_signature(trial, number) else []


def approve(trial: Trial, number: int, file: str, account: str) -> list[Event]:
    if not needs_approval(trial, number, account):
        return []
    closes = trial.recommendation(number).final and not trial.closed
    return [ev.ReportApproved(number=number, file=file), *([ev.TrialClosed(number=number)] if closes else [])]


def decline(trial: Trial, number: int, reason: str, wanted_dose: Decimal | None = None) -> list[Event]:
    recommendation = trial.recommendation(number)
    reason = free_text("reason", reason)
    if recommendation.declined:
        return []
    if recommendation.approved:
        raise Refused(f"Recommendation {number} is already approved. To stop dosing, put the trial on hold.")
    if not recommendation.signed:
        raise Refused(f"Recommendation {number} is not signed yet, so there is no report to decline.")
    if wanted_dose is not None and (problems := list(trial.workflow.dose_problems(trial, "dose", wanted_dose))):
        raise InvalidInput(problems)
    return [ev.ReportDeclined(number=number, reason=reason, wanted_dose=wanted_dose)]


def _is_dated_after(trial: Trial, recommendation: Recommendation, today: date) -> bool:
    """Only a wrong clock does that, and the approval would then outlast its limit."""
    steps = filter(None, (recommendation.issued, recommendation.signed, recommendation.approved))
    return any(trial.today(step.time - CLOCK_TOLERANCE) > today for step in steps)


def why_no_report(trial: Trial, final: bool) -> str:
    """What stands in the way of asking for a dose, or for the final report. Empty if nothing is known to."""
    try:
        _require_up_to_date(trial)
        _check_phase(trial, final, {})
        _check_record(trial)
    except Refused as refusal:
        return str(refusal)
    return ""


def _require_up_to_date(trial: Trial) -> None:
    if trial.restored_from:
        raise Refused(
            f"The trial was restored from a backup of {moment(trial.restored_from)}. Enter again what was recorded "
            "after that, and confirm that the record is up to date, before any dose is decided."
        )


def _check_record(trial: Trial) -> None:
    """No dose and no MTD is put forward while it is unclear what happened to a patient."""
    if suspected := trial.suspected():
        codes = listed([patient.code for patient in suspected], 10)
        raise Refused(f"A DLT is suspected for {codes}. Record it as the outcome, or dismiss it with a reason, first.")
    if dead := [patient.code for patient in trial.pending() if trial.has_died(patient)]:
        raise Refused(f"{listed(dead, 10)} died with no outcome on record. Record the outcome first.")
    if found := contradictions(trial):
        more = f" The status lists {len(found) - 1} more." if found[1:] else ""
        raise Refused(f"The record contradicts itself. {found[0].message}{more}")


def _check_phase(trial: Trial, final: bool, covariates: Mapping[str, str]) -> None:
    if trial.phase == "draft":
        raise Refused("The design is not signed yet. An investigator signs it before any recommendation.")
    if not final and trial.phase == "closed":
        raise Refused("The trial is closed, and no more doses are recommended.")
    for hold in () if final else trial.open_holds():
        if not hold.stop:
            raise Refused("The trial is on hold. An investigator resumes it before the next recommendation.")
        if hold.only_for.items() <= covariates.items():
            raise Refused(
                f"{hold.reason} That stands until an investigator signs a restart (resume), or the trial is closed."
            )
    if final and (pending := trial.pending()):
        codes = ", ".join(patient.code for patient in pending[:10])
        raise Refused(f"The final report needs every outcome. Record those of {codes} first.")
    if final and trial.proposal:
        raise Refused(f"{trial.proposal.title} is waiting. Have it settled, or withdraw it, before closing.")


def _require_fresh(trial: Trial, recommendation: Recommendation, verb: str, today: date) -> None:
    _require_up_to_date(trial)
    again = f"so it cannot be {verb}. A statistician asks for a new one."
    if today > date.min and _is_dated_after(trial, recommendation, today):
        raise Refused(
            f"Recommendation {recommendation.number} is dated later than the server's clock, which says {today}. "
            "Ask the operator to check the clock. If it is right, a statistician asks for a new recommendation."
        )
    if recommendation.declined:
        raise Refused(f"Recommendation {recommendation.number} was declined, {again}")
    if recommendation.withdrawn:
        raise Refused(f"Recommendation {recommendation.number} was withdrawn, {again}")
    if recommendation.invalidation or today > trial.last_day(recommendation):
        raise Refused(f"Recommendation {recommendation.number} is stale ({trial.why_stale(recommendation)}), {again}")
