"""The Bayesian optimal interval design (Liu and Yuan, 2015), with its usual defaults. It uses counts, and no model."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import takewhile
from math import log
from typing import ClassVar, Literal

from trialctl.engine.selection.rule import ModelTraits, SelectionRule, Selector, needs_levels, no_tolerances
from trialctl.engine.values.arithmetic import STOP, Condition, D, Numeric, otherwise
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.counts import DoseCount, closest_isotonic, too_toxic
from trialctl.engine.values.decision import Estimator
from trialctl.engine.values.fields import Conflict, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import CountTest, Scope, Situation
from trialctl.engine.values.wording import DecisionTable, counted, percent

HIGHEST_TARGET = 0.6
_TOO_LOW, _TOO_HIGH = 0.6, 1.4  # times θ
_PRIOR = 0.05  # both shapes of the Beta prior that the estimate starts from
_MOST_ROWS = 30


@cache
def boundaries(target: float) -> tuple[float, float]:
    """λe and λd: the DLT rates that are as likely under θ as under a risk that is too low, and too high."""

    def between(low: float, high: float) -> float:
        return log((1 - low) / (1 - high)) / log(high * (1 - low) / (low * (1 - high)))

    return between(_TOO_LOW * target, target), between(target, _TOO_HIGH * target)


@dataclass(frozen=True, eq=False)
class BoinRules:
    """The live design and the comparator both use these."""

    basis: RuleBasis

    def goes_up(self, evaluable: Numeric, dlts: Numeric) -> Condition:
        return dlts <= boundaries(self.basis.target)[0] * evaluable

    def goes_down(self, evaluable: Numeric, dlts: Numeric) -> Condition:
        return dlts >= boundaries(self.basis.target)[1] * evaluable

    def eliminates(self, evaluable: int, dlts: int) -> bool:
        return too_toxic(evaluable, dlts, self.basis.target)

    def next_dose(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        facts = situation.everyone
        same_dose = self.basis.same_dose
        current = self.basis.current_dose(facts)
        dose = arithmetic.apply(same_dose.at_most, current)
        for test, move in ((self.goes_up, self.basis.doses.level_above), (self.goes_down, same_dose.under)):
            moves = facts.doses_where(Scope.AT, test).has(current)
            dose = arithmetic.where(moves, arithmetic.apply(move, current), dose)
        return otherwise(arithmetic, dose, arithmetic.constant(self.basis.doses.start))

    def mtd(self, counts: Sequence[DoseCount]) -> Decimal:
        """Among the doses under the first that is eliminated. STOP if there are none."""
        kept = list(takewhile(lambda count: not self.eliminates(count.evaluable, count.dlts), counts))
        if not kept:
            return STOP
        sizes = [count.evaluable + 2 * _PRIOR for count in kept]
        rates = [(count.dlts + _PRIOR) / size for count, size in zip(kept, sizes, strict=True)]
        precisions = [(size + 1) / (rate * (1 - rate)) for rate, size in zip(rates, sizes, strict=True)]
        return self.basis.same_dose.at_most(kept[closest_isotonic(rates, precisions, self.basis.target)].dose)


class Boin(SelectionRule):
    USES_ALPHA = False
    ESTIMATOR: ClassVar[Estimator] = "isotonic"

    kind: Literal["boin"] = key(
        "Up, stay or down by the DLT rate (BOIN)",
        "By the patients at the current dose. The model chooses nothing, and gives each dose’s chance of an overdose.",
        default="boin",
    )

    @property
    def rounds_down(self) -> bool:
        return False

    def selector(self, basis: RuleBasis) -> Selector:
        return Selector(BoinRules(basis).next_dose)

    def estimator(self, basis: RuleBasis) -> Selector:
        rules = BoinRules(basis)
        return Selector(lambda situation: situation.everyone.dose_from_counts(rules.mtd))

    def explain(self, basis: RuleBasis, history: History, posterior: Posterior, alpha: float, dose: Decimal) -> str:
        label = basis.doses.label
        if (current := basis.current_dose(history)) is None:
            return f"Only backfill patients have been evaluated, so BOIN stays at the starting dose, {label(dose)}."
        _, evaluable, dlts = history.count(Scope.AT, current)
        low, high = map(percent, boundaries(basis.target))
        rules = BoinRules(basis)
        if rules.goes_up(evaluable, dlts):
            verdict = (
                f"at most {low}, so BOIN goes up to" if dose > current else f"at most {low}, but the highest dose is"
            )
        elif rules.goes_down(evaluable, dlts):
            verdict = f"{high} or more, " + (
                "so BOIN goes down to" if dose < current else "but there is no lower dose, so BOIN stays at"
            )
        else:
            verdict = f"between {low} and {high}, so BOIN stays at"
        return (
            f"At the current dose, {label(current)}, {dlts} of {counted(evaluable, 'evaluated patient')} had a DLT "
            f"({percent(dlts / evaluable)}). That is {verdict} {label(dose)}."
        )

    def describe(self, basis: RuleBasis) -> str:
        low, high = map(percent, boundaries(basis.target))
        return (
            "The next dose is chosen by the Bayesian optimal interval design (BOIN), not by the model. It goes up one "
            f"level if at most {low} of the patients evaluated at the current dose had a DLT, down one if {high} or "
            "more did, and otherwise stays."
        )

    def table(self, basis: RuleBasis, excludes: CountTest | None) -> DecisionTable:
        rules = BoinRules(basis)

        def row(evaluable: int) -> tuple[str, ...]:
            dlts = range(evaluable + 1)
            up = max(count for count in dlts if rules.goes_up(evaluable, count))
            down = min(count for count in dlts if rules.goes_down(evaluable, count))
            out = next((str(count) for count in dlts if excludes and excludes(evaluable, count)), "–")
            return str(evaluable), str(up), str(down), out

        return DecisionTable(
            "BOIN’s decisions, by the DLTs at the current dose. The safety rules come after them, and can hold a dose "
            "that this table would raise.",
            ("Patients evaluated", "Up if at most", "Down if at least", "Excluded if at least"),
            tuple(map(row, range(1, min(basis.max_patients, _MOST_ROWS) + 1))),
        )

    def conflicts(self, basis: RuleBasis, model: ModelTraits) -> list[Conflict]:
        return [
            needs_levels(basis),
            (basis.target > HIGHEST_TARGET, "selection.kind", f"needs a target θ of at most {HIGHEST_TARGET}."),
            (model.covariates, "selection.kind", "cannot be combined with covariates. Choose another."),
            (
                model.follow_up,
                "selection.kind",
                "counts only whole outcomes, so it cannot go with a model of late toxicity. Change one of them.",
            ),
            *no_tolerances(basis),
        ]
