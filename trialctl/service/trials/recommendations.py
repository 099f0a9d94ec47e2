"""Issuing a recommendation, and signing, approving or declining its report."""

from collections.abc import Callable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Literal

from trialctl.audit.evidence import Evidence
from trialctl.identity.certificates import SigningKey
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.event import Event
from trialctl.service.authentication import unlock_signing_key
from trialctl.service.integrity_check import require_sound, sign_events
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, TrialWork, read_trial, write_trial
from trialctl.service.trials.report_content import report_content
from trialctl.trial import events as ev
from trialctl.trial.commands import recommendations as commands
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice


def recommend(
    session: Session,
    trial: str,
    covariates: Mapping[str, str] | None = None,
    *,
    final: bool = False,
    choice: CommitteeChoice | None = None,
) -> Receipt:
    """`final` asks for the final analysis of the MTD. Approving its report closes the trial."""
    return _issue(session, trial, lambda work: commands.issue(work.trial, covariates or {}, final, work.today, choice))


def expand(session: Session, trial: str, choice: ExpansionChoice) -> Receipt:
    return _issue(session, trial, lambda work: commands.expand(work.trial, choice, work.today))


def _issue(session: Session, trial: str, command: Callable[[TrialWork], list[Event]]) -> Receipt:
    roles = ev.RecommendationIssued.by
    with read_trial(session, trial, roles) as work:
        require_sound(work)
        seen = work.head
        events = command(work)
    with write_trial(session, trial, roles) as work:
        # Computed without the lock, so that others can write meanwhile; if one did, again under it.
        if work.head != seen:
            events = command(work)
        return work.record(events)


def sign(session: Session, trial: str, number: int, password: str) -> Receipt:
    from trialctl.reports.headline import require_headline
    from trialctl.reports.render import render_report

    with read_trial(session, trial, ev.ReportSigned.by) as work:
        if not commands.needs_signature(work.trial, number, work.today):
            return Receipt(work)
        commands.require_on_team_since(work.trial, number, work.account.name)
        require_sound(work)
        history = work.history[: work.trial.recommendation(number).issued.seq]
        checkpoint = Checkpoint.of(work.stream, history[-1].head, work.unit.key)
        evidence = Evidence.of((event.record for event in history), checkpoint, work.unit.keyring, with_texts=False)
    signer = unlock_signing_key(session, password)
    pdf = render_report(report_content(work, number), evidence.to_bytes())
    require_headline(pdf, work.trial.recommendation(number))
    pdf, time = _sign_pdf(work, pdf, "statistician", signer, ev.ReportSigned.meaning)
    # Typesetting takes seconds, so it runs without the lock, and freshness is checked again under it.
    with write_trial(session, trial, ev.ReportSigned.by) as work:
        if not commands.needs_signature(work.trial, number, work.today):
            return Receipt(work)
        return work.record(commands.sign(work.trial, number, work.unit.store.files.put(pdf)), signer, time)


def approve(session: Session, trial: str, number: int, password: str) -> Receipt:
    from trialctl.reports.headline import require_headline

    with read_trial(session, trial, ev.ReportApproved.by) as work:
        if not commands.needs_approval(work.trial, number, work.account.name, work.today):
            return Receipt(work)
        require_sound(work)
        commands.require_on_team_since(work.trial, number, work.account.name)
        commands.require_after_signature(work.trial, number, work.unit.now)
        pdf = work.unit.store.files.get(work.trial.recommendation(number).file or "")
    require_headline(pdf, work.trial.recommendation(number))
    signer = unlock_signing_key(session, password)
    if work.trial.approvals_wanting(work.trial.recommendation(number)) > 1:
        with write_trial(session, trial, ev.ReportApproved.by) as work:
            # Another investigator may have approved meanwhile, which makes this approval the last.
            if work.trial.approvals_wanting(work.trial.recommendation(number)) > 1:
                return work.record(commands.endorse(work.trial, number, work.account.name), signer)
    pdf, time = _sign_pdf(work, pdf, "investigator", signer, ev.ReportApproved.meaning)
    with write_trial(session, trial, ev.ReportApproved.by) as work:
        if not commands.needs_approval(work.trial, number, work.account.name, work.today):
            return Receipt(work)
        events = commands.approve(work.trial, number, work.unit.store.files.put(pdf), work.account.name)
        return work.record(events, signer, time)


def withdraw(session: Session, trial: str, number: int | None, reason: str) -> Receipt:
    """A recommendation or final analysis that nobody has approved; by default the latest."""
    with write_trial(session, trial, ev.ReportWithdrawn.by) as work:
        return work.record(commands.withdraw(work.trial, number, reason))


def decline(
    session: Session, trial: str, number: int, reason: str, password: str, wanted_dose: Decimal | str | None = None
) -> Receipt:
    def events(work: TrialWork) -> list[Event]:
        wanted = None if wanted_dose is None else work.trial.design.doses.read("dose", wanted_dose)
        return commands.decline(work.trial, number, reason, wanted)

    return sign_events(session, trial, ev.ReportDeclined.by, password, events)


def _sign_pdf(
    work: TrialWork, pdf: bytes, role: Literal["statistician", "investigator"], signer: SigningKey, meaning: str
) -> tuple[bytes, datetime]:
    from trialctl.reports.signing import sign_report

    installation = work.unit.installation
    # A PDF holds its time to the second, and the ledger must say the same.
    time = installation.clock().astimezone(work.trial.zone).replace(microsecond=0)
    return sign_report(pdf, role, signer, installation.home.root(), meaning, time), time
