"""Check one trial's stream: its chain, who did what, their signatures, and its decisions. No I/O."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from cryptography import x509

from trialctl.audit import statements
from trialctl.audit.replay import Replay, replay
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.ledger.chain import Chain
from trialctl.ledger.event import Event, Recorded
from trialctl.ledger.record import Fault, Record, sha256
from trialctl.roles import ADMIN, STATISTICIAN
from trialctl.trial import events as ev
from trialctl.trial.fold import apply
from trialctl.trial.parts import Document
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial
from trialctl.trial.workflows import NewerWorkflow


@dataclass
class TrialCheck:
    """Faults are added to the chain's."""

    chain: Chain
    root: x509.Certificate
    # Which recommendations to recompute, by number.
    replays: Callable[[int], bool] = lambda _: True
    trial: Trial | None = None
    replayed: int = 0
    last_replay: Replay | None = None
    # The hash of each recommendation's event, by number.
    issued: dict[int, str] = field(default_factory=dict)

    def walk(self, records: Iterable[Record]) -> Iterator[Recorded[Event]]:
        for recorded in self.chain.walk(records):
            try:
                self._check(recorded)
                self.trial = apply(self.trial, recorded)
            except NewerWorkflow:
                self.chain.fault("newer", recorded.seq, "its workflow is a newer version's; install that version")
            except (LookupError, ValueError):
                self.chain.fault("workflow", recorded.seq, "it cannot follow from the events before it")
            yield recorded

    def report_faults(self, pdf: bytes, recommendation: Recommendation) -> Iterator[Fault]:
        """After the walk: open a stored report of this trial."""
        from trialctl.audit.stored_report import stored_report_problems

        number = recommendation.number
        for problem in stored_report_problems(pdf, self.root, recommendation, self.issued.get(number, "")):
            yield Fault("report", self.chain.stream, recommendation.issued.seq, f"report {number}: {problem}")

    def document_faults(self, stored: Callable[[Document], bytes | None]) -> Iterator[Fault]:
        """After the walk: each document is as it was attached, or is gone with a redaction on record."""
        for document in self.trial.documents if self.trial else ():
            content = stored(document)
            if document.redacted and content is not None:
                message = f"document {document.number} was put back after a redaction"
            elif not document.redacted and (content is None or sha256(content) != document.file):
                message = f"document {document.number} is missing or was changed"
            else:
                continue
            yield Fault("file", self.chain.stream, document.attached.seq, message)

    def _check(self, recorded: Recorded[Event]) -> None:
        event = recorded.event
        if recorded.role not in event.by or not self._holds_role(recorded):
            self.chain.fault("role", recorded.seq, "it was recorded by someone without the role for it")
        if isinstance(event, ev.SignedEvent):
            for problem in statements.problems(recorded, self.root):
                self.chain.fault("personal-signature", recorded.seq, problem)
        if self.trial and self.trial.objection(event):
            self.chain.fault("workflow", recorded.seq, "it changes a closed trial's data with no signed unlock")
        if self.trial and isinstance(event, ev.ReportEvent | ev.ReportEndorsed):
            self._check_report_event(self.trial, recorded, event)
        if self.trial and isinstance(event, ev.Assessment | ev.Correction) and event.keeps_approval:
            self._check_kept_approval(self.trial, recorded.seq, event)
        if self.trial and isinstance(event, ev.PlaceReserved) and event.number > len(self.trial.reservations):
            dosing = self.trial.next_dosing(recorded.time, event.site)
            if dosing.places <= dosing.reserved:
                self.chain.fault("workflow", recorded.seq, "it reserves a slot that was not free")
        if self.trial and isinstance(event, ev.RecommendationIssued):
            self.issued[event.number] = recorded.record.hash
            if self.replays(event.number):
                self._replay(self.trial, recorded.seq, event)

    def _holds_role(self, recorded: Recorded[Event]) -> bool:
        if self.trial is None:
            return recorded.role == STATISTICIAN
        member = self.trial.team.get(recorded.actor or "")
        if (
            member
            and (site := _site_of(self.trial, recorded.event))
            and not Sight(self.trial, member.account).covers(site)
        ):
            return False
        # Administrators are on no team; the installation's check knows who they are.
        return member.role == recorded.role if member else recorded.role == ADMIN

    def _check_report_event(
        self, trial: Trial, recorded: Recorded[Event], event: ev.ReportEvent | ev.ReportEndorsed
    ) -> None:
        recommendation = trial.recommendations[event.number - 1]
        approval = not isinstance(event, ev.ReportSigned)
        if trial.stage(recommendation) != ("signed" if approval else "issued"):
            self.chain.fault("workflow", recorded.seq, "it signs a recommendation that was not waiting for that")
        if approval and recommendation.signed and recommendation.signed.account == recorded.actor:
            self.chain.fault("workflow", recorded.seq, "one person both signed and approved the report")
        if approval and any(one.account == recorded.actor for one in recommendation.endorsed):
            self.chain.fault("workflow", recorded.seq, "one person approved the report twice")
        if isinstance(event, ev.ReportApproved) and trial.approvals_wanting(recommendation) > 1:
            self.chain.fault("workflow", recorded.seq, "the report has fewer approvals than the design requires")

    def _check_kept_approval(self, trial: Trial, seq: int, event: ev.Assessment | ev.Correction) -> None:
        if self.replays(len(trial.recommendations)) and not trial.workflow.keeps_approval(trial, event):
            self.chain.fault("replay", seq, "it leaves an approval standing whose dose the model no longer allows")

    def _replay(self, trial: Trial, seq: int, event: ev.RecommendationIssued) -> None:
        self.last_replay = replay(trial, event)
        self.replayed += 1
        if not self.last_replay.agrees:
            differences = ", ".join(self.last_replay.differences)
            self.chain.fault(
                "newer" if event.decision.method > NEWEST_METHOD else "replay",
                seq,
                f"recommendation {event.number} does not replay: it differs in {differences}",
            )


def _site_of(trial: Trial, event: Event) -> str | None:
    if isinstance(event, ev.PatientEnrolled):
        return event.dosing.site
    return trial.patients[event.patient.lower()].dosing.site if isinstance(event, ev.PatientEvent) else None
