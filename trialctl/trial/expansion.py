"""An expansion's toxicity boundary, which holds the trial as soon as an entry crosses it."""

from trialctl.engine.expansion import Crossing, crossing, crossing_in_words
from trialctl.engine.values.counts import DoseCount
from trialctl.trial.events import BoundaryCrossed
from trialctl.trial.state import Trial


def newly_crossed(trial: Trial) -> BoundaryCrossed | None:
    """After a resumption, only a further DLT, or a dose that is still open, holds the trial again."""
    plan = trial.expansion
    if trial.closed or not (plan and trial.design.expansion):
        return None
    if (crossed := crossing(trial.design, trial.observations())) is None:
        return None
    dose, evaluated, dlts = crossed.seen
    known = (hold.boundary for hold in trial.holds if hold.boundary)
    open_doses = (one for one in plan.doses if plan.closed_from is None or one < plan.closed_from)
    closed = all(one < dose for one in open_doses)
    if closed and any(one.dose == dose and one.dlts >= dlts for one in known):
        return None
    return BoundaryCrossed(dose=dose, evaluated=evaluated, dlts=dlts, pooled=crossed.pooled)


def boundary_in_words(trial: Trial, event: BoundaryCrossed) -> str:
    return crossing_in_words(trial.design, Crossing(DoseCount(event.dose, event.evaluated, event.dlts), event.pooled))
