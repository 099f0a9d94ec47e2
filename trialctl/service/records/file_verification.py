"""Verifying a report, bundle or checkpoint: against a root certificate alone, or against the live ledger."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import pairwise

from cryptography import x509

from trialctl.audit.anchoring import NO_POLICY, AnchorPolicy
from trialctl.audit.bundle import check_bundle
from trialctl.errors import InvalidInput, NotFound, Problem
from trialctl.identity.certificates import fingerprint, from_pem, organisation_of, to_pem
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.record import Fault, sha256, trial_of
from trialctl.ledger.times import is_ahead
from trialctl.service import unit_of_work
from trialctl.service.installation import Installation
from trialctl.service.records.verification import ReportFacts, Signer, Verification
from trialctl.service.session import Session
from trialctl.service.trial_access import load_trial, stream_of
from trialctl.service.trials.status import my_trials
from trialctl.service.uploads import read_apart
from trialctl.text import moment
from trialctl.trial.fold import as_judged_now
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.report_state import state_of
from trialctl.trial.state import Trial

MAX_FILE = 256 * 2**20


def load_root(content: bytes, source: str) -> x509.Certificate:
    try:
        return from_pem(content)
    except ValueError:
        problem = Problem("", "is not a PEM certificate. Use the root.pem that the trial's site gave you.")
        raise InvalidInput([problem], source) from None


_REPLAY_SECONDS = 300  # a bundle's every decision is computed again


def is_bundle(content: bytes) -> bool:
    return content.startswith(b"PK")


def verify_file(content: bytes, root: x509.Certificate, policy: AnchorPolicy = NO_POLICY) -> Verification:
    if _as_checkpoint(content):
        raise InvalidInput(
            [Problem("", "A checkpoint holds no events. It can only be checked against the live ledger.")]
        )
    return _verify_bundle(content, root, policy) if is_bundle(content) else _verify_report(content, root)


def verify_against_ledger(
    installation: Installation,
    content: bytes,
    may_see: Callable[[str], bool] = lambda _: True,
    policy: AnchorPolicy = NO_POLICY,
    uploaded: bool = False,
) -> Verification:
    """The file verifies, and the live ledger still holds the history that it vouches for."""
    root = installation.home.root()
    if checkpoint := _as_checkpoint(content):
        result = _result("checkpoint", root, (), checkpoint=checkpoint)
        if not checkpoint.is_authentic(installation.home.keyring()):
            fault = Fault("checkpoint", "", None, "It does not carry the signature of this installation.")
            return replace(result, faults=(fault,))
    elif uploaded:
        verify = partial(_verify_upload, content, to_pem(root))
        result = read_apart(verify, "Check it with `trialctl verify FILE`.", _REPLAY_SECONDS)
    else:
        result = verify_file(content, root, policy)
    if not (result.ok and result.checkpoint):
        return result
    if not may_see(trial_of(result.checkpoint.stream)):
        return replace(
            result,
            notes=(
                *result.notes,
                "It was not compared with the live ledger, because you are not on its trial.",
            ),
        )
    return _compare(installation, result, result.checkpoint, content)


def _verify_upload(content: bytes, root: str) -> Verification:
    return verify_file(content, from_pem(root))


def verify_for(session: Session, content: bytes) -> Verification:
    """Against the live ledger for a trial that the person is on; else against the root alone."""
    mine = {listing.trial for listing in my_trials(session)}
    return verify_against_ledger(session.installation, content, mine.__contains__, uploaded=True)


def _compare(installation: Installation, result: Verification, checkpoint: Checkpoint, content: bytes) -> Verification:
    trial = trial_of(checkpoint.stream)
    restore = None
    try:
        with unit_of_work.reading(installation, stream_of(trial)) as work:
            restore = work.state.last_restore
            history, state = load_trial(work, trial)
    except NotFound:
        history, state = [], None
    result = replace(result, trials=(trial,), events=checkpoint.seq)
    if len(history) < checkpoint.seq or history[checkpoint.seq - 1].record.hash != checkpoint.hash:
        kind, what = ("cut", "ends before") if len(history) < checkpoint.seq else ("forked", "has another history at")
        message = f"the live ledger {what} this event"
        if restore:
            message += (
                f". A backup of {moment(restore.backup_made)} was restored on {moment(restore.time)}. If the file is "
                "from between those times, it covers no dose: keep it, and have the team check that its data were "
                "entered again"
            )
        return replace(result, faults=(Fault(kind, checkpoint.stream, checkpoint.seq, message),))
    notes = [*result.notes, f"The live ledger holds this history, and is now at event {len(history)}."]
    if result.report and state:
        report = state.recommendation(result.report.number)
        if report.file != sha256(content):
            fault = Fault("file", checkpoint.stream, checkpoint.seq, "this is not the PDF that the live ledger records")
            return replace(result, faults=(fault,))
        now = installation.clock()
        # An upgrade can end the report, so it is looked up again.
        report = as_judged_now(state, now).recommendation(report.number)
        notes.append(_standing(state, report, now))
        if report.places:
            result = replace(result, may_dose=report is state.latest and state.next_dosing(now).dose is not None)
    return replace(result, notes=tuple(notes))


def _standing(trial: Trial, report: Recommendation, now: datetime) -> str:
    today = trial.today(now)
    if report.superseded:
        return f"The report is SUPERSEDED: data that it used were changed on {report.superseded.time:%Y-%m-%d}."
    dosing = trial.next_dosing(now)
    state = state_of(trial, report, today, dosing)
    if trial.stage(report, today) == "approved":
        if trial.why_in_doubt:
            return f"The report is SUSPENDED: {trial.why_in_doubt}."
        if state == "withheld" and not dosing.places:
            return f"The report is SUSPENDED. {dosing.sentence}"
        return "The report is the one in force." + ("" if state == "approved" else f" {dosing.sentence}")
    if state == "used" and report is trial.latest and dosing.other_doses:
        return f"The report is the one in force. {dosing.sentence}"
    return "The report stands as history, but no longer covers any dosing."


def _as_checkpoint(content: bytes) -> Checkpoint | None:
    try:
        return Checkpoint.model_validate_json(content) if len(content) < 4096 else None
    except ValueError:
        return None


def _verify_report(pdf: bytes, root: x509.Certificate) -> Verification:
    from trialctl.audit.report_check import check_report

    check = check_report(pdf, root)
    result = _result("report", root, check.faults, check.trial, check.checkpoint)
    facts = None
    if replay := check.replay:
        signers = [Signer(one.role, one.full_name, one.account, one.signed_at, one.meaning) for one in check.signatures]
        facts = ReportFacts(replay.number, *replay.conclusions, tuple(signers))
    backwards = any(is_ahead(first.signed_at, then.signed_at) for first, then in pairwise(check.signatures))
    notes = ("Its approval is dated before its signature, so the server's clock was wrong.",) if backwards else ()
    return replace(result, decisions=check.replayed, reports=1, report=facts, notes=notes)


def _verify_bundle(content: bytes, root: x509.Certificate, policy: AnchorPolicy) -> Verification:
    found = check_bundle(content, root, policy)
    result = _result("bundle", root, found.faults, found.check.trial if found.check else None, found.checkpoint)
    decisions = found.check.replayed if found.check else 0
    notes = (*found.notes, *(found.check.chain.notes() if found.check else ()))
    return replace(result, decisions=decisions, reports=found.reports, anchors=found.anchors, notes=notes)


def _result(
    subject: str,
    root: x509.Certificate,
    faults: tuple[Fault, ...],
    trial: Trial | None = None,
    checkpoint: Checkpoint | None = None,
) -> Verification:
    trials, events = ((trial.id,), trial.seq) if trial else ((), 0)
    return Verification(
        subject, organisation_of(root), fingerprint(root), faults, trials, events, checkpoint=checkpoint
    )
