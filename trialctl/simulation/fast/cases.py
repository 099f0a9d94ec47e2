"""What decides the posterior, for each of many decisions."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Protocol, Self

from trialctl.simulation.fast.allowed_doses import Levels
from trialctl.simulation.fast.batch_selection import Bracket
from trialctl.simulation.fast.profiles import Profiles
from trialctl.simulation.fast.records import Records
from trialctl.simulation.patients import Floats


@dataclass(frozen=True)
class Cases:
    records: Records
    next_profiles: Levels  # of the patients whose doses are wanted
    alphas: Floats
    profiles: Profiles

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, rows: Levels) -> Self:
        return replace(
            self, records=self.records[rows], next_profiles=self.next_profiles[rows], alphas=self.alphas[rows]
        )


class Tier(Hashable, Protocol):
    """One grid's way to one kind of reading."""

    def bracket(self, cases: Cases) -> Bracket | None:
        """None if the grid would take too much memory."""
