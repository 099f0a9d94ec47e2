"""What is known of the patients of many trials, each at a moment of its own."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from trialctl.engine.values.observation import Observation, Outcome
from trialctl.simulation.fast.allowed_doses import AllowedDoses, Flags, Levels
from trialctl.simulation.patients import Floats

UNDATED = -1


@dataclass(frozen=True)
class Records:
    """Arrays have a row for each trial, and a column for each patient in the order of dosing.

    They are the fields of `Observation`, and the outcome of a patient who is not `dosed` is none of the three.
    """

    dosed: Flags
    levels: Levels
    dlt: Flags
    no_dlt: Flags
    not_evaluable: Flags
    resolved_on: Levels  # the day of the trial, or UNDATED
    cohort: Levels
    days: Floats
    profiles: Levels  # the number of the patient's covariate values, in `Profiles`
    since_approval: Flags
    backfill: Flags

    def __len__(self) -> int:
        return len(self.dosed)

    def __getitem__(self, rows: Levels | slice) -> Self:
        return type(self)(*(getattr(self, one.name)[rows] for one in fields(self)))

    @property
    def evaluated(self) -> Flags:
        return self.dlt | self.no_dlt

    @property
    def pending(self) -> Flags:
        return self.dosed & ~(self.dlt | self.no_dlt | self.not_evaluable)

    def only(self, chosen: Flags) -> Self:
        """As if the other patients had not been dosed."""
        return replace(
            self,
            dosed=self.dosed & chosen,
            dlt=self.dlt & chosen,
            no_dlt=self.no_dlt & chosen,
            not_evaluable=self.not_evaluable & chosen,
        )

    def with_tolerated(self, levels: Levels, patients: Levels) -> Self:
        """With so many more patients without a DLT at those levels. For the model and α, which ask nothing else."""
        dosed = np.arange(patients.max()) < patients[:, None]
        added = {"dosed": dosed, "no_dlt": dosed, "levels": np.broadcast_to(levels[:, None], dosed.shape)}
        nothing = np.zeros(dosed.shape, bool)
        return type(self)(*(np.hstack([getattr(self, one.name), added.get(one.name, nothing)]) for one in fields(self)))

    def observations(
        self, row: int, allowed: AllowedDoses, covariates: list[dict[str, str]] | None = None
    ) -> list[Observation]:
        """For the engine's model and cohorts, which need no dates. `covariates` are those of each profile."""
        return [
            Observation(
                f"V{place + 1}",
                allowed.doses[self.levels[row, place]],
                self._outcome(row, place),
                cohort=int(self.cohort[row, place]),
                days=float(self.days[row, place]),
                covariates=covariates[self.profiles[row, place]] if covariates else {},
                backfill=bool(self.backfill[row, place]),
            )
            for place in np.flatnonzero(self.dosed[row]).tolist()
        ]

    def _outcome(self, row: int, place: int) -> Outcome:
        known = {Outcome.DLT: self.dlt, Outcome.NO_DLT: self.no_dlt, Outcome.NOT_EVALUABLE: self.not_evaluable}
        return next((outcome for outcome, marked in known.items() if marked[row, place]), Outcome.PENDING)
