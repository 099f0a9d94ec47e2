"""What to tell the person whose entry changed a patient's harms."""

from collections.abc import Iterator

from trialctl.engine.values.observation import Outcome
from trialctl.harm_scale import FATAL, SEVERE, is_related
from trialctl.trial.explain.safety_words import a_harm, harm_in_words
from trialctl.trial.harms import Harm
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import dismissal_of


def harm_warnings(before: Trial, trial: Trial) -> Iterator[str]:
    """`before` is a snapshot without the entry."""
    patients = {patient.entry: patient for patient in trial.patients.values()}
    earlier = {was.entry: was for was in before.patients.values()}
    for entry in sorted(earlier.keys() | patients.keys()):
        was, patient = earlier.get(entry), patients.get(entry)
        if was is patient:
            continue
        old = before.harms_of(was) if was else []
        harms = trial.harms_of(patient) if patient else []
        yield from _lost(old, harms, enrolment_voided=patient is None)
        if patient and _facts(old) != _facts(harms):
            yield from _about_harms(trial, patient, before.seq)
            yield from _still_unrelated(old, harms)
            yield from _displaced(old, harms)
            yield from _left_in_the_outcome(old, harms)
            yield from _disagreements(patient, harms)


def _facts(harms: list[Harm]) -> list[tuple[object, ...]]:
    return [(harm.entry, harm.day, harm.grade, harm.attribution, harm.term, harm.dlt, harm.serious) for harm in harms]


def _lost(old: list[Harm], harms: list[Harm], enrolment_voided: bool) -> Iterator[str]:
    """Of serious harm that goes with something else, so that the person may not have meant it."""
    for harm in old:
        went_with_another = enrolment_voided or harm.source == "outcome"
        kept = any(new.serious and (new.grade or 0) >= (harm.grade or 0) for new in harms)
        if went_with_another and harm.serious and not kept:
            what = "death" if harm.source == "death" else harm_in_words(harm)
            undead = ", who no longer counts as having died" if harm.fatal else ""
            yield f"This removes the {what} from the record of {harm.patient.code}{undead}. If it happened, record it."


def _still_unrelated(old: list[Harm], harms: list[Harm]) -> Iterator[str]:
    """An adverse event always has an attribution, so a correction cannot take it away as it does an outcome's."""
    known = {harm.entry: harm for harm in old if not harm.related}
    for harm in harms:
        was = known.get(harm.entry)
        if was and harm.source == "toxicity" and harm.serious and not harm.related and not harm.repeats(was):
            yield f"The {harm_in_words(harm)} of {harm.patient.code} is still marked as not related. Check that."


def _displaced(old: list[Harm], harms: list[Harm]) -> Iterator[str]:
    outcome = next((harm for harm in old if harm.source == "outcome" and harm.serious and not harm.dlt), None)
    if outcome is None or not any(harm.dlt for harm in harms):
        return
    known = {harm.entry for harm in old}
    for harm in harms:
        if harm.entry not in known and harm.grade == outcome.grade and outcome.term in ("", harm.term):
            yield (
                f"What came with the earlier outcome of {harm.patient.code} is kept as {a_harm(harm)}. "
                "Check its onset and its attribution."
            )


def _left_in_the_outcome(old: list[Harm], harms: list[Harm]) -> Iterator[str]:
    """An outcome has its own copy of an adverse event's details, which a correction of that adverse event
    leaves alone.
    """
    outcome = next((harm for harm in harms if harm.source == "outcome"), None)
    if outcome is None or not outcome.grade or _facts([outcome])[0] not in _facts(old):
        return
    mended = (harm for harm in old if harm.source in ("toxicity", "death") and _facts([harm])[0] not in _facts(harms))
    if any((harm.fatal and outcome.fatal) or (harm.term and harm.term == outcome.term) for harm in mended):
        patient = outcome.patient
        yield (
            f"The outcome of {patient.code} still says: {patient.outcome.label}, with {a_harm(outcome)}. "
            "Correct that too if it is wrong."
        )


def _disagreements(patient: Patient, harms: list[Harm]) -> Iterator[str]:
    if len({is_related(harm.attribution) for harm in harms if harm.fatal}) > 1:
        yield (
            f"The entries about the death of {patient.code} disagree on whether it is related to the drug. "
            "It counts as related until the wrong one is corrected."
        )
    if any(harm.dlt and not is_related(harm.attribution) for harm in harms):
        yield f"A DLT is caused by the drug, but that of {patient.code} is marked as not related. It counts as a DLT."


def _about_harms(trial: Trial, patient: Patient, seq: int) -> Iterator[str]:
    """Of those that are new or graver since that event."""
    undecided = patient.outcome is not Outcome.DLT and not trial.open_suspicions(patient)
    for harm in (harm for harm in trial.harms_of(patient) if harm.since > seq):
        severe = harm.serious or (harm.grade or 0) >= SEVERE
        if undecided and severe and harm.in_window and harm.related and not dismissal_of(trial, harm):
            yield f"This is within the DLT period of {patient.code}. If it may be a DLT, record a suspected DLT."
        if harm.fatal and not patient.death:
            yield f"Grade {FATAL} is a death, and counts as one. Record the death of {patient.code} too, with its date."
