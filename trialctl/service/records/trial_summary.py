"""The trial summary PDF. It shows recommendations that are not approved, so it is not for sponsors."""

from collections.abc import Iterator
from dataclasses import replace

from trialctl.reports.content import EarlierRecommendation, SummaryContent
from trialctl.reports.formats import day
from trialctl.roles import PROTOCOL_READERS
from trialctl.service.records.exports import Export, recorded
from trialctl.service.session import Session
from trialctl.service.trial_access import TrialWork, read_trial
from trialctl.service.trials import history
from trialctl.service.trials.dose_rows import dose_rows
from trialctl.service.trials.patient_rows import patient_rows
from trialctl.service.trials.report_content import names_in, provenance
from trialctl.trial.events import Correction
from trialctl.trial.explain.alerts import alerts
from trialctl.trial.explain.late_news import dosed_after_harm
from trialctl.trial.explain.narrative import narrate
from trialctl.trial.oversight import oversight_warnings, past_lapses


def export_summary(session: Session, trial: str) -> Export:
    from trialctl.reports.trial_summary import render_summary

    with read_trial(session, trial, PROTOCOL_READERS) as work:
        content = summary_content(work)
    return recorded(session, trial, "summary", Export(f"{trial}-summary-{work.head.seq}.pdf", render_summary(content)))


def summary_content(work: TrialWork) -> SummaryContent:
    trial = work.trial
    return SummaryContent(
        trial=trial.id,
        made_at=work.unit.now.astimezone(trial.zone),
        made_by=work.account.full_name,
        standing=_standing(work),
        design=trial.design,
        protocol=tuple(trial.protocol.facts),
        patients=patient_rows(trial),
        doses=dose_rows(trial),
        alerts=(*alerts(trial), *(sentence for _, sentence in dosed_after_harm(trial))),
        earlier=_decisions(work),
        planned_patients=history.planned_with_expansion(trial),
        design_history=tuple(history.design_history(trial)),
        corrections=tuple(_corrections(work)),
        other_amendments=tuple(history.other_amendments(trial)),
        holds=history.holds(trial),
        withdrawals=history.withdrawals(trial),
        other_deviations=history.noted_deviations(trial),
        sites=tuple(history.sites(trial)),
        oversight=(*oversight_warnings(trial, work.unit.now), *past_lapses(trial), *history.oversight(trial)),
        names=names_in(work),
        provenance=provenance(work, work.head),
        paper=trial.paper,
        demo=work.unit.state.demo,
    )


def _decisions(work: TrialWork) -> tuple[EarlierRecommendation, ...]:
    """An approval that stands may still be suspended, so "Approved" is never the last word on it."""
    trial, latest = work.trial, work.trial.latest
    found = history.decisions(trial, work.today, work.history)
    if not (latest and latest.places and trial.stage(latest, work.today) == "approved"):
        return found
    standing = f"{found[-1].standing} {trial.next_dosing(work.unit.now).sentence}"
    return (*found[:-1], replace(found[-1], standing=standing))


def _corrections(work: TrialWork) -> Iterator[str]:
    for entry, line in zip(work.history, narrate(work.history), strict=True):
        if isinstance(entry.event, Correction):
            yield f"{day(line.time)}: {line.text} Reason: {line.reason}"


def _standing(work: TrialWork) -> str:
    trial = work.trial
    final = next((one for one in reversed(trial.recommendations) if one.final and one.approved), None)
    if not (trial.closed and final):
        opening = "The trial is open. " if trial.phase == "open" else ""
        return opening + trial.next_dosing(work.unit.now).sentence
    changed = " The data changed after that report, and a new one is needed." if final.superseded else ""
    return f"The trial is closed. Final report {final.number} concluded: {final.conclusion}.{changed}"
