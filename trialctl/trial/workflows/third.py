"""Workflow 3. It shares whatever did not change with workflow 2."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from trialctl.engine.reviews import awaited
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.review import AWAITED, Review
from trialctl.harm_scale import is_serious
from trialctl.ledger.event import Event
from trialctl.roles import INVESTIGATOR, STATISTICIAN, Role
from trialctl.trial import events as ev
from trialctl.trial.parts import NextDosing
from trialctl.trial.recommendation import Recommendation, stops_unplanned
from trialctl.trial.reviews import many_harmed
from trialctl.trial.state import Trial
from trialctl.trial.workflows.next_dosing import with_barred_sites
from trialctl.trial.workflows.second import SecondWorkflow
from trialctl.trial.workflows.third_approval import outlasts_correction, outlasts_outcome
from trialctl.trial.workflows.third_choices import (
    rise_from_harm,
    third_choice_problems,
    third_declaration_problems,
    third_other_doses_for,
    third_plan_problems,
)
from trialctl.trial.workflows.third_reviews import final_limits, open_pauses, open_reviews, proposal_of, without_terms

# These name no patient, since sponsors read them.
_PAUSED_FOR = {
    "related-death": "the safety committee has reviewed a death that may be related to the drug",
    "lowest-dose-toxic": "the safety committee has reviewed the DLTs at the lowest dose",
    "run-of-dlts": "the safety committee has reviewed a run of DLTs",
    "severe-event": "the safety committee has reviewed the serious adverse events",
    "weak-clearance": "the safety committee has reviewed the withdrawals for toxicity in the expansion",
    AWAITED: "the pending patients have outcomes",
}


class ThirdWorkflow(SecondWorkflow):
    """Harm holds the dose until a committee has weighed it, and what cannot bear on the dose ends nothing."""

    number = 3
    may_end = (SecondWorkflow.may_end - {ev.MemberAdded}) | {
        ev.ToxicityCorrected, ev.DeathCorrected, ev.WithdrawalCorrected, ev.ReportWithdrawn
    }  # fmt: skip
    never_end = SecondWorkflow.never_end | {ev.MemberAdded, ev.ReadingConfirmed}

    choice_problems = staticmethod(third_choice_problems)
    declaration_problems = staticmethod(third_declaration_problems)
    plan_problems = staticmethod(third_plan_problems)
    other_doses_for = staticmethod(third_other_doses_for)

    def reviews(
        self,
        trial: Trial,
        dose: Decimal | None,
        covariates: Mapping[str, str],
        *,
        final: bool = False,
        in_expansion: bool = False,
        by_terms: bool = True,
        supposing: Sequence[Observation] | None = None,
    ) -> list[Review]:
        proposal = proposal_of(trial, dose, covariates)
        if supposing is not None:
            proposal = replace(proposal, observations=supposing, last_approved=None)
        harms = trial.harms() if by_terms else without_terms(trial.harms())
        return final_limits(trial, proposal, harms) if final else open_reviews(trial, proposal, harms, in_expansion)

    def most_for_a_committee(self, trial: Trial, ceiling: Decimal) -> Decimal:
        barred = not trial.expansion and any(rise_from_harm(trial, ceiling))
        return proposal_of(trial, ceiling, {}).current if barred else ceiling

    def awaited(self, trial: Trial, decision: Decision, covariates: Mapping[str, str]) -> tuple[str, ...]:
        patients = awaited(proposal_of(trial, None, covariates)) if stops_unplanned(decision) else ()
        return tuple(patient.patient for patient in patients)

    def next_dosing(self, trial: Trial, now: datetime, site: str | None) -> NextDosing:
        pauses = open_pauses(trial) if trial.phase == "open" and not trial.suspected() else []
        if pauses and not trial.why_in_doubt:
            code, latest = pauses[0].code, trial.latest
            who: Role | None = None if code == AWAITED else STATISTICIAN
            if latest and trial.stage(latest, trial.today(now, site)) == "signed":
                who = INVESTIGATOR
            sentence = f"No dose may be given: dosing is paused until {_PAUSED_FOR[code]}."
            return NextDosing(sentence, must_act=who, paused=True)
        return with_barred_sites(trial, now, super().next_dosing(trial, now, site))

    def keeps_approval(self, trial: Trial, event: ev.Assessment | ev.Correction) -> bool:
        if isinstance(event, ev.Correction):
            return outlasts_correction(trial, event)
        if not super().keeps_approval(trial, event):
            return False
        if isinstance(event, ev.OutcomeResolved):
            return not is_serious(event.result.grade) and outlasts_outcome(trial, event)
        return True

    def cause_of_staleness(self, trial: Trial, latest: Recommendation, event: Event) -> str | None:
        match event:
            case ev.ReportWithdrawn():
                return "it was withdrawn"
            case ev.PatientWithdrawn(category="toxicity") if _bears_on(trial, latest, event):
                return f"{event.patient} withdrew because of an adverse event"
            # A final report describes the whole record.
            case _ if latest.final:
                pass
            case ev.Correction(keeps_approval=True) | ev.CodeCorrected() | ev.ToxicityRecorded(serious=False):
                return None
            case ev.PatientWithdrawn() | ev.DeviationNoted() | ev.SuspicionDismissed():
                return None
        return super().cause_of_staleness(trial, latest, event)


def _bears_on(trial: Trial, latest: Recommendation, event: ev.PatientWithdrawn) -> bool:
    """Within the DLT period, at a dose that is risen from or has harmed many, or an expansion's second at one dose."""
    patient = trial.patients[event.patient.lower()]
    proposal = proposal_of(trial, latest.dose, latest.covariates)
    at_current = proposal.is_at(patient.dosing.dose, proposal.current)
    others = (harm.patient for harm in trial.harms() if harm.source == "withdrawal" and harm.patient is not patient)
    repeats = bool(latest.expansion) and any(proposal.is_at(other.dosing.dose, patient.dosing.dose) for other in others)
    one_of_many = patient.code in many_harmed(proposal, trial.harms(), patient.code)[0]
    return event.withdrawn_on <= trial.window_end(patient) or (proposal.rises and at_current) or repeats or one_of_many
