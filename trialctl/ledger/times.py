"""Events' times come from the server's clock, which can be wrong. Their order comes from the chain, which cannot."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from trialctl.ledger.event import Event, Recorded
from trialctl.text import moment

# The clocks of two servers may differ by this much without either counting as wrong.
CLOCK_TOLERANCE = timedelta(minutes=5)


def is_ahead(time: datetime, of: datetime) -> bool:
    return time - of > CLOCK_TOLERANCE


@dataclass(frozen=True)
class BackwardStep:
    seq: int
    time: datetime
    time_before: datetime

    def __str__(self) -> str:
        return (
            f"event {self.seq} is dated {moment(self.time.astimezone(UTC))}, before event {self.seq - 1} "
            f"({moment(self.time_before.astimezone(UTC))})"
        )


def backward_steps(history: Iterable[Recorded[Event]]) -> list[BackwardStep]:
    return [
        BackwardStep(after.seq, after.time, before.time)
        for before, after in pairwise(history)
        if is_ahead(before.time, after.time)
    ]
