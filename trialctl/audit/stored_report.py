"""Check that a report in a ledger or a bundle is the one that its events speak of."""

from collections.abc import Iterator

from cryptography import x509

from trialctl.audit.evidence import Evidence
from trialctl.reports.checking import APPROVAL_MISSING, check_pdf
from trialctl.reports.headline import headline_problem
from trialctl.trial.recommendation import Recommendation


def stored_report_problems(
    pdf: bytes, root: x509.Certificate, recommendation: Recommendation, event_hash: str
) -> Iterator[str]:
    """For a report whose trial is being checked anyway: it is intact, and is the report of that recommendation."""
    found = check_pdf(pdf, root)
    yield from (message for kind, message in found.faults if recommendation.approved or kind != APPROVAL_MISSING)
    evidence = Evidence.from_bytes(found.evidence or b"")
    if evidence is None or evidence.checkpoint.hash != event_hash:
        yield "It is not the report of that recommendation."
    elif problem := headline_problem(found.headline, recommendation):
        yield problem
    signers = [signer.account for signer in (recommendation.signed, recommendation.approved) if signer]
    if signers != [signature.account for signature in found.signatures]:
        yield "Its signers are not those on record."
