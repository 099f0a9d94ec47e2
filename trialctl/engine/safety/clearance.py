"""Method 2: which doses have been tried on enough patients to escalate from."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from trialctl.engine.values.arithmetic import D, DecimalArithmetic, DoseArithmetic, OneDose, otherwise
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.fields import Number, int_field, key
from trialctl.engine.values.history import History
from trialctl.engine.values.situation import CountTest, Facts, Scope
from trialctl.engine.values.wording import counted
from trialctl.frozen import Frozen

# A dose beyond the reach was given in error, or typed in error. One or two such patients must not clear it.
FEWEST_AFTER_A_SKIP = 3


class EscalationKeys(Frozen):
    max_fold: Number = key(
        "Largest escalation",
        "For no skipping without levels: the largest multiple of the dose.",
        default=2.0,
        ge=1.01,
        le=100,
        unit="times",
        rare=True,
    )
    escalate_from: Literal["highest-tolerated", "last-dose"] = key(
        "Escalate from",
        "For no skipping: the dose that an escalation is measured from.",
        default="highest-tolerated",
        labels={"highest-tolerated": "The highest tolerated dose", "last-dose": "The last patient’s dose"},
        rare=True,
    )
    min_evaluated: int | None = int_field(
        1,
        100,
        "Patients before escalation",
        "How many must be evaluated at a dose or higher before the trial goes above it. If empty, one cohort.",
        default=None,
        unit="patients",
        rare=True,
    )


@dataclass(frozen=True, eq=False)
class Clearance:
    keys: EscalationKeys
    basis: RuleBasis

    def one_step_above(self, dose: Decimal) -> Decimal:
        """The next level or, without levels, the largest multiple before any rounding."""
        doses = self.basis.doses
        if doses.levels:
            return doses.level_above(dose)
        return max(dose * Decimal(str(self.keys.max_fold)), dose + (doses.step or 0))

    def farthest_without_a_skip(self, dose: Decimal) -> Decimal:
        """The highest dose that can follow `dose` and not count as a skip."""
        return self.basis.same_dose.farthest_near(max(self.one_step_above(dose), self.basis.doses.start, dose))

    def needed(self, dlts: int) -> int:
        """How many evaluated patients clear a dose, in a trial with this many DLTs."""
        return self.keys.min_evaluated or int(self.basis.cohort_size_after(dlts))

    def highest_cleared(self, arithmetic: DoseArithmetic[D], facts: Facts[D]) -> D:
        highest = self._highest(arithmetic, facts, self._clears)
        if self.needed(dlts=0) == self.needed(dlts=1):
            return highest
        return arithmetic.where(facts.dlts == 0, self._highest(arithmetic, facts, self._clears_before_any_dlt), highest)

    def _highest(self, arithmetic: DoseArithmetic[D], facts: Facts[D], clears: CountTest) -> D:
        """Patients from a dose are also from every lower one, so all doses under a cleared one are cleared."""
        enough = facts.doses_where(Scope.FROM, clears)
        if self.needed(dlts=0) >= FEWEST_AFTER_A_SKIP:
            return enough.highest()
        highest = (enough & facts.doses_where(Scope.FROM, _clears_after_a_skip)).highest()
        from_the_start = arithmetic.apply(
            self.basis.same_dose.farthest_near, arithmetic.constant(self.basis.doses.start)
        )
        # Above that lie the doses of two patients at most. Each is cleared if it follows with no skip.
        for _ in range(FEWEST_AFTER_A_SKIP - 1):
            reach = otherwise(arithmetic, arithmetic.apply(self.farthest_without_a_skip, highest), from_the_start)
            highest = enough.up_to(reach).highest()
        return highest

    def _clears(self, evaluable: int, dlts: int) -> bool:
        return evaluable >= self.needed(dlts=1) and dlts < evaluable

    def _clears_before_any_dlt(self, evaluable: int, dlts: int) -> bool:
        return evaluable >= self.needed(dlts=0)

    def highest_cleared_in(self, history: History) -> OneDose:
        return self.highest_cleared(DecimalArithmetic(self.basis.doses), history)

    def explain(self, history: History) -> str:
        """What is cleared, and what keeps the next dose that was given from being so."""
        label = self.basis.doses.label
        cleared = self.highest_cleared_in(history)
        sentences = ["No dose is cleared for escalation yet."]
        if cleared:
            sentences = [f"The highest dose cleared for escalation is {label(cleared)}, {_seen(history, cleared)}."]
        if higher := [count.dose for count in history.counts if count.dose > (cleared or 0)]:
            sentences.append(self._why_not(history, higher[0]))
        return " ".join(sentences)

    def _why_not(self, history: History, dose: Decimal) -> str:
        _, evaluable, dlts = history.count(Scope.FROM, dose)
        needed = self.needed(history.dlts)
        if evaluable < needed:
            lack = f"clearing it takes {needed}"
        elif dlts == evaluable:
            lack = "clearing it takes a patient without a DLT"
        else:
            lack = f"clearing a dose that was reached by a skip takes {FEWEST_AFTER_A_SKIP}"
        return f"{self.basis.doses.label(dose)} is not cleared, {_seen(history, dose)}; {lack}."

    def describe(self) -> str:
        at_first = self.needed(dlts=0)
        later = self.needed(dlts=1)
        until = f" ({at_first} until the first DLT)" if at_first != later else ""
        skipped = f" If the dose was reached by skipping, it takes {FEWEST_AFTER_A_SKIP} patients."
        skipped *= at_first < FEWEST_AFTER_A_SKIP
        return (
            f"A dose is cleared once {counted(later, 'patient')}{until} {'have' if later > 1 else 'has'} been "
            f"evaluated at it or higher, {'at least one of them ' if later > 1 else ''}without a DLT.{skipped}"
        )


def _clears_after_a_skip(evaluable: int, dlts: int) -> bool:
    return evaluable >= FEWEST_AFTER_A_SKIP


def _seen(history: History, dose: Decimal) -> str:
    _, evaluable, dlts = history.count(Scope.FROM, dose)
    toxic = counted(dlts, "DLT") if dlts else "no DLT"
    return f"with {counted(evaluable, 'patient')} evaluated at it or higher and {toxic}"
