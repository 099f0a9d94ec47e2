"""A trial from creation to closing, a transaction a step, with the events that each step must leave."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from tests.durability import judge
from tests.support.site import PASSWORD
from trialctl.engine.values.observation import Outcome
from trialctl.service.records import redaction
from trialctl.service.site import maintenance
from trialctl.service.trials import protocol, recommendations
from trialctl.trial.entries import RecordCorrection, Withdrawal


@dataclass(frozen=True)
class Step:
    run: Callable
    events: str
    # Whether running it again is accepted, and records nothing.
    repeatable: bool = True

    def landed(self, before, site):
        """All of its events are there, or none."""
        log = judge.read_log(site)
        types = [event["type"] for event in judge.added(before, log)]
        assert types in ([], self.events.split()), f"half written or doubled: {types}"
        judge.check_trial(log)
        return bool(types)


def _report(number, final=False):
    return (
        Step(lambda site: site.recommend(final=final), "RecommendationIssued"),
        Step(lambda site: recommendations.sign(site.statistician, "T", number, PASSWORD), "ReportSigned"),
        Step(
            lambda site: recommendations.approve(site.investigator, "T", number, PASSWORD),
            "ReportApproved TrialClosed" if final else "ReportApproved",
        ),
    )


STORY = (
    Step(lambda site: site.create_trial(), "TrialRegistered TrialCreated MemberAdded MemberAdded MemberAdded"),
    Step(lambda site: protocol.sign_design(site.investigator, "T", 1, PASSWORD), "DesignSigned"),
    *_report(1),
    Step(lambda site: site.enrol("P1", 140), "PatientEnrolled"),
    Step(
        lambda site: site.record(Withdrawal(patient="P1", withdrawn_on=site.today, reason="Moved away")),
        "PatientWithdrawn OutcomeResolved",
    ),
    Step(lambda site: site.enrol("P2", 140, reason="Entered late", days_ago=28), "PatientEnrolled"),
    Step(lambda site: site.resolve("P2", Outcome.NO_DLT), "OutcomeResolved"),
    Step(
        lambda site: site.record(
            RecordCorrection(patient="P2", dose=Decimal(150), outcome=Outcome.DLT, reason="Misread")
        ),
        "EnrolmentCorrected OutcomeCorrected",
    ),
    Step(lambda site: maintenance.rotate_ledger_key(site.admin, "Yearly"), "LedgerKeyRotated", repeatable=False),
    Step(lambda site: redaction.redact(site.statistician, "T", 10, None, "Names a town"), "TextRedacted"),
    *_report(2, final=True),
)
