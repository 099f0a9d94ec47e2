"""Gather what a report shows, from the events up to its recommendation."""

from collections.abc import Iterator, Sequence

from trialctl.engine.decide import decide_briefly
from trialctl.engine.design import Design
from trialctl.engine.explain.describe import describe_alpha, differences
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import listed, percent
from trialctl.identity.certificates import fingerprint
from trialctl.ledger.event import Event, Recorded
from trialctl.reports.content import CommitteeDecision, DesignChange, EarlierRecommendation, Provenance, ReportContent
from trialctl.service.trial_access import TrialWork
from trialctl.service.trials.patient_rows import patient_rows
from trialctl.service.trials.projections import projections
from trialctl.trial import events as ev
from trialctl.trial.cautions import alerts, committee_sentences, conduct_warnings, open_queries
from trialctl.trial.commands.recommendations import curves_of, warnings_of
from trialctl.trial.fold import fold
from trialctl.trial.narrative import narrate
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial
from trialctl.version import __version__

_NEWS = (ev.PatientEvent, ev.AmendmentSigned, ev.TrialHeld, ev.TrialResumed, ev.ReportDeclined, ev.DataUnlocked)


def report_content(work: TrialWork, number: int) -> ReportContent:
    history = work.history[: work.trial.recommendation(number).issued.seq]
    trial = fold(history)
    recommendation = trial.recommendation()
    earlier = trial.recommendations[:-1]
    previous = next((report for report in reversed(earlier) if report.approved), None)
    root = fingerprint(work.unit.installation.home.root())
    head = history[-1].head
    return ReportContent(
        trial=trial.id,
        number=number,
        final=recommendation.final,
        issued_at=recommendation.issued.time,
        issued_by=recommendation.issued.name,
        design=trial.design,
        decision=recommendation.decision.model_copy(update={"warnings": warnings_of(trial, recommendation)}),
        curves=curves_of(trial),
        places=recommendation.places,
        patients=patient_rows(trial),
        changes=tuple(_changes(history, previous, recommendation)) if previous else (),
        previous_report=previous.number if previous else None,
        # Anyone who reads may raise a query, so one does not make a report stale. It is listed as of signing.
        warnings=(*conduct_warnings(trial, recommendation), *open_queries(work.trial)),
        other_deviations=tuple(
            f"{noted.occurred_on}{f', {noted.patient}' if noted.patient else ''}: {noted.description}"
            for noted in trial.deviations
        ),
        design_history=tuple(_design_history(trial)),
        earlier=tuple(
            EarlierRecommendation(old.number, old.as_of, old.decision.alpha, old.dose, bool(old.approved))
            for old in earlier
            if not old.final
        ),
        provenance=Provenance(work.unit.state.organisation, root, work.stream, head.seq, head.hash, __version__),
        projections=projections(trial),
        paper=trial.paper,
        demo=work.unit.state.demo,
        covariates=recommendation.covariates,
        committee=_committee(trial, recommendation),
        rationale=tuple(committee_sentences(recommendation)),
        alerts=tuple(alerts(trial)),
    )


def _changes(history: Sequence[Recorded[Event]], previous: Recommendation, current: Recommendation) -> Iterator[str]:
    if not (current.final or previous.final) and previous.dose and current.dose:
        if previous.covariates != current.covariates:
            yield f"The last dose, {previous.conclusion}, was for other covariates."
        elif previous.dose == current.dose:
            yield f"The dose stays at {current.conclusion}."
        else:
            verb = "rises" if current.dose > previous.dose else "falls"
            yield f"The dose {verb} from {previous.conclusion} to {current.conclusion}."
    if previous.decision.alpha != current.decision.alpha:
        yield f"α went from {percent(previous.decision.alpha)} to {percent(current.decision.alpha)}."
    since = history[previous.issued.seq :]
    for recorded, line in zip(since, narrate(history, after=previous.issued.seq), strict=True):
        if isinstance(recorded.event, _NEWS) and not _routine(recorded.event):
            yield line.text
    # Page one has room for a few lines, so routine entries share one, and come last.
    for kind, opening in (
        (ev.OutcomeResolved, "Completed the window with no DLT"),
        (ev.FollowUpAssessed, "Followed up with no DLT so far"),
        (ev.PatientEnrolled, "Enrolled"),
    ):
        if codes := [one.event.patient for one in since if isinstance(one.event, kind) and _routine(one.event)]:
            yield f"{opening}: {listed(list(dict.fromkeys(codes)), 12)}."


def _routine(event: Event) -> bool:
    if isinstance(event, ev.OutcomeResolved):
        return event.result.outcome == Outcome.NO_DLT and not event.reason
    return isinstance(event, ev.PatientEnrolled | ev.FollowUpAssessed)


def _committee(trial: Trial, recommendation: Recommendation) -> CommitteeDecision | None:
    if recommendation.committee is None:
        return None
    dose = recommendation.dose
    posterior = decide_briefly(trial.design, trial.observations(), recommendation.covariates).posterior
    return CommitteeDecision(
        dose=dose,
        overdose_probability=None if dose is None else posterior.cdf(float(dose)),
        dlt_risk=None if dose is None else posterior.risk([float(dose)])[0],
        engine_conclusion=recommendation.engine_conclusion,
        phase_2_dose=recommendation.committee.phase_2_dose,
    )


def _attached(trial: Trial, design: Design) -> Iterator[str]:
    for one in trial.attached_to(design):
        yield f"With simulation {one.number} attached ({one.trials:,} trials a scenario, seed {one.seed})."


def _design_history(trial: Trial) -> Iterator[DesignChange]:
    first = trial.amendments[0].before if trial.amendments else trial.design
    if trial.opened:
        yield DesignChange(
            "Design", trial.opened.time, trial.opened.name, (describe_alpha(first), *_attached(trial, first))
        )
    for amendment in trial.amendments:
        if amendment.stage == "signed" and amendment.settled:
            changes = (*differences(amendment.before, amendment.design), *_attached(trial, amendment.design))
            yield DesignChange(
                amendment.title, amendment.settled.time, amendment.settled.name, changes, amendment.reason
            )
