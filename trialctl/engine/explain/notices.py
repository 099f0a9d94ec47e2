"""What a reader should know before acting on a decision."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from trialctl.engine.choice import Choice, stops_for_some
from trialctl.engine.design import Design
from trialctl.engine.design.covariates import out_of_range
from trialctl.engine.explain import doses_given, newer_method, not_reached
from trialctl.engine.explain.assumption import assumption
from trialctl.engine.explain.pitfalls import is_stuck, never_given, top_unreachable
from trialctl.engine.safety.safety_stop import SafetyStop
from trialctl.engine.safety.toxic_share import ToxicShare
from trialctl.engine.values.arithmetic import OneDose
from trialctl.engine.values.decision import MtdEstimate, Notice
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.situation import Scope
from trialctl.engine.values.wording import counted, listed, percent

Check = Callable[[Design, Sequence[Observation], Choice], str | None]


def notices(
    design: Design, observations: Sequence[Observation], choice: Choice, estimate: MtdEstimate, final: bool
) -> tuple[Notice, ...]:
    """The gravest come first, since page one of a report may have room for only a few."""
    messages = {newer_method.CODE: newer_method.newer_method_warning(design, observations, choice, final)}
    messages[not_reached.CODE] = not_reached.not_reached(choice, estimate.dose) if final else None
    messages |= {code: check(design, observations, choice) for code, check in _CHECKS.items()}
    messages["estimate-never-given"] = _never_given(design, choice, estimate)
    messages["top-dose-unreachable"] = top_unreachable(design)
    return tuple(Notice(code=code, message=message) for code, message in messages.items() if message)


def above_alpha(design: Design, choice: Choice, dose: OneDose) -> str | None:
    if dose is None or not choice.exceeds_alpha(dose):
        return None
    return (
        f"The chance that {design.doses.label(dose)} is above the MTD is {percent(choice.posterior.cdf(float(dose)))}, "
        f"which is more than α ({percent(choice.alpha)})."
    )


def _rule_off(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    if design.rules.safety_stop or choice.dose is None:
        return None
    rule = next(rule for rule in design.safety_rules() if rule.NAME == SafetyStop.NAME)
    limit = rule.limit(choice.situation)
    if limit is None or choice.dose <= limit:
        return None
    return (
        f"The DLTs seen suggest that {design.doses.label(choice.dose)} is too toxic. "
        "The rule against doses with too many DLTs would exclude it, but this design switches that rule off."
    )


def _assumed_tolerable(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    assumed = assumption(design, choice)
    return assumed.sentence if assumed and assumed.dlts else None


def _returns_to_a_toxic_dose(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    """The rules let a trial try such a dose again. A committee should know that this is what it is doing."""
    history = choice.peers
    current = choice.procedure.basis.current_dose(history)
    if choice.dose is None or choice.dose == (current or choice.dose):
        return None
    toxic = ToxicShare(choice.procedure.basis, Fraction(design.theta))
    if not history.passes(Scope.AT, choice.dose, toxic.reached):
        return None
    way = "back up" if choice.dose > (current or 0) else "down only"
    return f"The dose goes {way} to {design.doses.label(choice.dose)}, although {toxic.seen(history, choice.dose)}."


def _after_a_backfill_dlt(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    """The rule holds the dose that is being given. That may be one of which nothing is known yet."""
    history = choice.peers
    dlt = history.recent_backfill_dlt_dose
    if dlt is None or choice.dose is None or history.count(Scope.FROM, choice.dose).evaluable:
        return None
    label = design.doses.label
    return (
        f"A backfill patient has had a DLT at {label(dlt)}, and nobody has been evaluated at {label(choice.dose)} yet. "
        "Consider waiting for those outcomes before more patients get that dose."
    )


def _pending(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    if not choice.history.pending:
        return None
    pending = f"{counted(choice.history.pending, 'patient')} whose outcome is not yet known"
    if design.model.uses_follow_up:
        return f"The model uses the follow-up so far of {pending}. The safety rules count only known outcomes."
    return f"This result leaves out {pending}."


def _stuck(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    if not is_stuck(design, observations, choice):
        return None
    who = " for patients with these covariates" if design.covariates else ""
    return (
        f"The trial is stuck at {design.doses.label(choice.capped)}{who}: even if none of the remaining "
        f"{design.places_left(choice.history)} patients has a DLT, none of them will get a higher dose."
    )


def _never_given(design: Design, choice: Choice, estimate: MtdEstimate) -> str | None:
    if estimate.dose is None or not never_given(design, choice, estimate.dose):
        return None
    nobody = "No patient" if choice.peers == choice.history else "No patient of this group"
    return (
        f"{nobody} has been evaluated at the estimated MTD, {design.doses.label(estimate.dose)}, "
        "so the estimate rests on the model alone."
    )


def _over_size(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    if any(one.expansion for one in observations):
        return None
    left = design.places_left(choice.history)
    if left < 0 or (left == 0 and choice.dose is not None):
        return (
            f"The trial has {counted(choice.history.enrolled, 'patient')}; the design plans for {design.max_patients}."
        )
    return None


def _covariate_range(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    return out_of_range(design, observations, choice.covariates)


def _stop_for_some(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    if not stops_for_some(design, choice):
        return None
    values = listed([f"{name} {value}" for name, value in choice.covariates.items()])
    return f"This stop is for patients with {values}. Review the whole trial before treating any others."


_CHECKS: dict[str, Check] = {
    "dose-skipped": doses_given.skipped_level,
    "toxic-dose-again": _returns_to_a_toxic_dose,
    "backfill-dlt": _after_a_backfill_dlt,
    "assumed-tolerable": _assumed_tolerable,
    "above-alpha": lambda design, observations, choice: above_alpha(design, choice, choice.dose),
    "safety-rule-off": _rule_off,
    "stop-for-covariates": _stop_for_some,
    "stuck": _stuck,
    "pending": _pending,
    "dose-outside-range": doses_given.outside_range,
    "dose-not-allowed": doses_given.off_level,
    "backfill-ignored": doses_given.ignored_backfill,
    "covariate-outside-range": _covariate_range,
    "past-max-patients": _over_size,
}
