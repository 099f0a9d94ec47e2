"""Signing off a cohort's data, and a board's acknowledgements and determinations."""

from dataclasses import dataclass
from datetime import date, datetime

from trialctl.ledger.event import Event
from trialctl.roles import PROTOCOL_READERS, SPONSOR
from trialctl.service.integrity_check import sign_events
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, TrialWork, read_trial
from trialctl.trial import events as ev
from trialctl.trial.commands import oversight as commands
from trialctl.trial.oversight import determination_in_words

SEE_DETERMINATIONS = (*PROTOCOL_READERS, SPONSOR)


@dataclass(frozen=True)
class DeterminationLine:
    event: int
    board: ev.Board
    finding: ev.Finding
    report: int | None
    amendment: int | None
    site: str | None
    reference: str
    decided_on: date
    expires_on: date | None
    comment: str
    signed_by: str
    signed_at: datetime
    text: str


def sign_off(session: Session, trial: str, cohort: int, password: str) -> Receipt:
    return sign_events(
        session, trial, ev.CohortSignedOff.by, password, lambda work: commands.sign_off(work.trial, cohort)
    )


def determine(
    session: Session,
    trial: str,
    finding: ev.Finding,
    reference: str,
    password: str,
    *,
    subject: ev.Subject | None = None,
    board: ev.Board = "irb",
    decided_on: date | None = None,
    expires_on: date | None = None,
    site: str | None = None,
    comment: str = "",
) -> Receipt:
    """By default it is about the protocol as a whole, and was decided today."""

    def decide(work: TrialWork) -> list[Event]:
        today = work.trial.today(work.unit.now, site)
        typed = ev.DeterminationSigned(
            board=board,
            finding=finding,
            subject=subject or ev.Subject(),
            decided_on=decided_on or today,
            expires_on=expires_on,
            site=site,
            reference=reference,
            comment=comment,
        )
        return commands.determine(work.trial, typed, today)

    return sign_events(session, trial, ev.DeterminationSigned.by, password, decide)


def determinations(session: Session, trial: str) -> list[DeterminationLine]:
    with read_trial(session, trial, SEE_DETERMINATIONS) as work:
        return [
            DeterminationLine(
                event=one.signed.seq,
                board=one.said.board,
                finding=one.said.finding,
                report=one.said.subject.recommendation,
                amendment=one.said.subject.amendment,
                site=one.said.site,
                reference=one.said.reference,
                decided_on=one.said.decided_on,
                expires_on=one.said.expires_on,
                comment=one.said.comment,
                signed_by=one.signed.name,
                signed_at=one.signed.time,
                text=determination_in_words(one.said),
            )
            for one in work.trial.determinations
        ]
