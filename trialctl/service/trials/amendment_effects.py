"""What an amendment would do to the trial as it stands, for those who propose and sign it."""

from dataclasses import replace

from trialctl.engine.decide import decide_briefly, expansion_places
from trialctl.engine.design import Design
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.values.wording import listed
from trialctl.errors import TrialctlError
from trialctl.trial.contradictions import contradictions
from trialctl.trial.events import OtherDose
from trialctl.trial.parts import Amendment
from trialctl.trial.recommendation import other_doses_in_words, spelled
from trialctl.trial.state import Trial


def effect_on_alpha(trial: Trial, amendment: Amendment) -> str:
    """A schedule counts from the first patient, so say what it comes to now."""
    history = trial.design.history_of(trial.observations())
    old, new = (design.alpha.next_for(history) for design in (amendment.before, amendment.design))
    return f"With the patients so far, α {f'stays {old:g}' if old == new else f'goes from {old:g} to {new:g}'}."


def effect_on_dose(trial: Trial, amendment: Amendment) -> str:
    before, _ = _conclusion(trial, amendment.before)
    after, why = _conclusion(trial, amendment.design)
    sentences = [f"With the patients so far, the result changes. Before: {before}. After: {after}.", why]
    if before == after:
        sentences = [f"With the patients so far, the result is the same before and after: {before}."]
    if (latest := trial.latest) and trial.stage(latest) in ("issued", "signed", "approved"):
        sentences.append(f"Signing it ends recommendation {latest.number}, so a new one will be needed.")
    known = {one.message for one in contradictions(trial)}
    amended = replace(trial, design=amendment.design)
    if codes := [one.patient.code for one in contradictions(amended) if one.message not in known]:
        sentences.append(
            f'Under it, the "no DLT" of {listed(list(dict.fromkeys(codes)), 10)} no longer counts. '
            "No dose will be recommended until those outcomes are corrected."
        )
    return " ".join(filter(None, sentences))


def _conclusion(trial: Trial, design: Design) -> tuple[str, str]:
    """With the rule that decides it. With covariates, for the latest recommendation's patient or else a typical one."""
    last = trial.latest.covariates if trial.latest else {}
    values = {name: last.get(name, typical) for name, typical in midpoint_values(design).items()}
    try:
        decision = decide_briefly(design, trial.observations(), values)
        if trial.expansion:
            left = expansion_places(design, trial.observations(), trial.expansion)
            others = [OtherDose(dose=dose, places=places) for dose, places in left.items()]
            return f"the expansion at {other_doses_in_words(design.doses, others, more=True) or 'no dose'}", ""
    except TrialctlError as error:
        return f"no answer ({str(error).rstrip('.')})", ""
    if decision.dose:
        result = f"a next dose of {trial.amount(decision.dose)}"
    else:
        result = f"stop, with {f'an MTD of {trial.amount(decision.estimate)}' if decision.estimate else 'no MTD'}"
    return f"{result} ({spelled(values)})" if values else result, decision.limited_by
