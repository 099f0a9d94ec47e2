"""Saved simulations, and attaching one to a design that is about to be signed."""

from typing import Literal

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


def attachment(trial: Trial, simulation: Simulation) -> Literal["attached", "superseded", "detached"] | None:
    """An attachment holds for the design that was simulated, and for no edit of it."""
    if not simulation.attached:
        return None
    if simulation.design in (trial.design, trial.awaiting_signature):
        return "attached"
    was_signed = any(simulation.design == amendment.before for amendment in trial.amendments)
    return "superseded" if was_signed else "detached"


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
