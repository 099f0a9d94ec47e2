"""The events that follow from others with nobody asking. Whatever records an event goes on to record these."""

from collections.abc import Iterable

from trialctl.ledger.event import Event
from trialctl.trial import events as ev
from trialctl.trial.expansion import newly_crossed
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import suspicions_after


def consequences(before: Trial, trial: Trial, events: Iterable[Event], role: str) -> list[Event]:
    """`trial` has the events applied, and `before` is a snapshot without them."""
    if not any(isinstance(event, ev.PatientEvent | ev.AmendmentSigned) for event in events):
        return []
    crossed = newly_crossed(trial)
    return [*suspicions_after(before, trial, role), *([crossed] if crossed else [])]
