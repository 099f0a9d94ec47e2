"""What the trial would report as the MTD if it ended now, and how that follows from the model's figure."""

from decimal import Decimal
from typing import cast

from trialctl.engine.choice import Choice
from trialctl.engine.design import Design
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.decision import SUMMARIES, MtdEstimate, MtdSummary
from trialctl.engine.values.wording import counted


def estimate(design: Design, choice: Choice, mtd: MtdSummary) -> MtdEstimate:
    estimator = design.estimator
    value: float = getattr(mtd, estimator) if estimator in SUMMARIES else float(_unlimited(choice))
    dose = choice.estimated_dose
    treated = choice.peers.evaluable_at(dose)
    message = _message(design, choice, value)
    if dose:
        group = " of this group" if choice.peers != choice.history else ""
        dlts = sum(count.dlts for count in choice.peers.counts if count.dose == dose)
        if treated:
            message += f" This dose was evaluated in {counted(treated, 'patient')}{group}, {dlts or 'none'} with a DLT."
        else:
            message += f" No patient{group} has been evaluated at this dose."
    return MtdEstimate(estimator=estimator, value=value, dose=dose, patients_treated=treated, message=message)


def _unlimited(choice: Choice) -> Decimal:
    """The estimator's own dose, before the safety rules."""
    if not choice.history.evaluable:
        return choice.selected
    return cast(Decimal, choice.procedure.estimator.dose(choice.situation))


def _is_rounded_summary(design: Design) -> bool:
    return design.estimator in SUMMARIES and not design.estimate_follows_selection


def _message(design: Design, choice: Choice, value: float) -> str:
    doses = design.doses
    dose = choice.estimated_dose
    if choice.capped == STOP or (dose is None and choice.history.evaluable):
        return "No allowed dose can be called tolerable, so there is no estimate of the MTD."
    if dose is None:
        return "No patient has been evaluated, so there is no estimate of the MTD."
    model = f"The model’s estimate is {doses.estimate(value, down=True)}"
    if design.estimator == "isotonic":
        model = f"The DLT rates alone, made to rise with the dose, point to {doses.label(_unlimited(choice))}"
    rounded = doses.reached_by(value) if _is_rounded_summary(design) else _unlimited(choice)
    if rounded is None:
        return f"{model}, which is under the lowest allowed dose, {doses.label(doses.lowest)}."
    headline = f"The MTD is estimated at {doses.label(dose)}."
    if dose < rounded:
        rules = choice.procedure.safety_rules
        # Of the rules that give this very limit, one that counts DLTs says the most.
        binding = max(
            (rule for rule in rules if rule.estimate_limit(choice.situation) == dose), key=lambda rule: rule.EXCLUDES
        )
        return f"{headline} {model}, but {binding.explain_estimate(choice.peers)}."
    if value > doses.max:
        return f"{headline} {model}, which is above the highest allowed dose."
    if design.estimator not in SUMMARIES or not (doses.levels or doses.step):
        return headline
    rounding = "to the nearest" if design.estimate_follows_selection else "down to an"
    return f"{headline} {model}, rounded {rounding} allowed dose."
