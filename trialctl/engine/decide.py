"""The way in to the engine. Each answer is by the method that the design names."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from trialctl.engine.choice import Choice, choose
from trialctl.engine.design import Design
from trialctl.engine.design.expansion import ExpansionPlan
from trialctl.engine.expansion import OpenDoses, with_expansion
from trialctl.engine.explain import newer_method
from trialctl.engine.explain.candidates import candidates
from trialctl.engine.explain.estimate import estimate
from trialctl.engine.explain.notices import notices
from trialctl.engine.explain.reasons import reasons, verdicts
from trialctl.engine.stopping.at_max_patients import AtMaxPatients
from trialctl.engine.values.arithmetic import STOP, DecimalArithmetic, OneDose
from trialctl.engine.values.curves import Curves
from trialctl.engine.values.decision import Counts, Decision, Notice
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.wording import figure


class BriefDecision(NamedTuple):
    dose: OneDose  # None to stop
    alpha: float
    estimate: OneDose
    limited_by: str  # the sentence of the rule that sets the dose or stops the trial, if one does
    posterior: Posterior
    ceiling: OneDose  # the dose if the sample size left room for one
    unsafe: bool  # a safety rule leaves no dose


def decide(
    design: Design,
    observations: Sequence[Observation],
    covariates: Mapping[str, str] | None = None,
    final: bool = False,
    expansion: ExpansionPlan | None = None,
) -> Decision:
    """The decision for the next patient. `observations` stand in the order of dosing.

    `final` says that the estimate of the MTD is what will be acted on. It changes only the warnings.
    In an `expansion`, the decision is the highest of its doses that may still be given.
    """
    choice = choose(design, observations, covariates)
    mtd = choice.posterior.summary(choice.alpha)
    estimated = with_expansion(design, observations, estimate(design, choice, mtd))
    table = candidates(design, choice, estimated.dose)
    bound = verdicts(design, choice)
    chosen = next((candidate for candidate in table if candidate.dose == choice.dose), None)
    summary = design.model.parameter_summary(choice.posterior)
    decision = Decision(
        method=design.method,
        action="treat" if chosen else "stop",
        dose=choice.dose,
        unit=design.doses.unit,
        alpha=choice.alpha,
        overdose_probability=chosen.overdose_probability if chosen else None,
        dlt_risk=chosen.dlt_risk if chosen else None,
        mtd=mtd,
        estimate=estimated,
        reasons=(
            *reasons(design, choice, chosen, bound),
            *([summary.sentence] if summary and choice.history.evaluable else []),
        ),
        rules=bound,
        warnings=notices(design, observations, choice, estimated, final),
        candidates=table,
        counts=_counts(design, choice),
        numerical_error=float(figure(choice.posterior.quantile_error(choice.alpha), 2)),
        parameters=summary.parameters if summary else {},
    )
    return OpenDoses(design, observations, choice, expansion).decision(decision) if expansion else decision


def expansion_places(design: Design, observations: Sequence[Observation], plan: ExpansionPlan) -> dict[Decimal, int]:
    """At each of an expansion's doses that may still be given, from the highest down."""
    return OpenDoses(design, observations, choose(design, observations), plan).places


def backfill_places(design: Design, observations: Sequence[Observation], dose: Decimal) -> dict[Decimal, int]:
    """At each level that may be backfilled beside a cohort at this dose, from the highest down."""
    if not (rule := design.backfill_rule):
        return {}
    return rule.places(
        observations, rule.highest(DecimalArithmetic(design.doses), design.history_of(observations), dose)
    )


def decide_briefly(
    design: Design, observations: Sequence[Observation], covariates: Mapping[str, str] | None = None
) -> BriefDecision:
    """The same dose as `decide`, without the summaries and sentences that take most of its time."""
    choice = choose(design, observations, covariates)
    limited_by = next((one.message for one in verdicts(design, choice) if one.limit == choice.dose), "")
    unsafe = choice.capped == STOP
    ended = unsafe or any(not isinstance(rule, AtMaxPatients) for rule in choice.ended_by)
    ceiling = None if ended else choice.capped
    return BriefDecision(
        choice.dose, choice.alpha, choice.estimated_dose, limited_by, choice.posterior, ceiling, unsafe
    )


def newer_method_notice(
    design: Design,
    observations: Sequence[Observation],
    covariates: Mapping[str, str],
    final: bool,
    expansion: ExpansionPlan | None = None,
) -> Notice | None:
    """For a decision that was recorded before there was a newer method to warn of."""
    choice = choose(design, observations, covariates)
    if expansion and not final:
        message = OpenDoses(design, observations, choice, expansion).newer_method_warning()
    else:
        message = newer_method.newer_method_warning(design, observations, choice, final)
    return Notice(code=newer_method.CODE, message=message) if message else None


def curves(design: Design, observations: Sequence[Observation], covariates: Mapping[str, str] | None = None) -> Curves:
    """The dose-toxicity curve covers the design's range and every dose given."""
    doses = [design.doses.min, design.doses.max, *(one.dose for one in observations)]
    return choose(design, observations, covariates).posterior.curves(float(min(doses)), float(max(doses)))


def _counts(design: Design, choice: Choice) -> Counts:
    history = choice.history
    return Counts(
        enrolled=history.enrolled,
        evaluable=history.evaluable,
        dlts=history.dlts,
        pending=history.pending,
        not_evaluable=history.not_evaluable,
        pilot=len(design.pilot),
    )
