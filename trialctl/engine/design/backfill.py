"""Backfill: more patients at cleared lower doses, while the escalation goes on above them."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from trialctl.engine.safety.clearance import Clearance
from trialctl.engine.safety.toxic_share import FEWEST_DLTS, ToxicShare
from trialctl.engine.values.arithmetic import STOP, D, DoseArithmetic, OneDose, otherwise
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.fields import Conflict, Dose, int_field, key
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.situation import Facts, Scope
from trialctl.engine.values.wording import counted
from trialctl.frozen import Frozen


class Backfill(Frozen):
    patients_per_dose: int = int_field(
        1, 100, "Backfill patients at each dose", "The most, over the whole trial.", unit="patients"
    )
    lowest_dose: Dose | None = key(
        "Lowest backfill dose", "Under it a dose is thought too low to help. If empty, the starting dose.", default=None
    )

    def conflicts(self, doses: Doses, covariates: bool) -> list[Conflict]:
        lowest = self.lowest_dose
        return [
            (not doses.levels, "backfill", "needs dose levels. List them with the doses."),
            (covariates, "backfill", "cannot be combined with covariates. Remove one of them."),
            (
                lowest and (not doses.allows(lowest) or lowest == doses.highest),
                "backfill.lowest_dose",
                "must be one of the levels under the highest. Choose one.",
            ),
        ]

    def describe(self, doses: Doses) -> str:
        return (
            f"While a cohort is treated, up to {counted(self.patients_per_dose, 'more patient')} may be given each "
            f"lower level, from {doses.label(self.lowest_dose or doses.start)} up, once it is cleared. A level at "
            f"which {FEWEST_DLTS} or more patients had a DLT, in a share that reaches the target, is closed to "
            "backfill with all above it. Backfill patients inform the model and count in the safety rules and the "
            "sample size, but belong to no cohort. A DLT of theirs keeps the next dose from rising."
        )


@dataclass(frozen=True, eq=False)
class BackfillRule:
    keys: Backfill
    clearance: Clearance

    @cached_property
    def _toxic(self) -> ToxicShare:
        basis = self.clearance.basis
        return ToxicShare(basis, Fraction(basis.theta))

    def highest(self, arithmetic: DoseArithmetic[D], facts: Facts[D], dose: D) -> D:
        """The highest level that may be backfilled beside a cohort at `dose`, or STOP.

        That is within every safety rule's limit, since `dose` is. A level's own DLTs close it even where the patients
        above it did well: the escalation may outweigh them, but nobody is sent back there.
        """
        cleared = otherwise(arithmetic, self.clearance.highest_cleared(arithmetic, facts), arithmetic.constant(STOP))
        toxic = facts.doses_where(Scope.AT, self._toxic.reached).lowest()
        return arithmetic.lowest(cleared, arithmetic.apply(self._under, arithmetic.lowest(dose, toxic)))

    def _under(self, dose: Decimal) -> Decimal:
        return self.clearance.basis.doses.below(dose) or STOP

    def places(self, observations: Sequence[Observation], highest: OneDose) -> dict[Decimal, int]:
        """What is left at each open level, from the highest down. A patient who was not evaluable takes no place."""
        basis = self.clearance.basis
        taken = [
            basis.same_dose.counts_as(one.dose)
            for one in observations
            if one.backfill and one.outcome != Outcome.NOT_EVALUABLE
        ]
        levels = (
            one
            for one in basis.doses.levels or ()
            if (self.keys.lowest_dose or basis.doses.start) <= one <= (highest or 0)
        )
        left = {level: self.keys.patients_per_dose - taken.count(level) for level in sorted(levels, reverse=True)}
        return {level: places for level, places in left.items() if places > 0}
