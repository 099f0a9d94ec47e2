"""What the newest method would do with a trial that keeps an older one."""

from collections.abc import Mapping, Sequence

from trialctl.engine.choice import Choice, choose
from trialctl.engine.design import Design
from trialctl.engine.explain.reasons import verdicts
from trialctl.engine.fitting import AccurateFit, Fit
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.observation import Observation

CODE = "newer-method-is-lower"


def older_method_note(design: Design) -> str | None:
    if design.method == NEWEST_METHOD:
        return None
    return (
        f"This design uses method {design.method}, whose safety rules can allow an unsafe dose when patients overlap, "
        f"are replaced or get a dose off the list. Method {NEWEST_METHOD} mends that, and an amendment moves a running "
        "trial to it."
    )


def newer_method_warning(
    design: Design, observations: Sequence[Observation], choice: Choice, final: bool
) -> str | None:
    """With `final`, or once the trial ends, it compares the estimates of the MTD rather than the next doses."""
    if design.method == NEWEST_METHOD or choice.capped == STOP:
        return None

    def same_fit(design: Design, patients: Sequence[Observation], values: Mapping[str, str], alpha: float) -> Fit:
        return choice.fit if values == choice.covariates else AccurateFit(design, patients, values, alpha)

    upgraded = design.under_newest_method()
    newer = choose(upgraded, observations, choice.covariates, same_fit)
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
        deciding = (one for one in verdicts(upgraded, newer) if one.limit == newer.dose)
        why = "".join(f" {one.message.replace('The design', f'Method {NEWEST_METHOD}')}" for one in list(deciding)[:1])
    return (
        f"Method {NEWEST_METHOD}, which has stricter safety rules than this trial’s method {design.method}, would "
        f"{would}.{why} Consider an amendment to method {NEWEST_METHOD} before acting on this result."
    )
