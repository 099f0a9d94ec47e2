"""Dosings that passed as approved only because news of harm reached the record late."""

from collections.abc import Iterator
from datetime import date

from trialctl.engine.values.wording import listed
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial


def dosed_after_harm(trial: Trial, since: int = 0) -> Iterator[tuple[set[str], str]]:
    """For each harm, the codes of all concerned and a sentence, if anyone was dosed on an approval unaware of it.

    With `since`, only for the harms that reached the record after that event.
    """
    approved = [
        (one, trial.recommendation(one.cover.recommendation))
        for one in trial.in_order_of_dosing()
        if one.cover.recommendation
    ]
    for patient in trial.patients.values():
        for what, day, entry in _harms(trial, patient):
            unaware = (one for one, approval in approved if approval.issued.seq < entry and one is not patient)
            if codes := [one.code for one in unaware if one.dosing.dosed_on >= day and entry > since]:
                yield (
                    {patient.code, *codes},
                    f"Dosed on or after the day of {what} of {patient.code} ({day}), under an approval that did not "
                    f"know of it: {listed(codes, 10)}.",
                )


def _harms(trial: Trial, patient: Patient) -> Iterator[tuple[str, date, int]]:
    for harm in trial.harms_of(patient):
        if harm.dlt:
            yield "the DLT", harm.day, patient.outcome_since
        elif harm.source == "death":
            yield "the death", harm.day, harm.since
        elif harm.serious:
            yield "a serious adverse event", harm.day, harm.since
    for suspicion in (suspicion for suspicion in trial.suspicions if suspicion.entry == patient.entry):
        # A harm that raised one has had its own sentence, unless it was a withdrawal or an earlier release missed it.
        unsaid = not suspicion.ended and suspicion.harm in (None, patient.withdrawal_entry)
        if unsaid or suspicion.at_upgrade:
            yield "the suspected DLT", suspicion.onset_on, suspicion.begun.seq
