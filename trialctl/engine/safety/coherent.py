"""Never escalate straight after a DLT."""

from decimal import Decimal
from functools import cached_property

from trialctl.engine.safety.clearance import Clearance, EscalationKeys
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import STOP, D, DecimalArithmetic, DoseArithmetic, otherwise
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Facts, Scope, Situation
from trialctl.engine.values.wording import counted


class CoherentKeys(EscalationKeys):
    coherent: Switch = key(
        "No escalation after a DLT",
        "Straight after a DLT, the dose does not rise.",
        default=True,
    )


class Coherent(SafetyRule[CoherentKeys]):
    NAME = "coherent"
    EXCLUDES = False

    def limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self._no_higher, situation.peers.latest_dlt_dose)

    def _no_higher(self, dose: Decimal) -> Decimal:
        return self.basis.doses.floor(dose) or STOP

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        label = self.basis.doses.label
        fact = f"The latest outcomes include a DLT at {label(history.latest_dlt_dose or limit)}"
        if limit == STOP:
            return f"{fact}. The next dose may not be higher than that, and every allowed dose is."
        return f"{fact}, so the dose may not exceed {label(limit)}."

    def describe(self) -> str:
        latest = "a patient in the latest cohort had" if self.basis.cohort_size > 1 else "the latest outcome is"
        return f"No escalation after a DLT: when {latest} a DLT, the next dose is no higher than that patient’s."


class Coherent2(Coherent):
    """Goes by the last patients and the latest news, so that no shifted cohort or later outcome can hide a DLT."""

    def limit(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        peers = situation.peers
        # A backfill patient's dose is low by choice, so their DLT holds the current dose instead.
        no_backfill_dlt = arithmetic.is_none(peers.recent_backfill_dlt_dose)
        held = arithmetic.where(no_backfill_dlt, arithmetic.constant(None), peers.last_dose)
        dose = arithmetic.lowest(self._recent_dlt_dose(arithmetic, peers), held)
        return arithmetic.apply(self.basis.same_dose.at_most, dose)

    def _recent_dlt_dose(self, arithmetic: DoseArithmetic[D], facts: Facts[D]) -> D:
        return arithmetic.lowest(facts.lowest_dlt_among_last(self.basis.cohort_size), facts.newly_known_dlt_dose)

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        dose = self._recent_dlt_dose(DecimalArithmetic(self.basis.doses), history)
        label = self.basis.doses.label(limit)
        if dose is None or self.basis.same_dose.at_most(dose) > limit:
            return (
                "A backfill patient has had a DLT at "
                f"{self.basis.doses.label(history.recent_backfill_dlt_dose or limit)}. "
                f"The dose does not rise straight after a DLT, so it may not exceed the current dose, {label}."
            )
        _, evaluable, dlts = history.count(Scope.AT, dose)
        then = f"The dose does not rise straight after a DLT, so it may not exceed {label}."
        if limit > dose:
            then = f"No allowed dose is that low, so the dose is held at the lowest, {label}."
        return (
            f"The latest outcomes include a DLT at {self.basis.same_dose.around(dose)}, where {dlts} of "
            f"{counted(evaluable, 'evaluated patient')} had one. {then}"
        )

    def describe(self) -> str:
        size = self.basis.cohort_size
        last = f"one of the last {size} patients" if size > 1 else "the last patient"
        return (
            f"No escalation after a DLT: after a recent DLT, the next dose is no higher than {self._then()}. "
            f"A DLT is recent if it was in {last} evaluated, if no outcome has a later date, or if it was recorded "
            "after the last dose was approved."
        )

    def _then(self) -> str:
        return "the dose at which it happened"


class Coherent3(Coherent2):
    """Holds the current dose. A DLT under it pulls the trial down only while the current dose is not cleared."""

    @cached_property
    def _clearance(self) -> Clearance:
        return Clearance(self.keys, self.basis)

    def limit(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        peers = situation.peers
        dlt = self._recent_dlt_dose(arithmetic, peers)
        current = peers.current_dose
        cleared = otherwise(arithmetic, self._clearance.highest_cleared(arithmetic, peers), arithmetic.constant(STOP))
        uncleared = arithmetic.is_none(current) | arithmetic.is_above(current, cleared)
        held = arithmetic.where(uncleared, arithmetic.lowest(current, dlt), current)
        return arithmetic.apply(self.basis.same_dose.at_most, arithmetic.where(arithmetic.is_none(dlt), dlt, held))

    def _recent_dlt_dose(self, arithmetic: DoseArithmetic[D], facts: Facts[D]) -> D:
        return arithmetic.lowest(super()._recent_dlt_dose(arithmetic, facts), facts.recent_backfill_dlt_dose)

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        label = self.basis.doses.label
        dose = self._recent_dlt_dose(DecimalArithmetic(self.basis.doses), history) or limit
        current = history.current_dose or dose
        _, evaluable, dlts = history.count(Scope.AT, dose)
        whose = "a backfill patient’s" if dose == history.recent_backfill_dlt_dose else "a"
        no_rise = "The dose does not rise straight after a DLT, so it may not exceed"
        if limit < self.basis.same_dose.at_most(current):
            then = f"The current dose, {label(current)}, is not cleared, so the dose may not exceed {label(limit)}."
        elif limit > current:
            then = f"The current dose is under every allowed dose, so the dose is held at the lowest, {label(limit)}."
        elif limit == current != dose:
            then = f"{no_rise} the current dose, {label(limit)}."
        else:
            then = f"{no_rise} {label(limit)}."
        return (
            f"The latest outcomes include {whose} DLT at {self.basis.same_dose.around(dose)}, where {dlts} of "
            f"{counted(evaluable, 'evaluated patient')} had one. {then}"
        )

    def _then(self) -> str:
        return (
            "the current dose. If the current dose is not yet cleared, the next is also no higher than the dose at "
            "which the DLT happened"
        )
