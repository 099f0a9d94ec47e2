"""Why the dose is what it is, in sentences for a reader who is no statistician."""

from typing import Any

from trialctl.engine.choice import Choice, stops_for_some
from trialctl.engine.design import Design
from trialctl.engine.explain.assumption import assumption
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.decision import Candidate, Verdict
from trialctl.engine.values.wording import counted, overdose_chance, percent


def verdicts(design: Design, choice: Choice) -> tuple[Verdict, ...]:
    history = choice.peers
    posterior = choice.posterior
    if choice.capped == STOP:
        return tuple(
            Verdict(rule=rule.NAME, effect="stop", message=_why_stop(choice, rule))
            for rule, limit in choice.limits.items()
            if limit == STOP
        )
    caps = [
        Verdict(rule=rule.NAME, effect="cap", limit=limit, message=rule.explain(history, posterior, limit))
        for rule, limit in choice.limits.items()
        if limit < choice.proposed and (rule.EXCLUDES or not choice.ended_by)
    ]
    stops = [
        Verdict(rule=rule.NAME, effect="stop", message=rule.explain(history, posterior, choice.capped))
        for rule in choice.ended_by
    ]
    return (*caps, *stops)


def _why_stop(choice: Choice, rule: SafetyRule[Any]) -> str:
    group = choice.stopped_group(rule)
    # A rule of counts alone must not cost another group a fit.
    posterior = group.fit().posterior if rule.questions else choice.posterior
    sentence = rule.explain(group.history, posterior, STOP)
    if len(choice.groups) == 1:
        return sentence
    among = f"In the group {group.name}" if group.name else "Among all patients together"
    return f"{among}: {sentence} This stops every group."


def reasons(design: Design, choice: Choice, chosen: Candidate | None, bound: tuple[Verdict, ...]) -> tuple[str, ...]:
    messages = [verdict.message for verdict in bound]
    if chosen is None:
        return (*evidence(design, choice), *messages, _conclusion(design, choice))
    # With a DLT there, it stands among the warnings.
    assumed = assumption(design, choice)
    caveat = [assumed.sentence] if assumed and not assumed.dlts else []
    return (*evidence(design, choice), *_proposal(design, choice), *messages, risk_sentence(design, chosen), *caveat)


def risk_sentence(design: Design, chosen: Candidate) -> str:
    risk = (
        f"At {design.doses.label(chosen.dose)} the estimated risk of a DLT is {percent(chosen.dlt_risk)}; "
        f"the target is {percent(design.target)}."
    )
    if design.selection.can_exceed_alpha:
        risk += (
            " This design can exceed α: the chance that this dose is above the MTD is "
            f"{overdose_chance(chosen.overdose_probability)}."
        )
    return risk


def _conclusion(design: Design, choice: Choice) -> str:
    if stops_for_some(design, choice):
        return "The design therefore recommends treating no further patients with these covariates."
    return "The design therefore recommends treating no further patients."


def evidence(design: Design, choice: Choice) -> list[str]:
    history = choice.history
    toxicity = "a dose-limiting toxicity (DLT)"
    if not history.evaluable:
        text = f"No patient has yet been {f'evaluated for {toxicity}' if history.enrolled else 'treated'}."
    else:
        text = f"Of {counted(history.evaluable, 'patient')} evaluated so far, {history.dlts or 'none'} had {toxicity}."
    if design.pilot:
        text += f" The model also uses {counted(len(design.pilot), 'patient')} from earlier studies."
    stopped_for_all = choice.capped == STOP and len(choice.groups) > 1  # each verdict then names its own group
    if (peers := choice.peers).enrolled == history.enrolled or stopped_for_all:
        return [text]
    group = f"{counted(peers.evaluable, 'patient')} evaluated, {peers.dlts or 'none'} with a DLT"
    return [text, f"The safety rules count only the next patient’s group: {group}."]


def _proposal(design: Design, choice: Choice) -> list[str]:
    if not choice.history.evaluable:
        return [
            f"Until an outcome is known, the dose is the design’s starting dose, {design.doses.label(choice.proposed)}."
        ]
    selected = design.selection.explain(
        design.rule_basis, choice.history, choice.posterior, choice.alpha, choice.selected
    )
    return [
        selected,
        *([choice.raised_by.explain(choice.selected, choice.proposed)] if choice.raised_by else []),
    ]
