"""Whether an approval outlasts an assessment. Recording it and verifying it both come here."""

from dataclasses import replace
from decimal import Decimal

from trialctl.engine.decide import decide, decide_briefly
from trialctl.engine.stopping.at_max_patients import AtMaxPatients
from trialctl.engine.values.observation import Outcome
from trialctl.errors import TrialctlError
from trialctl.harm_scale import is_fatal
from trialctl.trial.events import Assessment, ExpansionPlan, FollowUpAssessed, OutcomeResolved
from trialctl.trial.state import Trial


def keeps_approval(trial: Trial, event: Assessment) -> bool:
    """So long as it brings no harm, and the engine still allows the approved dose."""
    latest = trial.latest
    if latest is None or latest.dose is None or not (latest.approved and latest.places) or latest.invalidation:
        return False
    patient = trial.patient(event.patient)
    if isinstance(event, OutcomeResolved):
        if event.result.outcome is Outcome.DLT or is_fatal(event.result.grade):
            return False
        patient = replace(patient, result=event.result, outcome_entry=trial.seq + 1, kept_approval=True)
    elif isinstance(event, FollowUpAssessed):
        if not trial.design.model.uses_follow_up:
            return True
        patient = replace(patient, assessments=(*patient.assessments, (trial.seq + 1, event.assessed_on)))
    after = trial.with_patient(patient)
    complete = after.places_left(latest) <= 0 and all(one.result for one in after.in_places_of(latest))
    if complete and not (latest.expansion and after.other_doses_left(latest)):
        return False
    try:
        if latest.expansion:
            return still_safe(after, latest.expansion, latest.dose)
        ceiling = decide_briefly(trial.design, after.observations(), latest.covariates).ceiling
    except TrialctlError:
        return False
    return ceiling is not None and ceiling >= latest.dose


def still_safe(trial: Trial, plan: ExpansionPlan, dose: Decimal) -> bool:
    decision = decide(trial.design, trial.observations(), expansion=plan)
    return all((one.limit or 0) >= dose for one in decision.rules if one.rule != AtMaxPatients.NAME)
