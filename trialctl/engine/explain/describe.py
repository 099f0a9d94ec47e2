"""A design in prose, for a reader who is no statistician."""

from dataclasses import dataclass
from itertools import pairwise

from trialctl.engine.design import Design, covariates
from trialctl.engine.design.conduct import Conduct
from trialctl.engine.explain.changes import changes
from trialctl.engine.explain.newer_method import older_method_note
from trialctl.engine.procedure import Procedure
from trialctl.engine.safety import Rules
from trialctl.engine.safety.safety_stop import SafetyStop
from trialctl.engine.selection.bound import describe_rounding
from trialctl.engine.values.wording import DecisionTable, counted, listed, percent
from trialctl.frozen import plain

ESTIMATORS = {
    "quantile": "the dose that has a chance of α of being above the MTD",
    "median": "the median of the MTD’s distribution",
    "mean": "the mean of the MTD’s distribution",
}
_COUNTED = {"enrolled": "enrolled", "resolved": "evaluated", "no-dlt": "evaluated without a DLT"}


@dataclass(frozen=True)
class Section:
    title: str
    text: str  # a line for each paragraph
    table: DecisionTable | None = None


def describe(design: Design) -> list[Section]:
    return [
        Section("Aim", _aim(design)),
        Section("Doses", _doses(design)),
        Section("Overdose control", _control(design), _decision_table(design)),
        Section("Model", design.model.describe(design.model_basis) + _pilot(design)),
        *([Section("Covariates", covariates.describe(design))] if design.covariates else []),
        Section("Safety rules", _rules(design)),
        Section("End of the trial", _stopping(design)),
        *([Section("Backfill", design.backfill.describe(design.doses))] if design.backfill else []),
        *([Section("Expansion", *design.expansion.describe(design.rule_basis))] if design.expansion else []),
        *([Section("Conduct", " ".join(design.conduct.describe()))] if design.conduct != Conduct() else []),
    ]


def describe_alpha(design: Design) -> str:
    chance = "chance that the next dose is above the MTD"
    if design.selection.can_exceed_alpha:
        return _schedule(design, f"The {chance} is compared with α")
    doses = design.doses
    exempt = ["the lowest dose"]
    if doses.start != doses.lowest:
        exempt.append("the starting dose until an outcome is known")
    if doses.t1 and doses.t2:
        exempt.append("a dose that the tolerances round up")
    aim = _schedule(design, f"The design aims to keep the {chance} within α")
    return f"{aim} The chance can be higher than α for {listed(exempt)}."


def _schedule(design: Design, bound: str) -> str:
    alpha = design.alpha
    counting = _COUNTED[alpha.count]
    if alpha.values:
        values = listed([percent(value) for value in alpha.values])
        return f"{bound}. It moves on with each patient {counting}, through {values}, and then stays there."
    if not alpha.increment or alpha.start == alpha.max:
        return f"{bound}, which is set at {percent(alpha.start)}."
    return (
        f"{bound}. It starts at {percent(alpha.start)} and rises by {100 * alpha.increment:g} percentage points at a "
        f"time, up to {percent(alpha.max)}: first with {counted(alpha.after + alpha.every, 'patient')} {counting}, "
        f"then with every {'further one' if alpha.every == 1 else f'{alpha.every} more'}."
    )


def _control(design: Design) -> str:
    selection = design.selection
    sentences = [describe_alpha(design), selection.describe(design.rule_basis)]
    if selection.adjustments:
        sentences.insert(1, "While no outcome is pending, the following can raise the dose.")
    if selection.can_exceed_alpha:
        sentences.append(
            "This design can therefore exceed α. Each recommendation gives the real chance that its dose is above "
            "the MTD, and warns when that is more than α."
        )
    return " ".join(filter(None, sentences))


def _decision_table(design: Design) -> DecisionTable | None:
    exclusion = SafetyStop(design.rules, design.rule_basis)
    return design.selection.table(design.rule_basis, exclusion.excludes if exclusion.is_on else None)


def _aim(design: Design) -> str:
    groups = "one at a time" if design.cohort_size == 1 else f"in cohorts of {design.cohort_size}"
    if initial := design.initial_cohort_size:
        groups = f"{'one at a time' if initial == 1 else f'in cohorts of {initial}'} until the first DLT, then {groups}"
    return (
        f"The trial looks for the maximum tolerated dose (MTD): the dose at which {percent(design.target)} of "
        f"patients have a dose-limiting toxicity (DLT) within {counted(design.dlt_window_days, 'day')}. "
        f"It plans for up to {counted(design.max_patients, 'patient')}, treated {groups}."
    )


def _doses(design: Design) -> str:
    doses = design.doses
    bounds = f"from {plain(doses.lowest)} to {doses.label(doses.highest)}"
    if doses.levels and doses.names:
        allowed = f"The allowed doses are, in rising order: {'; '.join(map(doses.label, doses.levels))}."
        if doses.are_regimens:
            gaps = [high - low for low, high in pairwise(doses.levels)]
            apart = "equally far" if set(gaps) == {1} else f"{listed([*map(plain, gaps)])} positions"
            allowed += f" The model takes them to lie {apart} apart."
    elif doses.levels:
        allowed = f"The allowed doses are {listed([plain(level) for level in doses.levels])} {doses.unit}."
    elif doses.step:
        allowed = f"The allowed doses run {bounds} in steps of {doses.label(doses.step)}."
    else:
        allowed = f"Any dose {bounds} is allowed, to four significant digits."
    if doses.levels and doses.unit and (doses.min, doses.max) != (doses.lowest, doses.highest):
        wider = doses.extent(doses.min, doses.max)
        allowed += f" The model is set up for a wider range, {wider}, and that affects the doses it gives."
    rounding = f" {describe_rounding(doses)}" if design.selection.USES_ALPHA else ""
    return f"{allowed} The trial starts at {doses.label(doses.start)}.{rounding}"


def _pilot(design: Design) -> str:
    if not design.pilot:
        return ""
    dlts = sum(patient.dlt for patient in design.pilot)
    return (
        f" The model also learns from {counted(len(design.pilot), 'patient')} of earlier studies "
        f"({counted(dlts, 'DLT')}). The rules and the sample size do not count them."
    )


def _rules(design: Design) -> str:
    sentences = [rule.describe() for rule in design.safety_rules() if rule.is_on]
    if sentences and (same := design.rule_basis.same_dose.describe()):
        sentences.append(same)
    if off := rules_switched_off(design):
        sentences.append(f"Switched off in this design: {listed(off)}.")
    newest = f"The safety rules have numbered versions, called methods. This design uses method {design.method}."
    return "\n".join([*sentences, older_method_note(design) or newest])


def rules_switched_off(design: Design) -> list[str]:
    return [f"“{Rules.title_of(rule.NAME)}”" for rule in design.safety_rules() if not (rule.is_on or rule.OPTIONAL)]


def _stopping(design: Design) -> str:
    sentences = [rule.describe() for rule in Procedure(design).stopping_rules]
    if design.estimate_follows_selection:
        estimate = "chosen from all outcomes in the same way as a next dose"
    elif design.estimator == "isotonic":
        estimate = (
            f"the level whose DLT rate is closest to {percent(design.target)}, once the rates are made to rise with "
            "the dose (isotonic regression), within the safety rules"
        )
    elif design.estimator == "closest-risk":
        estimate = f"the level whose estimated risk is closest to {percent(design.target)}, within the safety rules"
    else:
        estimate = f"{ESTIMATORS[design.estimator]}, rounded down to an allowed dose"
    return " ".join([*(sentences or ["No rule ends the trial at a set point."]), f"The final estimate is {estimate}."])


def differences(old: Design, new: Design) -> list[str]:
    return [str(change) for change in changes(old, new)]
