"""A trial's events in sentences: who, when, old, new and why."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from trialctl.engine.explain.describe import differences
from trialctl.engine.values.cohorts import cohort_in_words
from trialctl.engine.values.wording import counted, listed
from trialctl.ledger.event import Event, Recorded, TextRedacted
from trialctl.trial import events as ev
from trialctl.trial.expansion import boundary_in_words
from trialctl.trial.explain.alerts import grounds_in_words
from trialctl.trial.explain.deviations import deviation_phrases, dose_warning
from trialctl.trial.explain.safety_words import (
    death_in_words,
    entry_in_words,
    kind_of_entry,
    result_details,
    toxicity_in_words,
    withdrawal_in_words,
)
from trialctl.trial.fold import apply
from trialctl.trial.fold_patients import corrected
from trialctl.trial.oversight import DOCUMENT_KINDS, determination_in_words
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import conclusion, expansion_in_words, other_doses_in_words, spelled
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import grounds_for_suspicion

_REPORT_VERBS = {ev.ReportSigned: "Signed", ev.ReportApproved: "Approved", ev.ReportDeclined: "Declined"}


@dataclass(frozen=True)
class Line:
    """One event of the audit trail."""

    seq: int
    time: datetime
    account: str
    name: str
    role: str
    type: str
    patient: str | None
    text: str
    reason: str
    hash: str
    deviation: bool = False
    texts: tuple[str, ...] = ()  # the free texts that it still has


def narrate(history: Iterable[Recorded[Event]], after: int = 0) -> Iterator[Line]:
    trial = None
    for recorded in history:
        if recorded.seq <= after:
            trial = apply(trial, recorded)
            continue
        event = recorded.event
        account = recorded.actor or ""
        # Told against the state before the event, which still holds the old values.
        text = sentence(trial, event) if trial else ""
        trial = apply(trial, recorded)
        yield Line(
            recorded.seq,
            recorded.time.astimezone(trial.zone),
            account,
            trial.names.get(account, account),
            recorded.role or "",
            type(event).__name__,
            getattr(event, "patient", None),
            text or f"Created the trial “{trial.design.title}”.",
            getattr(event, "reason", "") or getattr(event, "comment", ""),
            recorded.record.hash,
            _is_deviation(event),
            tuple(recorded.record.texts),
        )


def _is_deviation(event: Event) -> bool:
    if isinstance(event, ev.PatientEnrolled | ev.EnrolmentCorrected):
        return bool(event.cover.deviations)
    return isinstance(event, ev.DeviationNoted)


def sentence(trial: Trial, event: Event) -> str:
    if isinstance(event, ev.PatientEvent):
        return _about_patient(trial, event)
    text = _about_design(trial, event) or _about_recommendation(trial, event) or _about_the_team(trial, event)
    text = text or _about_conduct(trial, event)
    if isinstance(event, ev.SignedEvent) and event.signature:
        return f"{text} Meaning of the signature: “{event.signature.meaning}”"
    return text


def _about_design(trial: Trial, event: Event) -> str:
    match event:
        case ev.DesignRevised():
            return f"Revised the draft design: {'; '.join(differences(trial.design, event.design))}."
        case ev.DesignSigned():
            return "Signed the design, which opened the trial."
        case ev.SimulationSaved():
            size = f"{counted(event.scenarios, 'scenario')} of {counted(event.trials, 'trial')}"
            return f"Saved simulation {event.number}: {size}, seed {event.seed}, trialctl {event.software}."
        case ev.SimulationAttached():
            return f"Attached simulation {event.number} to the design that is to be signed."
        case ev.AmendmentProposed():
            return f"Proposed amendment {event.number}: {'; '.join(differences(trial.design, event.design))}."
        case ev.AmendmentSigned():
            changes = "; ".join(differences(trial.design, trial.amendments[-1].design))
            approval = f" IRB approval: {event.irb_approval}." if event.irb_approval else ""
            return f"Amendment {event.number} took effect: {changes}.{approval}"
        case ev.AmendmentDeclined():
            return f"Declined amendment {event.number}."
        case ev.AmendmentWithdrawn():
            return f"Withdrew amendment {event.number}."
    return ""


def _about_the_team(trial: Trial, event: Event) -> str:
    match event:
        case ev.MemberAdded():
            where = f" at {listed(list(event.sites))}" if event.sites else ""
            if event.account in trial.team:
                return f"{event.full_name} ({event.account}) is now {event.role}{where}."
            return f"Added {event.full_name} ({event.account}) to the team as {event.role}{where}."
        case ev.MemberRemoved():
            member = trial.team[event.account]
            return f"Removed the {member.role} {member.full_name} ({member.account}) from the team."
        case ev.SiteAdded():
            verb = "Changed" if event.site in trial.sites else "Added"
            taken = " Any patients and coordinators so far belong to it." if not trial.sites else ""
            return f"{verb} site {event.site}: {event.name}, in the time zone {event.timezone}.{taken}"
        case ev.PlaceReserved():
            if event.number <= len(trial.reservations):
                return f"Reservation {event.number}, for {event.patient}, now lasts until {event.until}."
            where = f" at {event.site}" if event.site else ""
            return f"Reserved a slot for {event.patient}{where} until {event.until} (reservation {event.number})."
        case ev.PlaceReleased():
            return f"Released reservation {event.number}, for {trial.reservations[event.number - 1].patient}."
        case ev.CohortSignedOff():
            return f"Signed off the data of {cohort_in_words(event.cohort)}: {listed(list(event.patients))}."
        case ev.DeterminationSigned():
            return determination_in_words(event)
        case ev.DocumentAttached():
            what = f"{DOCUMENT_KINDS[event.kind]}, {event.name}"
            return f"Attached document {event.number} to {event.subject}: {what} (SHA-256 {event.file})."
        case ev.DocumentRedacted():
            return f"Erased the file of document {event.number}."
    return ""


def _about_patient(trial: Trial, event: ev.PatientEvent) -> str:
    match event:
        case ev.PatientEnrolled():
            used = f", using reservation {event.reservation}" if event.reservation else ""
            return f"Enrolled {event.patient} at {_dosing(trial, event.dosing)}{used}.{_deviations(trial, event.cover)}"
        case ev.OutcomeResolved():
            return f"Recorded for {event.patient}: {_result(event.result, event.term)}."
        case ev.FollowUpAssessed():
            return f"Recorded that {event.patient} had had no DLT by {event.assessed_on}."
        case ev.PatientWithdrawn():
            return f"Recorded that {event.patient} {withdrawal_in_words(event.withdrawn_on, event.category)}."
        case ev.DltSuspected():
            grounds = grounds_in_words(trial, trial.patient(event.patient))
            term = f" ({event.term})" if event.term else ""
            what = grounds if event.harm else f" from {event.onset_on}{term}"
            return f"Recorded a suspected DLT of {event.patient}{what}. Dosing is suspended."
        case ev.SuspicionDismissed():
            patient = trial.patient(event.patient)
            named = grounds_for_suspicion(trial, patient) or any(found.term for found in trial.open_suspicions(patient))
            grounds = grounds_in_words(trial, patient) if named else ""
            return f"Dismissed the suspected DLT of {event.patient}{grounds}."
        case ev.ToxicityRecorded():
            return f"Recorded for {event.patient}: {toxicity_in_words(event)}."
        case ev.DeathRecorded():
            return f"Recorded that {event.patient} {death_in_words(event)}."
        case ev.CodeCorrected():
            return f"Corrected the code of {event.patient} to {event.code}."
        case ev.EnrolmentCorrected():
            old, new = _dosing(trial, event.old), _dosing(trial, event.new)
            return f"Corrected the dosing of {event.patient} from {old} to {new}.{_deviations(trial, event.cover)}"
        case ev.OutcomeCorrected():
            term = trial.patient(event.patient).term
            old, new = _result(event.old, term), _result(event.new, event.term if event.term_changed else term)
            return f"Corrected the outcome of {event.patient} from {old} to {new}."
        case ev.ToxicityCorrected() | ev.DeathCorrected() | ev.WithdrawalCorrected():
            return _details_corrected(trial.patient(event.patient), event)
        case ev.EntryVoided():
            what = kind_of_entry(event.what)
            return f"Voided the {what} of {event.patient} ({_voided(trial, event)}; event {event.entry})."
    raise ValueError(f"no sentence for {type(event).__name__}")


def _details_corrected(patient: Patient, event: ev.Correction) -> str:
    old, new = (entry_in_words(record, event.entry) for record in (patient, corrected(patient, event, 0)))
    return f"Corrected the record of {event.patient} from “{old}” to “{new}”."


def _about_recommendation(trial: Trial, event: Event) -> str:
    match event:
        case ev.RecommendationIssued(decision=decision, final=final):
            advice = conclusion(
                decision, trial.design.doses, final, event.covariates, event.committee, event.reviews, event.awaits
            )
            engine = conclusion(decision, trial.design.doses, final, event.covariates)
            if final:
                beside = f" The model’s estimate: {engine}." if event.committee or advice != engine else ""
                return f"Issued final analysis {event.number}: {advice}.{beside}"
            advice += f" for {counted(event.places, 'patient')}" if event.places else ""
            met_on = event.committee.met_on if event.committee else None
            beside = f" The committee chose it on {met_on}; the model’s answer: {engine}." if met_on else ""
            if not event.committee and any(review.holds(decision.dose) for review in event.reviews):
                beside = f" It is held there for the committee’s review; the model’s answer: {engine}."
            if others := other_doses_in_words(trial.design.doses, event.other_doses):
                advice += f", and {'' if event.expansion else 'backfill at '}{others}"
            if event.expansion:
                beside += f" {expansion_in_words(trial.design.doses, event.expansion)}"
            return f"Issued recommendation {event.number}: {advice} (α = {decision.alpha:g}).{beside}"
        case ev.ReportWithdrawn():
            return f"Withdrew report {event.number} ({trial.recommendation(event.number).conclusion})."
        case ev.ReportEndorsed():
            report = trial.recommendation(event.number)
            count = f"{len(report.endorsed) + 1} of {trial.design.conduct.approvals}"
            return f"Gave approval {count} to report {event.number} ({report.conclusion}). It does not hold yet."
        case ev.ReportSigned() | ev.ReportApproved() | ev.ReportDeclined():
            verb = _REPORT_VERBS[type(event)]
            wanted = event.wanted_dose if isinstance(event, ev.ReportDeclined) else None
            asked = f", and asked for {trial.amount(wanted)}" if wanted else ""
            return f"{verb} report {event.number} ({trial.recommendation(event.number).conclusion}){asked}."
    return ""


def _about_conduct(trial: Trial, event: Event) -> str:
    match event:
        case ev.ProtocolIdentified():
            facts = "; ".join(f"{label}: {value}" for label, value in event.facts)
            return (
                f"The protocol’s details were recorded: {facts}." if facts else "The protocol’s details were removed."
            )
        case ev.TrialHeld():
            return "The trial was put on hold."
        case ev.BoundaryCrossed():
            return f"{boundary_in_words(trial, event)} The trial is on hold."
        case ev.TrialResumed():
            stops = [str(hold.stop) for hold in trial.holds_to_resume() if hold.stop]
            return f"Restarted the trial after the stop in report {listed(stops)}." if stops else "Resumed the trial."
        case ev.WorkflowChanged():
            codes = [harm.patient.code for harm in trial.harms() if harm.entry in event.suspected]
            missed = f" Harm on record for {listed(codes, 10)} is now a suspected DLT, and dosing is suspended."
            said = f"From here on, the trial’s conduct is judged by version {event.workflow} of trialctl’s workflow."
            held = " The latest recommendation ends, since the committee has to review the trial first."
            return said + (missed if codes else "") + (held if event.under_review else "")
        case ev.DataUnlocked():
            return "Unlocked the closed trial’s data."
        case ev.TrialClosed():
            return f"Closed the trial with final report {event.number}."
        case ev.DeviationNoted():
            whom = f" for {event.patient}" if event.patient else ""
            return f"Noted a deviation{whom} on {event.occurred_on}: {event.description}"
        case ev.QueryRaised():
            about = event.patient or (f"recommendation {event.recommendation}" if event.recommendation else "the trial")
            return f"Raised query {event.number} about {about}: {event.message}"
        case ev.QueryAnswered():
            return f"Wrote on query {event.number}: {event.message}"
        case ev.QueryClosed():
            return f"Closed query {event.number}."
        case ev.FileImported():
            source = (
                f"the source of the next {counted(event.entries, 'event')}" if event.entries else "with no new entry"
            )
            doubts = f" Its reading is not confirmed. {event.unconfirmed}" if event.unconfirmed else ""
            return f"Imported {event.name} (SHA-256 {event.file}), {source}.{doubts}"
        case ev.ReadingConfirmed():
            imports = listed([str(entry) for entry in event.imports], 10)
            what = f"the file{'s' * (len(event.imports) > 1)} imported at event {imports}" if imports else "a file"
            return f"Confirmed the reading of {what}. The trial keeps the mapping for the next file."
        case ev.TrailReviewed():
            return f"Reviewed the trail up to event {event.position}."
        case TextRedacted():
            return f"Redacted the {event.field.replace('_', ' ')} of event {event.entry}."
    raise ValueError(f"no sentence for {type(event).__name__}")


def _dosing(trial: Trial, dosing: ev.Dosing) -> str:
    covariates = spelled({**({"site": dosing.site} if dosing.site else {}), **dosing.covariates})
    at = f" at {dosing.dosed_at:%H:%M}" if dosing.dosed_at else ""
    at += " as backfill" * dosing.backfill
    return f"{trial.amount(dosing.dose)} on {dosing.dosed_on}{at}" + (f" ({covariates})" if covariates else "")


def _result(result: ev.Result, term: str) -> str:
    details = result_details(result, term)
    return f"{result.outcome.label} on {result.resolved_on}" + (f" ({details})" if details else "")


def _deviations(trial: Trial, cover: ev.Cover) -> str:
    warning = f" {dose_warning(trial, cover)}".rstrip()
    if cover.historical:
        return f"{warning} Historical: dosed before the trial came into trialctl."
    return warning + (f" Deviation: {'; '.join(deviation_phrases(trial, cover))}." if cover.deviations else "")


def _voided(trial: Trial, event: ev.EntryVoided) -> str:
    patient = trial.patient(event.patient)
    if event.what == "outcome" and patient.result:
        return _result(patient.result, patient.term)
    if event.what == "toxicity":
        return toxicity_in_words(dict(patient.toxicities)[event.entry])
    if event.what == "death" and patient.death:
        return str(patient.death.died_on)
    if event.what == "enrolment":
        return _dosing(trial, patient.dosing)
    return str(patient.withdrawn_on if event.what == "withdrawal" else patient.assessed_on)
