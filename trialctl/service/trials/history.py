"""A trial's history with its reasons, as reports and the trial summary tell it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from trialctl.engine.design import Design
from trialctl.engine.explain.describe import describe_alpha, differences
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import counted
from trialctl.ledger.event import Event, Recorded
from trialctl.reports.content import DesignChange, EarlierRecommendation
from trialctl.reports.formats import day
from trialctl.trial.events import ExpansionPlan, ReportWithdrawn
from trialctl.trial.explain.cautions import committee_sentences
from trialctl.trial.explain.safety_words import WITHDRAWAL_CATEGORIES, study_day
from trialctl.trial.oversight import DOCUMENT_KINDS, determination_in_words
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial


def decisions(trial: Trial, today: date, events: Iterable[Recorded[Event]]) -> tuple[EarlierRecommendation, ...]:
    withdrawals = (entry.event for entry in events if isinstance(entry.event, ReportWithdrawn))
    why_withdrawn = {event.number: event.reason for event in withdrawals}
    return tuple(
        EarlierRecommendation(
            report.number,
            report.as_of,
            report.decision.alpha,
            report.conclusion,
            bool(report.approved),
            " ".join(_standing(trial, report, today, why_withdrawn.get(report.number, ""))),
            (*committee_sentences(report), *_engines_reasons(report)),
            gives_dose=bool(report.places),
        )
        for report in trial.recommendations
    )


def planned_with_expansion(trial: Trial, plan: ExpansionPlan | None = None) -> int | None:
    return trial.planned_patients(plan) if plan or trial.expansion else None


def _engines_reasons(report: Recommendation) -> Sequence[str]:
    reasons = [report.decision.estimate.message] if report.final else report.decision.reasons
    if report.pauses:  # the last reason concludes that nobody else is treated
        return reasons[:-1]
    return reasons if report.dose == report.engine_dose else [f"The model’s reasons: {' '.join(reasons)}"]


def _standing(trial: Trial, report: Recommendation, today: date, why_withdrawn: str) -> Iterator[str]:
    stage = trial.stage(report, today)
    if report.declined:
        wanted = f", who asked for {trial.amount(report.wanted_dose)}" if report.wanted_dose else ""
        yield f"Declined by {report.declined.name}{wanted}. {_reason(report.decline_reason)}"
    elif report.withdrawn:
        yield f"Withdrawn by {report.withdrawn.name} on {day(report.withdrawn.time)}. {_reason(why_withdrawn)}"
    elif not report.approved:
        yield f"Never approved: {trial.why_stale(report)}." if stage == "stale" else "Not approved yet."
    elif treated := len(trial.dosed_under(report.number)):
        yield f"Approved, and {counted(treated, 'patient')} dosed under it."
    elif report.places:
        yield "Approved, but never used." if stage == "stale" else "Approved, and not used yet."
    else:
        yield "Approved."
    if report.by_committee and not report.final:
        yield f"It was the committee’s choice; the model’s answer was: {report.engine_conclusion}."
    if report.held_by:
        yield f"It was held under the model’s answer, which was: {report.engine_conclusion}."
    if report.superseded and report.approved:
        yield f"Superseded: data that it used were changed on {day(report.superseded.time)}."


def holds(trial: Trial) -> tuple[str, ...]:
    lines = []
    for hold in trial.holds:
        cause = hold.reason
        if not (hold.stop or hold.boundary):
            cause = f"{hold.begun.name} put the trial on hold. {_reason(hold.reason)}"
        end = "It has not been resumed."
        if hold.ended:
            end = f"{hold.ended.name} resumed it on {day(hold.ended.time)}. {_reason(hold.resume_reason)}"
        lines.append(f"{day(hold.begun.time)}: {cause} {end}")
    return tuple(lines)


def withdrawals(trial: Trial) -> tuple[str, ...]:
    return tuple(
        f"{patient.code}, given {trial.amount(patient.dosing.dose)}, withdrew on day "
        f"{study_day(patient.dosing.dosed_on, patient.withdrawn_on)} ({day(patient.withdrawn_on)}"
        f"{f'; {WITHDRAWAL_CATEGORIES[patient.withdrawal_category]}' if patient.withdrawal_category else ''}). "
        f"{_reason(patient.withdrawal_reason)} Outcome on record: {patient.outcome.label}."
        for patient in trial.in_order_of_dosing()
        if patient.withdrawn_on
    )


def sites(trial: Trial) -> Iterator[str]:
    for site in trial.sites.values() if len(trial.sites) > 1 else ():
        outcomes = [one.outcome for one in trial.patients.values() if one.dosing.site == site.code]
        treated = f"{counted(len(outcomes), 'patient')} treated, {outcomes.count(Outcome.DLT)} with a DLT"
        yield f"{site.code}, {site.name} (time zone {site.timezone}): {treated}."


def oversight(trial: Trial) -> Iterator[str]:
    for one in trial.determinations:
        yield f"{determination_in_words(one.said)} Signed by {one.signed.name}. {one.said.comment}".strip()
    for document in trial.documents:
        what = "erased" if document.redacted else document.name
        kind = DOCUMENT_KINDS[document.kind]
        when = day(document.attached.time)
        yield f"Document {document.number} ({kind}, {what}) was attached to {document.subject} on {when}."


def noted_deviations(trial: Trial) -> tuple[tuple[date, str], ...]:
    return tuple((one.occurred_on, f"{one.patient or 'the trial'}: {one.description}") for one in trial.deviations)


def design_history(trial: Trial) -> Iterator[DesignChange]:
    first = trial.amendments[0].before if trial.amendments else trial.design
    if trial.opened:
        yield DesignChange(
            "Design", trial.opened.time, trial.opened.name, (describe_alpha(first), *_attached(trial, first))
        )
    for one in trial.amendments:
        if one.stage == "signed" and one.settled:
            changes = (*differences(one.before, one.design), *_attached(trial, one.design))
            yield DesignChange(one.title, one.settled.time, one.settled.name, changes, one.reason, one.irb_approval)


def other_amendments(trial: Trial) -> Iterator[str]:
    for one in trial.amendments:
        if one.stage != "signed":
            end = "It awaits a signature."
            if one.settled:
                end = f"It was {one.stage} on {day(one.settled.time)}. {_reason(one.settled_reason)}"
            changes = "; ".join(differences(one.before, one.design))
            yield f"{one.title}, proposed on {day(one.proposed.time)}: {changes}. {end}"


def _attached(trial: Trial, design: Design) -> Iterator[str]:
    for one in trial.attached_to(design):
        yield f"With simulation {one.number} attached ({one.trials:,} trials a scenario, seed {one.seed})."


def _reason(text: str) -> str:
    return f"Reason: {text}" + ("" if text.endswith((".", "!", "?")) else ".")
