"""Trials written compactly: "140NN 211T" is two patients at 140 without a DLT, then one at 211 with a DLT."""

from decimal import Decimal

from trialctl.engine.values.observation import Observation, Outcome

LETTERS = {"N": Outcome.NO_DLT, "T": Outcome.DLT, "P": Outcome.PENDING, "X": Outcome.NOT_EVALUABLE}


def observations_of(outcomes: str) -> list[Observation]:
    patients = [
        (Decimal(word.rstrip("NTPX")), LETTERS[letter])
        for word in outcomes.split()
        for letter in word.lstrip("0123456789.")
    ]
    return [Observation(f"P{number:02}", dose, outcome) for number, (dose, outcome) in enumerate(patients, 1)]
