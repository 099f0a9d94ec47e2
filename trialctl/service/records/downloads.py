"""Handing out reports. The stored bytes are served unchanged, and each download is an event."""

from dataclasses import dataclass
from typing import Literal

from trialctl.errors import Forbidden, NotFound
from trialctl.identity.events import ReportDownloaded
from trialctl.roles import READERS, TRIAL_ROLES
from trialctl.service.session import Session
from trialctl.service.trial_access import TrialWork, read_trial, write_trial
from trialctl.service.trials.report_content import report_content
from trialctl.trial.fold import as_judged_now
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.report_state import state_of

Standing = Literal["draft", "signed", "approved", "declined", "superseded"]


@dataclass(frozen=True)
class Report:
    name: str
    number: int
    standing: Standing
    stale: bool
    pdf: bytes
    withheld: str = ""  # why its dose may not be given now, although its approval stands


def standing(recommendation: Recommendation) -> Standing:
    if recommendation.declined:
        return "declined"
    if not recommendation.signed:
        return "draft"
    return "superseded" if recommendation.superseded else "approved" if recommendation.approved else "signed"


def fetch_report(session: Session, trial: str, number: int | None = None) -> Report:
    """By default the latest that the person may see. One not signed yet comes as a marked draft."""
    with read_trial(session, trial, TRIAL_ROLES) as work:
        recommendation = _visible(work, number)
    if recommendation.file is None:
        from trialctl.reports.render import render_draft

        return _report(work, recommendation, render_draft(report_content(work, recommendation.number)))
    with write_trial(session, trial, TRIAL_ROLES, with_installation=True, adds_to_trial=False) as work:
        return _hand_out(work, _visible(work, recommendation.number))


def fetch_approved_reports(session: Session, trial: str) -> list[Report]:
    with write_trial(session, trial, TRIAL_ROLES, with_installation=True, adds_to_trial=False) as work:
        _require_every_site(work)
        _latest_approved(work)
        return [_hand_out(work, report) for report in work.trial.recommendations if report.approved]


def _visible(work: TrialWork, number: int | None) -> Recommendation:
    if work.role in READERS:
        return work.trial.recommendation(number)
    _require_every_site(work)
    if number is None:
        return _latest_approved(work)
    for recommendation in work.trial.recommendations:
        if recommendation.number == number and recommendation.approved:
            return recommendation
    raise NotFound(f"Trial {work.trial.id} has no approved report {number}. Its status lists those it has.")


def _require_every_site(work: TrialWork) -> None:
    if not work.sight.is_whole:
        raise Forbidden("A report lists the patients of every site. The trial's status gives the approved dose.")


def _latest_approved(work: TrialWork) -> Recommendation:
    for recommendation in reversed(work.trial.recommendations):
        if recommendation.approved:
            return recommendation
    raise NotFound(f"Trial {work.trial.id} has no approved report yet.")


def _hand_out(work: TrialWork, recommendation: Recommendation) -> Report:
    file = recommendation.file or ""
    pdf = work.unit.store.files.get(file)
    event = ReportDownloaded(trial=work.trial.id, number=recommendation.number, file=file)
    work.unit.record([event], work.account.name, work.role)
    return _report(work, recommendation, pdf)


def _report(work: TrialWork, recommendation: Recommendation, pdf: bytes) -> Report:
    trial = as_judged_now(work.trial, work.unit.now)
    word = standing(recommendation)
    # The signed bytes cannot say that their dose may no longer be given, so the name does.
    stale = trial.stage(recommendation, work.today) == "stale" or bool(trial.why_in_doubt and not trial.closed)
    suffix = "-stale" if stale and word in ("signed", "approved") else ""
    site = work.sight.home_site
    dosing = trial.next_dosing(work.unit.now, site)
    withheld = not stale and state_of(trial, recommendation, trial.today(work.unit.now, site), dosing) == "withheld"
    if withheld:
        suffix = f"-not-before-{dosing.day}" if dosing.day else "-suspended"
    name = f"{trial.id}-report-{recommendation.number:03}-{word}{suffix}.pdf"
    return Report(name, recommendation.number, word, stale, pdf, dosing.sentence if withheld else "")
