"""The reviews that follow from harm and exposure. The live trial and the calculator share them.

Verification computes them again for workflow 3, so once that is released their answers may not change.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from trialctl.engine.reviews import Proposal, codes
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.review import Review
from trialctl.engine.values.wording import listed
from trialctl.harm_scale import LIFE_THREATENING
from trialctl.trial.harms import Harm

LEAST_SHARE = 75  # per cent of the planned dose, under which "no DLT" says little of that dose
LEFT_FOR_TOXICITY = 2
MANY_HARMED = 2
CEILING = "committee-ceiling"
# In place of a day that a calculator's file does not give. It lies within any window, and is never shown.
UNDATED = date.min


def related_deaths(proposal: Proposal, harms: Sequence[Harm]) -> Iterator[Review]:
    for harm in deaths_by_drug(harms):
        yield _about(harm, harms, "related-death", None, _death(proposal, harm))


def severe_events(proposal: Proposal, harms: Sequence[Harm]) -> Iterator[Review]:
    """No rise. Where most of the current dose's patients were harmed in one way or another, a lower dose or none."""
    many, treated = many_harmed(proposal, harms)
    for harm in severe_harms(harms):
        when = _dated("by" if harm.source == "outcome" else "on", harm.day)
        cause = (
            f"{_who(proposal, harm)} had a serious adverse event of grade {harm.grade}{when}, "
            "which may be related to the drug and is not counted as a DLT"
        )
        limit: Decimal | None = proposal.current
        if harm.patient.code in many:
            limit = under(proposal, proposal.current)
            cause += f". In all, {len(many)} of the {treated} patients at that dose had a DLT or serious harm"
        yield _about(harm, harms, "severe-event", limit, cause)


def many_harmed(proposal: Proposal, harms: Sequence[Harm], *also: str) -> tuple[set[str], int]:
    """The current dose's harmed patients if they are several and most of its patients, and how many it has."""
    harmed = {*also, *(harm.patient.code for harm in harms if harm.dlt or (harm.related and harm.is_alert))}
    treated = [patient.patient for patient in proposal.peers if proposal.is_at(patient.dose, proposal.current)]
    harmed.intersection_update(treated)
    return harmed if len(harmed) >= MANY_HARMED and 2 * len(harmed) > len(treated) else set(), len(treated)


def severe_harms(harms: Sequence[Harm]) -> list[Harm]:
    serious = (harm for harm in harms if harm.related and harm.serious and not (harm.fatal or harm.dlt))
    return [harm for harm in serious if not _is_reviewed_as_another(harm, harms)]


def returns_to_a_death(proposal: Proposal, harms: Sequence[Harm]) -> Iterator[Review]:
    label = proposal.design.doses.label
    for harm in deaths_by_drug(harms) if proposal.rises else ():
        given = harm.patient.dosing.dose
        if proposal.dose and (proposal.dose >= given or proposal.is_at(given, proposal.dose)):
            cause = f"The dose would rise to {label(given)} or more, at which {harm.patient.code} died"
            yield _about(harm, harms, "return-to-toxic-dose", proposal.current, cause)


def weak_clearance(proposal: Proposal, harms: Sequence[Harm], doubtful: dict[str, str]) -> Iterator[Review]:
    """`doubtful` says, by their code, of each patient who got too little or too much what they got."""
    if not proposal.rises:
        return
    label = proposal.design.doses.label
    weak, who = _weak(proposal, doubtful)
    if weak and proposal.dose_if(weak, Outcome.NOT_EVALUABLE) < (proposal.dose or 0):
        cause = f"The rise from {label(proposal.current)} would not be allowed without {who}"
        yield proposal.review("weak-clearance", proposal.current, weak, cause)
    for dose, review in left_for_toxicity(proposal, harms):
        # Where nobody stayed to be evaluated, the dose that they left is not yet the current one.
        if proposal.is_at(dose, proposal.current) or proposal.current < dose <= (proposal.dose or 0):
            yield review


def weak_estimate(proposal: Proposal, harms: Sequence[Harm], doubtful: dict[str, str]) -> Iterator[Review]:
    """The same doubts, of the MTD that is put forward."""
    weak, who = _weak(proposal, doubtful)
    lower = proposal.estimate_without(weak) if weak else proposal.dose
    if weak and proposal.dose and lower and _is_untried_without(proposal, weak, proposal.dose):
        lower = min(lower, under(proposal, proposal.dose) or STOP) or None
    if (lower or 0) < (proposal.dose or 0):
        yield proposal.review("weak-clearance", lower, weak, f"The estimate would be lower without {who}")
    for dose, review in left_for_toxicity(proposal, harms):
        if proposal.dose and proposal.is_at(dose, proposal.dose):
            yield review.model_copy(update={"limit": under(proposal, dose)})


def _is_untried_without(proposal: Proposal, weak: Sequence[Observation], dose: Decimal) -> bool:
    """Whether only they speak for this dose: the others at it, and from it up, are none or had too many DLTs."""
    others = [patient for patient in proposal.peers if patient.outcome in EVALUABLE and patient not in weak]
    at = [patient for patient in others if proposal.is_at(patient.dose, dose)]
    from_it = [patient for patient in others if patient.dose > dose or patient in at]
    too_many = (
        sum(patient.outcome is Outcome.DLT for patient in group) >= Fraction(proposal.design.theta) * len(group)
        for group in (at, from_it)
    )
    return any(proposal.is_at(patient.dose, dose) for patient in weak) and all(too_many)


def _weak(proposal: Proposal, doubtful: dict[str, str]) -> tuple[list[Observation], str]:
    weak = [patient for patient in proposal.peers if patient.patient in doubtful and patient.outcome is Outcome.NO_DLT]
    return weak, listed([f"{patient.patient} ({doubtful[patient.patient]})" for patient in weak], 8) if weak else ""


def left_for_toxicity(proposal: Proposal, harms: Sequence[Harm]) -> Iterator[tuple[Decimal, Review]]:
    """For each dose that too many left."""
    withdrawn = {harm.patient.code for harm in harms if harm.source == "withdrawal"}
    patients = [patient for patient in proposal.peers if patient.patient in withdrawn]
    said: set[tuple[str, ...]] = set()
    for dose in sorted({proposal.design.rule_basis.same_dose.counts_as(patient.dose) for patient in patients}):
        left = [patient for patient in patients if proposal.is_at(patient.dose, dose)]
        cause = f"{codes(left)} left the trial because of toxicity at {proposal.design.doses.label(dose)}"
        review = proposal.review("weak-clearance", proposal.current, left, cause)
        if len(left) >= LEFT_FOR_TOXICITY and review.facts not in said:
            said.add(review.facts)
            yield dose, review.model_copy(update={"facts": tuple(f"{fact} left" for fact in review.facts), "on": None})


def share_in_doubt(share: int | None) -> str:
    """What a patient got, in words, if it was too little."""
    return f"{share}% of the dose" if share is not None and share < LEAST_SHARE else ""


def deaths_by_drug(harms: Sequence[Harm]) -> list[Harm]:
    """One for each patient."""
    related = (harm for harm in reversed(harms) if harm.fatal and harm.related)
    return sorted({harm.patient.code: harm for harm in related}.values(), key=lambda harm: harm.patient.entry)


def under(proposal: Proposal, dose: Decimal) -> Decimal | None:
    """The highest allowed dose that counts as lower, if there is one."""
    same_dose = proposal.design.rule_basis.same_dose
    lower = same_dose.under(same_dose.counts_as(dose))
    return None if lower >= dose or proposal.is_at(dose, lower) else lower


def _is_reviewed_as_another(harm: Harm, harms: Sequence[Harm]) -> bool:
    """The adverse event is the patient's DLT, or the outcome only sums up one of their toxicities.

    This is wider than the test by which alerts are told once: it must give the same answer with the terms redacted.
    """
    own = [other for other in harms if other.patient is harm.patient]
    if harm.source == "outcome":
        return any(harm.repeats(other) for other in own if other.source == "toxicity")
    return harm.in_window and any(
        other.term.casefold() in ("", harm.term.casefold()) and (harm.grade or 0) <= (other.grade or LIFE_THREATENING)
        for other in own
        if other.dlt
    )


def _about(harm: Harm, harms: Sequence[Harm], code: str, limit: Decimal | None, cause: str) -> Review:
    """An adverse event that is made graver is a new fact. So is a death that is blamed more strongly on the drug."""
    patient = harm.patient
    facts = [f"death of {patient.entry}" if harm.fatal else f"harm {harm.since}"]
    stated = {other.attribution for other in harms if other.fatal and harm.fatal and other.patient is patient}
    if stated & {"probable", "definite"}:
        facts.append(f"death of {patient.entry} probable")
    if "definite" in stated:
        facts.append(f"death of {patient.entry} definite")
    day = patient.death.died_on if harm.fatal and patient.death else harm.day
    return Review(code=code, limit=limit, facts=tuple(facts), cause=cause, on=day)


def _who(proposal: Proposal, harm: Harm) -> str:
    return f"{harm.patient.code}, given {proposal.design.doses.label(harm.patient.dosing.dose)},"


def _death(proposal: Proposal, harm: Harm) -> str:
    when = _dated("on", harm.patient.death.died_on) if harm.patient.death else ""
    return f"{_who(proposal, harm)} died{when}, and the death may be related to the drug"


def _dated(preposition: str, day: date) -> str:
    return "" if day == UNDATED else f" {preposition} {day}"
