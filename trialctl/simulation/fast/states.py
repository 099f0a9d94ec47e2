"""The distinct histories of a batch of trials whose patients wait for outcomes, a row for each."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from trialctl.simulation.fast.allowed_doses import Flags, Levels

Hashes = NDArray[np.uint64]
# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)), (np.uint64(27), np.uint64(0x94D049BB133111EB)))
_LAST_SHIFT = np.uint64(31)


def mixed(values: Levels | Hashes) -> Hashes:
    """Two different sums of these agree about once in 2⁶⁴."""
    bits = (values + 1).astype(np.uint64) * _GOLDEN_GAMMA
    for shift, factor in _ROUNDS:
        bits = (bits ^ (bits >> shift)) * factor
    return np.asarray(bits ^ (bits >> _LAST_SHIFT))


def distinct(keys: Hashes | Levels) -> tuple[Levels, Levels]:
    """A place where each distinct key stands, in rising order, and each key's number among those."""
    values, numbers = np.unique(keys, return_inverse=True)
    places = np.empty(len(values), np.intp)
    places[numbers] = np.arange(len(keys))
    kept = np.zeros(len(keys), bool)
    kept[places] = True
    return np.flatnonzero(kept), (np.cumsum(kept) - 1)[places][numbers]


def code_of(levels: Levels, dlts: Flags | Levels | bool) -> Levels:
    """A patient's level and outcome as one number."""
    return 2 * levels + dlts


def level_in(codes: Levels) -> Levels:
    return codes >> 1


def dlt_in(codes: Levels) -> Flags:
    return np.asarray(codes & 1, bool)


@dataclass(frozen=True)
class States:
    codes: Levels  # (states, patients), in the order of dosing of one of the state's trials
    counts_hash: Hashes  # equal where the counts by dose and outcome are
    dlts: Levels
    cohort_start: Levels  # the number of patients before the last cohort

    @classmethod
    def start(cls) -> Self:
        return cls(np.empty((1, 0), np.intp), np.zeros(1, np.uint64), np.zeros(1, np.intp), np.zeros(1, np.intp))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Levels) -> Self:
        return type(self)(self.codes[rows], self.counts_hash[rows], self.dlts[rows], self.cohort_start[rows])

    @property
    def patients(self) -> int:
        return int(self.codes.shape[1])

    def key(self, recent: int) -> Hashes:
        """Equal for states that agree in their counts, cohort, first patient and `recent` last patients."""
        key = self.counts_hash
        for column in (self.cohort_start, self.codes[:, 0], *self.codes[:, -recent:].T):
            key = mixed(key + column.astype(np.uint64))
        return key

    def after(self, codes: Levels, opens_cohort: Flags | bool) -> Self:
        """With one more patient each."""
        return type(self)(
            np.column_stack([self.codes, codes]),
            self.counts_hash + mixed(codes),
            self.dlts + dlt_in(codes),
            np.where(opens_cohort, self.patients, self.cohort_start),
        )
