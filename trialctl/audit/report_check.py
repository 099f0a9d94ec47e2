"""Verify a report with nothing but a root certificate: signatures, events, and the dose recomputed and as printed."""

from collections import deque
from dataclasses import dataclass

from cryptography import x509

from trialctl.audit.evidence import Evidence
from trialctl.audit.replay import Replay
from trialctl.audit.trial_check import TrialCheck
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.record import Fault
from trialctl.reports.checking import PdfSignature, check_pdf
from trialctl.reports.headline import headline_problem
from trialctl.trial.state import Trial


@dataclass(frozen=True)
class ReportCheck:
    faults: tuple[Fault, ...]
    signatures: tuple[PdfSignature, ...] = ()
    trial: Trial | None = None
    checkpoint: Checkpoint | None = None
    replay: Replay | None = None
    replayed: int = 0


def check_report(pdf: bytes, root: x509.Certificate) -> ReportCheck:
    found = check_pdf(pdf, root)
    faults = [Fault(kind, "", None, message) for kind, message in found.faults]
    if found.evidence is None:
        return ReportCheck(tuple(faults), found.signatures)
    evidence = Evidence.from_bytes(found.evidence)
    if evidence is None:
        return ReportCheck((*faults, Fault("evidence", "", None, "Its evidence is malformed.")), found.signatures)
    check = TrialCheck(evidence.chain(root), root)
    deque(check.walk(evidence.records()), maxlen=0)
    faults += check.chain.faults
    if check.trial is None or check.last_replay is None or check.last_replay.seq != check.chain.head.seq:
        faults.append(Fault("evidence", "", None, "Its evidence does not end with a recommendation."))
    else:
        if problem := headline_problem(found.headline, check.trial.recommendations[-1]):
            faults.append(Fault("headline", "", None, problem))
        for signature in found.signatures:
            member = check.trial.team.get(signature.account)
            if member is None or member.role != signature.role:
                faults.append(Fault("role", "", None, f"{signature.full_name} was not the trial's {signature.role}."))
    return ReportCheck(
        tuple(faults), found.signatures, check.trial, evidence.checkpoint, check.last_replay, check.replayed
    )
