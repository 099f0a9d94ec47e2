"""The patients and the clock of each trial in a batch: who is pending, and where the next patient can go."""

from decimal import Decimal
from functools import cache

import numpy as np

from trialctl.engine.values.observation import Observation
from trialctl.simulation.courses import Courses
from trialctl.simulation.fast.allowed_doses import Flags, Levels, allowed_doses_of
from trialctl.simulation.fast.records import UNDATED, Records
from trialctl.simulation.patients import Floats
from trialctl.simulation.truth import Truth

# Where the next patient goes.
NOWHERE, SAME_COHORT, NEW_COHORT, BACKFILL = range(4)


class Timeline:
    """Trials go in step, so every one that goes on has had the same number of patients. `rows` are trials."""

    def __init__(self, truth: Truth, profiles: Levels) -> None:
        count, size = profiles.shape
        self._truth = truth
        self._design = truth.design
        self._accrual = truth.patients.study.accrual
        self._allowed = allowed_doses_of(truth.design.doses)
        self._onset = truth.patients.onset(truth.scenario.lateness)
        self._open_level = cache(self._highest_open_level)
        self._profiles = profiles
        self._patients = 0
        self._dosed, self._dlt, self._dropped, self._backfill, self._informed = np.zeros((5, count, size), bool)
        self._levels, self._cohorts = np.zeros((2, count, size), np.intp)
        self._dosed_at, self._days = np.zeros((2, count, size))
        self._now = np.zeros(count)
        self._cohort, self._cohort_size = np.zeros((2, count), np.intp)
        # Of the last decision.
        self._decided_at = np.zeros(count)
        self._approved, self._highest_backfill = np.zeros((2, count), np.intp)

    def seen(self, rows: Levels) -> Records:
        return self._records(rows, self._now[rows, None], self._decided_at[rows, None])

    def final(self, rows: Levels) -> Records:
        return self._records(rows, np.inf, np.inf)

    def arrive(self, rows: Levels) -> Levels:
        """The next patient comes, and waits from one outcome to the next until there is a place. Returns which."""
        self._now[rows] += self._truth.patients.gaps[rows, self._patients]
        places = np.full(len(rows), NOWHERE)
        waiting = np.arange(len(rows))
        while len(waiting):
            trials = rows[waiting]
            seen = self.seen(trials)
            places[waiting] = self._places(trials, seen)
            next_outcome = np.where(seen.pending, self._known_at(trials), np.inf).min(axis=1)
            waits = (places[waiting] == NOWHERE) & np.isfinite(next_outcome)
            self._now[trials[waits]] = next_outcome[waits]
            waiting = waiting[waits]
        return places

    def approve(self, rows: Levels, levels: Levels, highest_backfill: Levels) -> None:
        self._decided_at[rows] = self._now[rows]
        self._approved[rows] = levels
        self._highest_backfill[rows] = highest_backfill

    def begin_cohort(self, rows: Levels) -> None:
        seen = self.seen(rows)
        members = self._members(rows, seen)
        complete = ~(members & seen.pending).any(axis=1)
        self._informed[rows, self._patients] = complete & (members & seen.evaluated).any(axis=1)
        self._cohort[rows] += 1
        self._cohort_size[rows] = self._design.rule_basis.cohort_size_after(seen.dlt.sum(axis=1))

    def dose(self, rows: Levels, backfill: Flags) -> None:
        place = self._patients
        levels = self._approved[rows]
        levels[backfill] = self._backfill_levels(rows[backfill], self.seen(rows[backfill]))
        onset = self._onset[rows, place]
        drop_out = self._truth.patients.drop_out[rows, place]
        dlt = self._truth.dlt(self._allowed.values[levels], place, rows) & (onset <= drop_out)
        self._dosed[rows, place] = True
        self._levels[rows, place] = levels
        self._cohorts[rows, place] = self._cohort[rows]
        self._backfill[rows, place] = backfill
        self._dlt[rows, place] = dlt
        self._dropped[rows, place] = ~dlt & (drop_out < 1)
        self._dosed_at[rows, place] = self._now[rows]
        self._days[rows, place] = self._design.dlt_window_days * np.where(dlt, onset, drop_out)
        self._patients += 1

    def courses(self, estimates: Floats, reasons: Levels, reason_names: tuple[str, ...]) -> Courses:
        return Courses(
            doses=np.where(self._dosed, self._allowed.values[self._levels], np.nan),
            dlts=self._dlt,
            estimates=estimates,
            reasons=reasons,
            reason_names=reason_names,
            cohorts=np.where(self._dosed, self._cohorts - 1, self._dosed.shape[1]),
            durations=(self._dosed_at + self._days).max(axis=1),
            informed=self._informed,
            not_evaluable=self._dropped if self._accrual.not_evaluable else None,
            backfill=self._backfill if self._design.backfill else None,
        )

    def _so_far(self, rows: Levels) -> tuple[Levels, slice]:
        """At least one column, so that no row is empty."""
        return rows, slice(max(self._patients, 1))

    def _known_at(self, rows: Levels) -> Floats:
        cells = self._so_far(rows)
        return np.asarray(self._dosed_at[cells] + self._days[cells])

    def _records(self, rows: Levels, now: Floats | float, decided_at: Floats | float) -> Records:
        cells = self._so_far(rows)
        dosed, dlt, dropped = self._dosed[cells], self._dlt[cells], self._dropped[cells]
        known_at = self._known_at(rows)
        known = dosed & (known_at <= now)
        return Records(
            dosed=dosed,
            levels=self._levels[cells],
            dlt=known & dlt,
            no_dlt=known & ~dlt & ~dropped,
            not_evaluable=known & dropped,
            # When patients wait, the order of dosing says which outcome is the latest, as in a patient file.
            resolved_on=np.where(known & (not self._accrual.wait), known_at.astype(np.intp), UNDATED),
            cohort=self._cohorts[cells],
            days=np.where(known, self._days[cells], now - self._dosed_at[cells]),
            profiles=self._profiles[cells],
            since_approval=known & (known_at > decided_at),
            backfill=self._backfill[cells],
        )

    def _members(self, rows: Levels, seen: Records) -> Flags:
        """Of the latest cohort."""
        return np.asarray(seen.dosed & ~seen.backfill & (seen.cohort == self._cohort[rows, None]))

    def _places(self, rows: Levels, seen: Records) -> Levels:
        design = self._design
        members = self._members(rows, seen)
        approval_stands = ~(seen.dlt & seen.since_approval).any(axis=1)
        freed = (members & seen.not_evaluable).sum(axis=1) * approval_stands
        left = design.stopping.places_left(design.max_patients, self._patients, seen.not_evaluable.sum(axis=1))
        observed = (members & seen.pending).any(axis=1) & self._accrual.wait
        places = np.where(observed, NOWHERE, NEW_COHORT)
        places[members.sum(axis=1) - freed < self._cohort_size[rows]] = SAME_COHORT
        if design.backfill:
            asked = np.flatnonzero((places == NOWHERE) & approval_stands)
            places[asked[self._backfill_levels(rows[asked], seen[asked]) != self._allowed.none]] = BACKFILL
        return np.where(left > 0, places, NOWHERE)

    def _backfill_levels(self, rows: Levels, seen: Records) -> Levels:
        none = self._allowed.none
        taken = np.sort(np.where(seen.backfill & ~seen.not_evaluable, seen.levels, none), axis=1)
        keys = zip(self._highest_backfill[rows].tolist(), taken.tolist(), strict=True)
        # The first patient is never one of them, so each row has a `none`.
        return np.array([self._open_level(highest, *row[: row.index(none)]) for highest, row in keys], np.intp)

    def _highest_open_level(self, highest: int, *taken: int) -> int:
        rule = self._design.backfill_rule
        assert rule is not None
        doses = self._allowed.doses
        patients = [Observation("", doses[level], backfill=True) for level in taken]
        open_doses = rule.places(patients, doses[highest] if highest >= 0 else Decimal(0))
        return self._allowed.level[next(iter(open_doses), None)]
