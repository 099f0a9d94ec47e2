"""What the newest method would do with a trial that keeps an older one."""

from collections.abc import Mapping, Sequence

from trialctl.engine.choice import Choice, choose
from trialctl.engine.design import Design
from trialctl.engine.explain.reasons import verdicts
from trialctl.engine.fitting import AccurateFit, Fit
from trialctl.engine.methods import METHODS, NEWEST_METHOD
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.observation import Observation

CODE = "newer-method-is-lower"


def older_method_note(design: Design) -> str | None:
    if design.method == NEWEST_METHOD:
        return None
    return (
        f"This design uses method {design.method}, an older version of the safety rules. "
        f"Those rules {METHODS[design.method].faults}. "
        f"Method {NEWEST_METHOD} mends that, and an amendment moves a running trial to it."
    )


def newer_choice(design: Design, observations: Sequence[Observation], choice: Choice) -> Choice:
    """The methods share their models, so this costs no new fit."""

    def same_fit(design: Design, patients: Sequence[Observation], values: Mapping[str, str], alpha: float) -> Fit:
        return choice.fit if values == choice.covariates else AccurateFit(design, patients, values, alpha)

    return choose(design.under_newest_method(), observations, choice.covariates, same_fit)


def newer_method_warning(
    design: Design, observations: Sequence[Observation], choice: Choice, final: bool
) -> str | None:
    """With `final`, or once the trial ends, it compares the estimates of the MTD rather than the next doses."""
    if design.method == NEWEST_METHOD or choice.capped == STOP:
        return None
    newer = newer_choice(design, observations, choice)
    label = design.doses.label
    if final or choice.dose is None:
        if (newer.estimated_dose or STOP) >= (choice.estimated_dose or STOP):
            return None
        would = f"put the MTD at {label(newer.estimated_dose)}" if newer.estimated_dose else "find no tolerable dose"
        why = ""
    else:
        if (newer.dose or STOP) >= choice.dose:
            return None
        would = f"give {label(newer.dose)}, not {label(choice.dose)}" if newer.dose else "stop the trial"
        bound = verdicts(newer.procedure.design, newer)
        why = next((verdict.message for verdict in bound if verdict.limit == newer.dose), "")
    return warning_that(design, would, why)


def warning_that(design: Design, would: str, why: str) -> str:
    """`why` is a sentence of the newest method's, in which "the design" would mean the wrong one."""
    why = why.replace("The design", f"Method {NEWEST_METHOD}").replace("the design", f"method {NEWEST_METHOD}")
    return (
        f"Method {NEWEST_METHOD}, which has stricter safety rules than this trial’s method {design.method}, would "
        f"{would}.{why and ' '}{why} Consider an amendment to method {NEWEST_METHOD} before acting on this result."
    )
