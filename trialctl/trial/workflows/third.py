"""Workflow 3. It shares whatever did not change with workflow 2."""

from trialctl.harm_scale import is_serious
from trialctl.ledger.event import Event
from trialctl.trial import events as ev
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial
from trialctl.trial.workflows.second import SecondWorkflow


class ThirdWorkflow(SecondWorkflow):
    """Serious harm ends an approval, whichever entry tells of it."""

    number = 3
    may_end = SecondWorkflow.may_end | {ev.ToxicityCorrected, ev.DeathCorrected, ev.WithdrawalCorrected}

    def keeps_approval(self, trial: Trial, event: ev.Assessment) -> bool:
        serious = isinstance(event, ev.OutcomeResolved) and is_serious(event.result.grade)
        return not serious and super().keeps_approval(trial, event)

    def cause_of_staleness(self, trial: Trial, latest: Recommendation, event: Event) -> str | None:
        if isinstance(event, ev.PatientWithdrawn) and event.category == "toxicity":
            within = event.withdrawn_on <= trial.window_end(trial.patients[event.patient.lower()])
            if within:
                return f"{event.patient} withdrew because of a toxicity"
        return super().cause_of_staleness(trial, latest, event)
