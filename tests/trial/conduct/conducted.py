"""A trial in memory, with the steps of its conduct and what its readers are told."""

from types import SimpleNamespace
from unittest.mock import patch

from tests.support.site import DESIGN, design
from tests.trial.memory import MemoryTrial
from trialctl.audit import statements
from trialctl.audit.trial_check import TrialCheck
from trialctl.service.trials.standing import status_of
from trialctl.service.trials.status import TrialView
from trialctl.trial import events as ev
from trialctl.trial.commands import conduct, protocol, recommendations
from trialctl.trial.explain.alerts import alerts
from trialctl.trial.explain.cautions import conduct_warnings, open_matters
from trialctl.trial.explain.narrative import narrate
from trialctl.trial.fold import fold


class ConductedTrial(MemoryTrial):
    """It takes the steps of a `Site` under the same names, so that a story can be told on either."""

    def __init__(self):
        """There is no trial until `open_trial`."""

    def open_trial(self, **changes):
        super().__init__(**DESIGN | {"cohort_size": 1} | changes)
        self.append(ev.MemberAdded(account="auditor", full_name="Test Auditor", role="auditor"))

    def treat(self, code, dose, outcome, **more):
        """A patient dosed four weeks ago outside any approval, with their outcome."""
        self.enrol(code, dose, "Dosed before this test", days_ago=28, **more)
        return self.resolve(code, outcome)

    def sign(self, number=None):
        number = number or self.trial.latest.number
        if recommendations.needs_signature(self.trial, number, self.today):
            self.record(recommendations.sign(self.trial, number, ""))

    def approve(self):
        number = self.trial.latest.number
        if recommendations.needs_approval(self.trial, number, "investigator", self.today):
            self.record(recommendations.approve(self.trial, number, "", "investigator"), "investigator")

    def approved(self, **options):
        self.sign(self.recommend(**options).number)
        self.approve()
        return self.trial.latest

    def decline(self, number, reason, wanted_dose=None):
        self.record(recommendations.decline(self.trial, number, reason, wanted_dose), "investigator")

    def hold(self, reason, by="investigator"):
        self.record(conduct.hold(self.trial, reason), by)

    def resume(self, reason="The review found no cause"):
        self.record(conduct.resume(self.trial, reason), "investigator")

    def unlock(self, reason):
        return self.record(conduct.unlock(self.trial, reason), "investigator")

    def propose(self, **changes):
        self.record(protocol.propose(self.trial, design(**changes), "design", "A test"))

    def sign_amendment(self, number):
        self.record(protocol.sign_amendment(self.trial, number, "investigator"), "investigator")

    def amend(self, **changes):
        self.propose(**changes)
        self.sign_amendment(self.trial.proposal.number)

    def status(self, role="auditor"):
        return status_of(self.context(role).sight, role, self.now)

    def view(self):
        return TrialView(self.context("auditor").sight, self.history, self.now, self.status())

    def actions(self, role="auditor"):
        return [task.action for task in self.status(role).waiting]

    def lines(self):
        return list(narrate(self.history))

    def report(self):
        """The alerts and the warnings of the latest report."""
        then = fold(self.history[: self.trial.latest.issued.seq])
        warnings = (*conduct_warnings(then, then.latest), *open_matters(self.trial, self.now))
        return SimpleNamespace(alerts=tuple(alerts(then)), warnings=warnings)

    def faults(self):
        """What verification finds, with every decision replayed. There are no hashes or signatures to check."""
        found = []
        chain = SimpleNamespace(walk=iter, fault=lambda *fault: found.append(fault))
        check = TrialCheck(chain, root=None)
        with patch.object(statements, "problems", return_value=()):
            for recorded in check.walk(self.history):
                event = recorded.event
                assert type(event).model_validate(event.model_dump(mode="json")) == event, "it cannot be stored"
        assert check.replayed == len(self.trial.recommendations)
        return found


def cohort(run, dose, outcomes):
    """Dosed today under the approval, and evaluated after the DLT period. T is a DLT."""
    first = len(run.trial.patients)
    codes = [f"P{first + number}" for number in range(1, len(outcomes) + 1)]
    for code in codes:
        run.enrol(code, dose)
    run.wait(28)
    for code, outcome in zip(codes, outcomes, strict=True):
        run.resolve(code, "dlt" if outcome == "T" else "no-dlt")


def escalate(run, *doses):
    for dose in doses:
        run.approved()
        cohort(run, dose, "NNN")
