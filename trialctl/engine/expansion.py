"""The decision during an expansion: which of its doses may still be given. The model chooses nothing here."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from trialctl.engine.choice import Choice
from trialctl.engine.design import Design
from trialctl.engine.design.expansion import Expansion, ExpansionPlan
from trialctl.engine.explain import newer_method, not_reached
from trialctl.engine.explain.notices import above_alpha
from trialctl.engine.explain.reasons import evidence, risk_sentence
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.engine.stopping.at_max_patients import AtMaxPatients
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.counts import DoseCount
from trialctl.engine.values.decision import Decision, MtdEstimate, Notice, Verdict
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.wording import counted, listed
from trialctl.errors import Refused

BOUNDARY = "expansion_boundary"
# The other warnings are about the escalation's next dose.
_STILL_WARNED_OF = (
    not_reached.CODE, "dose-skipped", "pending", "dose-outside-range", "dose-not-allowed", "backfill-ignored",
)  # fmt: skip


class Crossing(NamedTuple):
    seen: DoseCount
    pooled: bool  # the count is of that dose and all under it


def require_expansion(design: Design) -> Expansion:
    if design.expansion is None:
        raise Refused("The design has no expansion cohort. Add [expansion] to it by an amendment.")
    return design.expansion


def crossing(design: Design, observations: Sequence[Observation]) -> Crossing | None:
    """The lowest dose at which the expansion's own patients have crossed the boundary. It needs no model."""
    history = design.history_of([one for one in observations if one.expansion])
    found = require_expansion(design).boundary(design.rule_basis).lowest_excluded(history)
    return Crossing(*found) if found else None


def crossing_in_words(design: Design, crossed: Crossing) -> str:
    dose, evaluable, dlts = crossed.seen
    return (
        f"{dlts} of {counted(evaluable, 'expansion patient')} evaluated at {design.doses.label(dose)}"
        f"{' or less' * crossed.pooled} had a DLT, which crossed the toxicity boundary."
    )


def places_left(design: Design, observations: Sequence[Observation], dose: Decimal) -> int:
    """A patient who was not evaluable takes no place."""
    counts_as = design.rule_basis.same_dose.counts_as
    taken = (one for one in observations if one.expansion and one.outcome != Outcome.NOT_EVALUABLE)
    return max(0, require_expansion(design).patients_per_dose - sum(counts_as(one.dose) == dose for one in taken))


def with_expansion(design: Design, observations: Sequence[Observation], estimate: MtdEstimate) -> MtdEstimate:
    """The estimate stays under a dose whose counts cross the boundary, and says what the expansion saw."""
    if not (design.expansion and any(one.expansion for one in observations)):
        return estimate
    crossed = crossing(design, observations)
    if crossed is None or (estimate.dose or 0) < crossed.seen.dose:
        return estimate.model_copy(update={"message": f"{estimate.message} {_outcomes(design, observations)}"})
    dose = design.doses.below(crossed.seen.dose)
    result = f"The MTD is estimated at {design.doses.label(dose)}." if dose else "No dose can be called tolerable."
    message = (
        f"{result} All outcomes together point to {design.doses.label(estimate.dose or crossed.seen.dose)}, "
        f"but {crossing_in_words(design, crossed)} {_outcomes(design, observations)}"
    )
    treated = design.history_of(observations).evaluable_at(dose)
    return estimate.model_copy(update={"dose": dose, "patients_treated": treated, "message": message})


def _outcomes(design: Design, observations: Sequence[Observation]) -> str:
    counts = design.history_of([one for one in observations if one.expansion]).counts
    seen = [f"{dlts} of {evaluable} at {design.doses.label(dose)}" for dose, evaluable, dlts in counts]
    return f"Expansion patients with a DLT: {listed(seen)}." if seen else "No expansion patient is evaluated yet."


@dataclass(frozen=True)
class OpenDoses:
    design: Design
    observations: Sequence[Observation]
    choice: Choice  # the escalation's, on the same patients
    plan: ExpansionPlan

    @cached_property
    def limits(self) -> list[Verdict]:
        """The boundary's, and those of the rules that judge a dose too toxic, whatever the order of the patients."""
        design, choice = self.design, self.choice
        found = []
        if crossed := crossing(design, self.observations):
            found.append((BOUNDARY, design.doses.below(crossed.seen.dose) or STOP, crossing_in_words(design, crossed)))
        if (closed := self.plan.closed_from) and not (crossed and crossed.seen.dose <= closed):
            message = (
                f"{design.doses.label(closed)} crossed the toxicity boundary earlier. It stays closed, with any higher "
                "dose, until the team declares the expansion again."
            )
            found.append((BOUNDARY, design.doses.below(closed) or STOP, message))
        for rule in (rule for rule in choice.procedure.safety_rules if rule.EXCLUDES):
            if choice.limits.get(rule) == STOP:
                found.append((rule.NAME, STOP, rule.explain(choice.peers, choice.posterior, STOP)))
            elif (limit := rule.estimate_limit(choice.situation)) is not None:
                which = "No dose" if limit == STOP else f"No dose above {design.doses.label(limit)}"
                found.append((rule.NAME, limit, f"{which} is given, because {rule.explain_estimate(choice.peers)}."))
        return [
            Verdict(rule=name, effect="cap", limit=limit, message=message)
            if limit >= min(self.plan.doses)
            else Verdict(rule=name, effect="stop", message=message)
            for name, limit, message in found
        ]

    @cached_property
    def places(self) -> dict[Decimal, int]:
        """At each dose that may still be given, from the highest down."""
        ceiling = min((one.limit or STOP for one in self.limits), default=max(self.plan.doses))
        safe = (dose for dose in self.plan.doses if dose <= ceiling and self.design.doses.allows(dose))
        left = {dose: places_left(self.design, self.observations, dose) for dose in sorted(safe, reverse=True)}
        return {dose: places for dose, places in left.items() if places}

    def decision(self, escalation: Decision) -> Decision:
        """With the posterior's figures and the estimate that the escalation's decision has."""
        dose = max(self.places, default=None)
        binding = [one for one in self.limits if (one.limit or STOP) < max(self.plan.doses)]
        if dose is None and all(one.effect == "cap" for one in binding):
            full = "The expansion has no slot left at a dose that may be given."
            binding.append(Verdict(rule=AtMaxPatients.NAME, effect="stop", message=full))
        candidates = tuple(one.model_copy(update={"barred_by": self._bars(one.dose)}) for one in escalation.candidates)
        chosen = next((one for one in candidates if one.dose == dose), None)
        warnings = (one for one in escalation.warnings if one.code in _STILL_WARNED_OF)
        return escalation.model_copy(
            update={
                "action": "treat" if chosen else "stop",
                "dose": dose,
                "overdose_probability": chosen.overdose_probability if chosen else None,
                "dlt_risk": chosen.dlt_risk if chosen else None,
                "reasons": (
                    *evidence(self.design, self.choice),
                    self._progress(),
                    *(one.message for one in binding),
                    *([risk_sentence(self.design, chosen)] if chosen else []),
                ),
                "rules": tuple(binding),
                "warnings": (*self._warnings(escalation, dose), *warnings),
                "candidates": candidates,
            }
        )

    def newer_method_warning(self) -> str | None:
        """If the newest method would close a dose that is open here."""
        if self.design.method == NEWEST_METHOD:
            return None
        choice = newer_method.newer_choice(self.design, self.observations, self.choice)
        newer = OpenDoses(choice.procedure.design, self.observations, choice, self.plan)
        if not (closed := sorted(self.places.keys() - newer.places.keys())):
            return None
        why = min(newer.limits, key=lambda verdict: verdict.limit or STOP).message
        would = f"close {listed([self.design.doses.label(dose) for dose in closed])} to the expansion"
        return newer_method.warning_that(self.design, would, why)

    def _bars(self, dose: Decimal) -> tuple[str, ...]:
        rules = tuple(one.rule for one in self.limits if dose > (one.limit or STOP))
        return rules if rules or dose in self.places else ("expansion",)

    def _progress(self) -> str:
        if any(one.expansion for one in self.observations):
            return _outcomes(self.design, self.observations)
        return "The escalation is over. These doses are the team’s choice, within the rules against toxic doses."

    def _warnings(self, escalation: Decision, dose: Decimal | None) -> list[Notice]:
        if dose is None:
            return []
        label = self.design.doses.label
        messages = {}
        if message := self.newer_method_warning():
            messages[newer_method.CODE] = message
        if (estimate := escalation.estimate.dose) and estimate < dose:
            messages["estimate-under-expansion"] = (
                f"On all outcomes so far, the estimate of the MTD has fallen to {label(estimate)}, under "
                f"{label(dose)}. Consider going on at a lower dose."
            )
        if message := above_alpha(self.design, self.choice, dose):
            messages["above-alpha"] = message
        return [Notice(code=code, message=message) for code, message in messages.items()]
