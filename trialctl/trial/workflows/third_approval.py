"""Workflow 3: whether a correction leaves the latest recommendation standing."""

from dataclasses import replace

from trialctl.engine.decide import decide_briefly
from trialctl.errors import TrialctlError
from trialctl.trial import events as ev
from trialctl.trial.fold_patients import apply_to_patient
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial
from trialctl.trial.workflows.standing_approval import still_safe
from trialctl.trial.workflows.third_reviews import open_reviews, proposal_of, without_terms


def outlasts_correction(trial: Trial, event: ev.Correction) -> bool:
    """So long as it changes no dose, outcome or serious harm, and the engine and the reviews still allow the dose."""
    latest = trial.latest
    if latest is None or latest.dose is None or not latest.places or latest.invalidation or latest.declined:
        return False
    if isinstance(event, ev.CodeCorrected):
        return True
    after = replace(trial.snapshot(), voided=set())
    apply_to_patient(after, event, latest.issued)
    was, patient = trial.patient_of(event), after.patient_of(event)
    if not (was and patient) or _weighed(trial, was) != _weighed(after, patient):
        return False
    if event.renames and any(harm.entry == event.entry and (harm.serious or harm.dlt) for harm in trial.harms_of(was)):
        return False
    try:
        if latest.expansion:
            allowed = still_safe(after, latest.expansion, latest.dose)
        else:
            allowed = (
                decide_briefly(trial.design, after.observations(), latest.covariates).ceiling or 0
            ) >= latest.dose
    except TrialctlError:
        return False
    return allowed and _reviews_allow(after, latest)


def outlasts_outcome(trial: Trial, event: ev.OutcomeResolved) -> bool:
    """Even "no DLT" can open a review, as with too small a share of the dose."""
    latest = trial.recommendation()
    patient = replace(trial.patient(event.patient), result=event.result, outcome_entry=trial.seq + 1)
    return _reviews_allow(trial.with_patient(replace(patient, kept_approval=True)), latest)


def _reviews_allow(after: Trial, latest: Recommendation) -> bool:
    proposal = proposal_of(after, latest.dose, latest.covariates)
    found = open_reviews(after, proposal, without_terms(after.harms()), bool(latest.expansion))
    shown = latest.reviews if latest.committee else ()
    return not any(review.holds(latest.dose) and not review.is_within(shown) for review in found)


def _weighed(trial: Trial, patient: Patient) -> tuple[object, ...]:
    """What a signer relied on."""
    dosing = patient.dosing
    harms = (harm for harm in trial.harms_of(patient) if harm.dlt or harm.is_alert)
    grave = [(harm.entry, harm.day, harm.in_window, harm.grade, harm.attribution) for harm in harms]
    return dosing.dose, dosing.covariates, dosing.backfill, patient.cover, patient.outcome, grave
