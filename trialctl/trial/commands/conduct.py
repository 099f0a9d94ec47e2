"""Holds, restarts, unlocking and reviews of the trail."""

from trialctl.engine.decide import decide_briefly
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.ledger.event import Event
from trialctl.ledger.record import Head
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.oversight import determination_in_words, objections, stops_the_trial
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial


def hold(trial: Trial, reason: str) -> list[Event]:
    event = ev.TrialHeld(reason=free_text("reason", reason))
    if trial.phase not in ("open", "on hold"):
        raise Refused(f"Only an open trial can be put on hold, and this one is {_phase(trial)}.")
    # A second reason must not be lost because there was a first.
    return [] if any(one.reason == event.reason for one in trial.open_holds()) else [event]


def resume(trial: Trial, reason: str) -> list[Event]:
    event = ev.TrialResumed(reason=free_text("reason", reason))
    if trial.phase not in ("open", "on hold"):
        raise Refused(f"Only a trial on hold can be resumed, and this one is {_phase(trial)}.")
    holds = trial.holds_to_resume()
    for objection in filter(stops_the_trial, objections(trial)) if holds else ():
        raise Refused(f"{determination_in_words(objection)} A reviewer first records that this board approves again.")
    for stop in (trial.recommendation(hold.stop) for hold in holds if hold.stop):
        values = {name: stop.covariates.get(name, usual) for name, usual in midpoint_values(trial.design).items()}
        decision = decide_briefly(trial.design, trial.observations(), values)
        if decision.unsafe:
            raise Refused(
                f"Report {stop.number} stopped the trial, and a safety rule still stops it. {decision.limited_by} "
                "A restart needs an amendment first; otherwise close the trial."
            )
        if stop.engine_dose is None and _worse_since(trial, stop):
            raise Refused(
                f"Report {stop.number} stopped the trial for safety, and there has been another DLT since. "
                "A restart needs an amendment first; otherwise close the trial."
            )
    return [event] if holds else []


def _worse_since(trial: Trial, stop: Recommendation) -> bool:
    """A rule about the first patients stops binding once one of them has no DLT, however many more have one."""
    amended = (one.settled.seq for one in trial.amendments if one.stage == "signed" and one.settled)
    since = max([stop.issued.seq, *amended])
    dlts = (one for one in trial.patients.values() if one.outcome is Outcome.DLT)
    return any(one.outcome_since > since for one in dlts)


def unlock(trial: Trial, reason: str) -> list[Event]:
    event = ev.DataUnlocked(reason=free_text("reason", reason))
    if not trial.closed:
        raise Refused(f"Only a closed trial's data are locked, and this one is {_phase(trial)}.")
    return [event] if trial.locked else []


def review(trial: Trial, head: Head, comment: str, account: str) -> list[Event]:
    if trial.review and (trial.review.position, trial.review.attribution.account) == (head.seq, account):
        return []
    return [ev.TrailReviewed(position=head.seq, hash=head.hash, comment=free_text("comment", comment, required=False))]


def _phase(trial: Trial) -> str:
    return "a draft" if trial.phase == "draft" else trial.phase
