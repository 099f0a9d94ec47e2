"""Saved simulations, and attaching one to a design that is about to be signed."""

from trialctl.errors import NotFound, Refused
from trialctl.ledger.event import Event
from trialctl.trial.events import SimulationAttached
from trialctl.trial.parts import Simulation
from trialctl.trial.state import Trial


def find(trial: Trial, number: int) -> Simulation:
    if not 1 <= number <= len(trial.simulations):
        raise NotFound(f"Trial {trial.id} has no simulation {number}.")
    return trial.simulations[number - 1]


def can_attach(trial: Trial, simulation: Simulation) -> bool:
    return not simulation.attached and simulation.design == trial.awaiting_signature


def attach(trial: Trial, number: int) -> list[Event]:
    simulation = find(trial, number)
    if simulation.attached:
        return []
    if not can_attach(trial, simulation):
        raise Refused(
            f"Simulation {number} is not of a design that is waiting to be signed. "
            "Simulate the draft or the proposed amendment as it stands."
        )
    return [SimulationAttached(number=number)]
