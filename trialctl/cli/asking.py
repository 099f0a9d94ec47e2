"""At a terminal, a command is rehearsed first, so that the person hears what it ends before it is recorded."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace

import click

from trialctl.cli import context, output
from trialctl.errors import Refused
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.trial import events as ev


def at_a_terminal() -> bool:
    return sys.stdin.isatty() and not output.wants_json()


def asked(
    act: Callable[[Session], Receipt],
    to_weigh: Callable[[Receipt], Iterable[str]] = lambda _: (),
    default: bool = False,
) -> Receipt:
    """`to_weigh` gives whatever else the person must read and agree to."""
    session = context.session()
    if not at_a_terminal():
        return act(session)
    rehearsed = act(replace(session, rehearsal=True))
    lines = list(to_weigh(rehearsed)) if rehearsed.events else []
    for line in filter(None, (*lines, rehearsed.ends)):
        output.note(line)
    # The end of what backfill had left is routine.
    ends = rehearsed.ended and rehearsed.trial.stage(rehearsed.ended) != "used"
    if _is_harm(rehearsed) or not (lines or ends):
        return act(session)
    if not click.confirm("Record it?", default=default, err=True):
        raise Refused("Nothing was recorded.")
    return act(replace(session, seen=rehearsed.work.opened_at))


def _is_harm(receipt: Receipt) -> bool:
    """No question may delay it."""
    harmful = {harm.since for harm in receipt.trial.harms()}
    return any(recorded.seq in harmful or isinstance(recorded.event, ev.DltSuspected) for recorded in receipt.events)
