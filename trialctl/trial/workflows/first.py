"""Workflow 1, as released. Streams were recorded under it, so none of its answers may change."""

from datetime import date, datetime

from trialctl.ledger.event import Event, TextRedacted
from trialctl.roles import INVESTIGATOR, STATISTICIAN
from trialctl.trial import events as ev
from trialctl.trial.events import Cover, Deviation, Dosing
from trialctl.trial.parts import NextDosing
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial, Workflow
from trialctl.trial.workflows.committee import choice_problems, declaration_problems, dose_problems, plan_problems
from trialctl.trial.workflows.next_dosing import next_dosing
from trialctl.trial.workflows.places import other_dose_problems, other_doses_for, places_for
from trialctl.trial.workflows.standing_approval import keeps_approval


class FirstWorkflow(Workflow):
    """A cohort is a run of patients in the order of dosing. An approval covers the rest of one, until any news."""

    number = 1
    stops_hold = False
    locks_data = False
    approvals_expire = False
    # With the events of workflow 2, since an administrator or an auditor records some without moving a trial to it.
    may_end = frozenset({
        ev.MemberAdded, ev.AmendmentSigned, ev.RecommendationIssued, ev.TrialHeld, ev.TrialResumed, ev.BoundaryCrossed,
        ev.PatientEnrolled, ev.OutcomeResolved, ev.FollowUpAssessed, ev.PatientWithdrawn, ev.DeviationNoted,
        ev.DltSuspected, ev.SuspicionDismissed, ev.ToxicityRecorded, ev.DeathRecorded,
        ev.EnrolmentCorrected, ev.OutcomeCorrected, ev.CodeCorrected, ev.EntryVoided,
    })  # fmt: skip
    never_end = frozenset({
        ev.TrialCreated, ev.WorkflowChanged, ev.MemberRemoved, ev.SiteAdded, ev.ProtocolIdentified,
        ev.DesignRevised, ev.DesignSigned, ev.AmendmentProposed, ev.AmendmentDeclined, ev.AmendmentWithdrawn,
        ev.SimulationSaved, ev.SimulationAttached, ev.FileImported, ev.PlaceReserved, ev.PlaceReleased,
        ev.ReportSigned, ev.ReportEndorsed, ev.ReportApproved, ev.ReportDeclined, ev.TrialClosed, ev.DataUnlocked,
        ev.CohortSignedOff, ev.DeterminationSigned, ev.DocumentAttached, ev.DocumentRedacted,
        ev.QueryRaised, ev.QueryAnswered, ev.QueryClosed, ev.TrailReviewed, TextRedacted,
    })  # fmt: skip

    places_for = staticmethod(places_for)
    other_doses_for = staticmethod(other_doses_for)
    other_dose_problems = staticmethod(other_dose_problems)
    dose_problems = staticmethod(dose_problems)
    choice_problems = staticmethod(choice_problems)
    declaration_problems = staticmethod(declaration_problems)
    plan_problems = staticmethod(plan_problems)

    def next_dosing(self, trial: Trial, now: datetime, site: str | None) -> NextDosing:
        return next_dosing(trial, now, site)

    def keeps_approval(self, trial: Trial, event: ev.Assessment | ev.Correction) -> bool:
        return isinstance(event, ev.Assessment) and keeps_approval(trial, event)

    def cohort_numbers(self, trial: Trial, patients: list[Patient]) -> list[int]:
        return [number for number, cohort in enumerate(_cohorts(patients), 1) for _ in cohort]

    def places(self, trial: Trial) -> int:
        """The rest of the cohort, within the sample size."""
        size = trial.design.cohort_size
        cohorts = _cohorts(trial.in_order_of_dosing())
        begun = len(cohorts[-1]) % size if cohorts and cohorts[-1][0].cohort_size == size else 0
        left = trial.places_in_trial()
        return size - begun if left is None else max(0, min(size - begun, left))

    def cover(
        self, trial: Trial, dosing: Dosing, today: date, correcting: Patient | None = None, imported: bool = False
    ) -> Cover:
        from_a_file = imported or (correcting and correcting.cover.historical)
        if from_a_file and dosing.dosed_on < trial.created.time.date():
            return Cover(recommendation=None, deviations=(), historical=True)
        approval = _in_force(trial, dosing.dosed_on, today, correcting)
        if approval is None:
            return Cover(recommendation=None, deviations=(_why_uncovered(trial, dosing.dosed_on),))
        deviations: list[Deviation] = []
        if dosing.dose != approval.decision.dose:
            deviations.append("other-dose")
        if any(dosing.covariates.get(name) != value for name, value in approval.covariates.items()):
            deviations.append("other-covariates")
        return Cover(recommendation=approval.number, deviations=tuple(deviations))

    def cause_of_staleness(self, trial: Trial, latest: Recommendation, event: Event) -> str | None:
        match event:
            # A report's evidence ends at its recommendation, and must show that its signers were on the team.
            case ev.MemberAdded() if event.role in (STATISTICIAN, INVESTIGATOR) and not latest.approved:
                return f"{event.full_name} joined the team"
            case ev.AmendmentSigned():
                return f"amendment {event.number} took effect"
            # Only a patient dosed as the latest approval says leaves it standing for the rest of the cohort.
            case ev.PatientEnrolled() if event.cover.deviations or event.cover.recommendation != latest.number:
                return f"{event.patient} was given a dose that this recommendation did not cover"
            case ev.OutcomeResolved():
                return f"the outcome of {event.patient} was recorded"
            case ev.FollowUpAssessed() if trial.design.model.uses_follow_up:
                return f"the follow-up of {event.patient} was recorded"
            case ev.Correction():
                return f"the record of {event.patient} was corrected"
            case ev.RecommendationIssued():
                return f"the newer recommendation {event.number} was issued"
            case ev.TrialHeld():
                return "the trial was put on hold"
            case ev.TrialResumed():
                return "the trial was resumed"
        return None


def _cohorts(patients: list[Patient]) -> list[list[Patient]]:
    """Consecutive groups in the order of dosing. A change of cohort size starts a new one."""
    cohorts: list[list[Patient]] = []
    for patient in patients:
        if cohorts and len(cohorts[-1]) < cohorts[-1][0].cohort_size == patient.cohort_size:
            cohorts[-1].append(patient)
        else:
            cohorts.append([patient])
    return cohorts


def _in_force(trial: Trial, day: date, today: date, correcting: Patient | None) -> Recommendation | None:
    # A correction that leaves the date alone leaves the patient under the approval that they had.
    if correcting and correcting.dosing.dosed_on == day:
        number = correcting.cover.recommendation
        return trial.recommendation(number) if number else None
    # A patient entered earlier cannot be moved under an approval that came later.
    entry = correcting.entry if correcting else trial.seq + 1
    for recommendation in reversed(trial.recommendations):
        approved = recommendation.approved
        if not approved or approved.seq > entry or approved.time.date() > day:
            continue
        if recommendation.invalidation:
            ended = recommendation.invalidation.attribution
            ended_on = ended.time.date()
            # Entry may come days after dosing. On the very day that it ended the order is unknown, so that counts
            # against the patient, unless they were entered first.
            if ended_on < day or (ended_on == day and ended.seq < entry):
                return None
            # The clock was wrong, then or now, so the day on which it ended is unknown.
            if ended_on > today:
                return None
        others = [patient for patient in trial.dosed_under(recommendation.number) if patient is not correcting]
        return recommendation if len(others) < recommendation.places else None
    return None


def _why_uncovered(trial: Trial, day: date) -> Deviation:
    if trial.closed and trial.closed.time.date() <= day:
        return "after-close"
    latest = trial.latest
    if latest and latest.approved and latest.places and day < latest.approved.time.date() and not latest.invalidation:
        current: Deviation = "before-approval"
    else:
        current = "no-approval"
    held = any(
        hold.begun.time.date() <= day and (not hold.ended or day < hold.ended.time.date()) for hold in trial.holds
    )
    return "during-hold" if held else current
