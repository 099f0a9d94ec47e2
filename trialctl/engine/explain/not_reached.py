"""Whether a trial has found its MTD, or only doses that lie under it."""

from decimal import Decimal

from trialctl.engine.choice import Choice
from trialctl.engine.safety.clearance import Clearance
from trialctl.engine.values.arithmetic import OneDose
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.situation import Scope

CODE = "mtd-not-reached"
_MEDIAN = 0.5
_NOT_CLEARED = "The design selects"
_WELL_UNDER = 0.5  # times θ. DLTs as rare as that do not mark a dose as the MTD


def not_reached(choice: Choice, estimate: OneDose) -> str | None:
    """The sentence that says so, if the MTD lies above all that the trial has cleared."""
    # An expansion's boundary lowers the estimate only because of DLTs.
    if estimate is None or estimate != choice.estimated_dose:
        return None
    basis = choice.procedure.basis
    cleared = Clearance(choice.procedure.design.rules, basis).highest_cleared_in(choice.peers)
    if choice.peers.dlts and not (cleared and _lies_above(choice, estimate, cleared)):
        return None
    opening = f"The MTD was not reached{' in this group' if choice.peers != choice.history else ''}"
    tolerable = basis.doses.floor(cleared) if cleared else None
    if tolerable:
        sentence = f"{opening}: the highest dose shown to be tolerable is {basis.doses.label(tolerable)}."
    else:
        sentence = f"{opening}, and too few patients were evaluated to show that any dose is tolerable."
    return sentence if tolerable == estimate else f"{sentence} {_NOT_CLEARED} {basis.doses.label(estimate)}."


def names_the_estimate(notice: Notice) -> bool:
    """Whether this says that the MTD was not reached, and that the estimate is the highest tolerable dose."""
    return notice.code == CODE and _NOT_CLEARED not in notice.message


def _lies_above(choice: Choice, estimate: Decimal, cleared: Decimal) -> bool:
    basis = choice.procedure.basis
    history = choice.peers
    _, evaluable, dlts = history.count(Scope.AT, cleared)
    dlts_higher_up = history.count(Scope.FROM, cleared).dlts - dlts
    if dlts_higher_up or dlts >= _WELL_UNDER * basis.target * evaluable:
        return False
    return estimate >= basis.same_dose.at_most(cleared) and choice.posterior.quantile(_MEDIAN) > cleared
