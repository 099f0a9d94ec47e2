"""What the trial would report as the MTD if it ended now, and how that follows from the model's figure."""

from decimal import Decimal
from typing import cast

from trialctl.engine.choice import Choice
from trialctl.engine.design import Design
from trialctl.engine.explain.not_reached import not_reached
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.decision import SUMMARIES, MtdEstimate, MtdSummary
from trialctl.engine.values.wording import counted, listed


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
        message += _dlts_nearby(design, choice, dose)
    return MtdEstimate(estimator=estimator, value=value, dose=dose, patients_treated=treated, message=message)


def _dlts_nearby(design: Design, choice: Choice, dose: Decimal) -> str:
    """Those between this level and its neighbours, which the counts of no level would show."""
    doses = design.doses
    if not doses.levels:
        return ""
    seen = [
        f"{dlts} of {evaluable} at {doses.label(given)}"
        for given, evaluable, dlts in choice.peers.counts
        if dlts and not doses.allows(given) and dose in (doses.floor(given), doses.level_above(given))
    ]
    return f" Of the patients at nearby doses that count as no level, {listed(seen)} had a DLT." if seen else ""


def _unlimited(choice: Choice) -> Decimal:
    """The estimator's own dose, before the safety rules."""
    if not choice.history.evaluable:
        return choice.selected
    return cast(Decimal, choice.procedure.estimator.dose(choice.situation))


def _is_rounded_summary(design: Design) -> bool:
    return design.estimator in SUMMARIES and not design.estimate_follows_selection


def _why_none(choice: Choice) -> str:
    """A rule that stops the trial speaks for itself. One that lets it go on at a toxic lowest dose does not."""
    if choice.capped == STOP:
        return ""
    rules = (rule for rule in choice.procedure.safety_rules if rule.estimate_limit(choice.situation) == STOP)
    return "".join(f" {rule.explain_estimate(choice.peers)}." for rule in rules)


def _message(design: Design, choice: Choice, value: float) -> str:
    doses = design.doses
    dose = choice.estimated_dose
    if choice.capped == STOP or (dose is None and choice.history.evaluable):
        return f"No allowed dose can be called tolerable, so there is no estimate of the MTD.{_why_none(choice)}"
    if dose is None:
        return "No patient has been evaluated, so there is no estimate of the MTD."
    model = f"The model’s estimate is {doses.estimate(value, down=True)}"
    if doses.is_open_ended(value) and not doses.are_regimens:
        model += " or more"
    if design.estimator == "isotonic":
        model = f"The DLT rates alone, made to rise with the dose, point to {doses.label(_unlimited(choice))}"
    rounded = doses.reached_by(value) if _is_rounded_summary(design) else _unlimited(choice)
    unreached = not_reached(choice, dose)
    if rounded is None:
        under = f"{model}, which is under the lowest allowed dose, {doses.label(doses.lowest)}."
        return f"{unreached} {under}" if unreached else under
    headline = unreached or f"The MTD is estimated at {doses.label(dose)}."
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
