"""The highest dose that α admits."""

from decimal import Decimal

from trialctl.engine.values.arithmetic import Numeric
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.wording import figure, percent


def ceilings(doses: Doses, posterior: Posterior, alpha: Numeric) -> list[Numeric]:
    """The values that a dose d may not exceed, if d − Π⁻¹(α) ≤ T1 and Π(d) − α ≤ T2 are to hold."""
    quantile = posterior.quantile(alpha)
    if doses.t1 and doses.t2:
        return [quantile + float(doses.t1), posterior.quantile(alpha + doses.t2)]
    return [quantile]


def within_bound(doses: Doses, posterior: Posterior, alpha: float) -> Decimal | None:
    """The highest allowed dose under the ceilings, if there is one."""
    return doses.reached_by(min(ceilings(doses, posterior, alpha)))


def explain_bound(doses: Doses, posterior: Posterior, alpha: float, can_exceed_alpha: bool) -> str:
    quantile = posterior.quantile(alpha)
    dose = within_bound(doses, posterior, alpha)
    aim = "aims at" if can_exceed_alpha else "accepts"
    model = (
        f"The design {aim} a chance of at most {percent(alpha)} (α) that a dose is above the maximum "
        "tolerated dose (MTD). On these outcomes the model allows"
    )
    if quantile > doses.max:
        return f"{model} every dose up to the highest, {doses.label(doses.highest)}."
    if quantile <= 0 and dose is None:
        return f"{model} no dose. The nearest allowed dose is the lowest, {doses.label(doses.lowest)}."
    exact = figure(quantile, down=True)
    unrounded = f"{model} up to {'a point ' * doses.are_regimens}{doses.estimate(quantile, down=True)}"
    if dose is None:
        return f"{unrounded}. The nearest allowed dose is the lowest, {doses.label(doses.lowest)}."
    if dose != doses.reached_by(quantile):
        return f"{unrounded}, which the design’s tolerances round up to {doses.label(dose)}."
    if (doses.levels or doses.step) and Decimal(exact) > dose:
        return f"{unrounded}, which rounds down to the allowed dose {doses.label(dose)}."
    return f"{model} up to {doses.label(dose)}."


def describe_rounding(doses: Doses) -> str:
    if doses.t1 and doses.t2:
        return (
            f"The model’s dose may be rounded up by at most {doses.width(doses.t1)} (T1), if the chance of being "
            f"above the MTD then exceeds α by at most {100 * doses.t2:g} percentage points (T2)."
        )
    unused = " Rounding up needs both tolerances, T1 and T2, and only one is set." if doses.t1 or doses.t2 else ""
    return f"The model’s dose is rounded down to an allowed dose.{unused}"
