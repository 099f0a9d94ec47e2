"""Gather what a report shows, from the events up to its recommendation."""

from collections.abc import Iterator
from dataclasses import replace

from trialctl.engine.values.wording import counted
from trialctl.identity.certificates import fingerprint
from trialctl.ledger.record import Head
from trialctl.reports.content import CommitteeDecision, DoseRow, HeldDose, Provenance, ReportContent
from trialctl.reports.formats import day
from trialctl.service.trial_access import TrialWork
from trialctl.service.trials import history as trial_history
from trialctl.service.trials.dose_rows import dose_rows
from trialctl.service.trials.patient_rows import patient_rows
from trialctl.service.trials.projections import projections
from trialctl.service.trials.report_changes import changes, movement, severe_events
from trialctl.trial.commands.recommendations import curves_of, warnings_of
from trialctl.trial.events import PROTOCOL_LABELS, PatientEvent
from trialctl.trial.explain.alerts import alerts, brief_alerts
from trialctl.trial.explain.cautions import committee_sentences, conduct_warnings, open_matters
from trialctl.trial.fold import fold
from trialctl.trial.pace import first_free_day
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial
from trialctl.version import __version__


def report_content(work: TrialWork, number: int) -> ReportContent:
    history = work.history[: work.trial.recommendation(number).issued.seq]
    # A reading can be confirmed between issuing and signing.
    trial = replace(fold(history), open_readings=work.trial.open_readings)
    recommendation = trial.recommendation()
    earlier = trial.recommendations[:-1]
    previous = next((report for report in reversed(earlier) if report.approved), None)
    then = fold(history[: previous.issued.seq]) if previous else None
    doses = dose_rows(trial, recommendation.covariates, recommendation.dose)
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
        changes=tuple(changes(then, trial)) if then else (),
        movement=movement(then, trial) if then else "",
        severe_events=tuple(severe_events(then, trial)),
        names=names_in(work),
        previous_report=previous.number if previous else None,
        warnings=(*conduct_warnings(trial, recommendation), *open_matters(work.trial, work.unit.now)),
        other_deviations=trial_history.noted_deviations(trial),
        design_history=tuple(trial_history.design_history(trial)),
        earlier=trial_history.decisions(trial, recommendation.as_of, history)[:-1],
        holds=trial_history.holds(trial),
        withdrawals=trial_history.withdrawals(trial),
        # No dose depends on these, so they are those on record at signing.
        protocol=tuple(work.trial.protocol.facts),
        doses=doses,
        timing=" ".join(_timing(trial, recommendation)) if recommendation.places else "",
        provenance=provenance(work, history[-1].head),
        projections=projections(trial),
        paper=trial.paper,
        demo=work.unit.state.demo,
        covariates=recommendation.covariates,
        committee=_committee(recommendation, doses),
        held=_held(recommendation, doses),
        awaits=recommendation.awaits if recommendation.pauses else (),
        mtd_not_reached=recommendation.mtd_not_reached,
        rationale=_rationale(recommendation),
        alerts=tuple(alerts(trial)),
        brief_alerts=tuple(brief_alerts(trial)),
        also_approves=tuple(recommendation.also_approves),
        expansion=bool(recommendation.expansion),
        planned_patients=trial_history.planned_with_expansion(trial, recommendation.expansion),
    )


def provenance(work: TrialWork, head: Head) -> Provenance:
    root = fingerprint(work.unit.installation.home.root())
    return Provenance(work.unit.state.organisation, root, work.stream, head.seq, head.hash, __version__)


def names_in(work: TrialWork) -> tuple[str, ...]:
    """What may look like a date in a sentence and is none. Codes that were since corrected or voided count too."""
    trial = work.trial
    codes = (entry.event.patient for entry in work.history if isinstance(entry.event, PatientEvent))
    names = {
        *codes,
        *(patient.code for patient in trial.patients.values()),
        *trial.sites,
        *(reading.name for reading in trial.open_readings),
        *(document.name for document in trial.documents),
        *(determination.said.reference for determination in trial.determinations),
        *(value for label, value in trial.protocol.facts if label == PROTOCOL_LABELS["number"]),
    }
    return tuple(sorted(names))


def _timing(trial: Trial, recommendation: Recommendation) -> Iterator[str]:
    conduct = trial.design.conduct
    if (first := first_free_day(trial)) > recommendation.as_of:
        yield f"Dose nobody before {day(first)}."
    if conduct.sentinel_days and recommendation.places > 1:
        yield f"Wait {counted(conduct.sentinel_days, 'day')} after the first patient."
    if conduct.days_between_patients:
        yield f"Dose patients at least {counted(conduct.days_between_patients, 'day')} apart."
    if conduct.max_pending:
        yield f"At most {counted(conduct.max_pending, 'patient')} may be pending at a time."


def _rationale(recommendation: Recommendation) -> tuple[str, ...]:
    """A hold and a pause are told beside the headline, and so is the dose that a committee chose."""
    rest = recommendation if recommendation.committee else replace(recommendation, reviews=(), awaits=())
    sentences = tuple(committee_sentences(rest))
    return sentences[1:] if recommendation.by_committee else sentences


def _held(recommendation: Recommendation, doses: tuple[DoseRow, ...]) -> HeldDose | None:
    if not recommendation.held_by:
        return None
    row = next((row for row in doses if row.dose == recommendation.dose), None)
    reviews = sorted(recommendation.held_by, key=lambda review: review.limit or 0)
    return HeldDose(
        dose=recommendation.dose,
        overdose_probability=row.overdose_probability if row else None,
        dlt_risk=row.dlt_risk if row else None,
        reasons=tuple(review.message(recommendation.doses, recommendation.final) for review in reviews),
    )


def _committee(recommendation: Recommendation, doses: tuple[DoseRow, ...]) -> CommitteeDecision | None:
    if recommendation.committee is None or not recommendation.by_committee:
        return None
    row = next((row for row in doses if row.dose == recommendation.dose), None)
    return CommitteeDecision(
        dose=recommendation.dose,
        overdose_probability=row.overdose_probability if row else None,
        dlt_risk=row.dlt_risk if row else None,
        engine_conclusion=recommendation.engine_conclusion,
        phase_2_dose=recommendation.committee.phase_2_dose,
    )
