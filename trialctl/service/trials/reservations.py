"""Reserving places. The trial's lock makes the check and the reservation one step, so no place is given twice."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from trialctl.roles import PATIENT_READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, read_trial, write_trial
from trialctl.trial import events as ev
from trialctl.trial.commands import reservations as commands
from trialctl.trial.commands.team import chosen_site
from trialctl.trial.parts import Reservation
from trialctl.trial.reservations import live_reservations
from trialctl.trial.sight import Sight

# "waiting": no approved place is free for it now, and it keeps its turn.
ReservationStage = Literal["reserved", "waiting", "used", "released", "expired"]


@dataclass(frozen=True)
class ReservationLine:
    number: int
    patient: str
    site: str | None
    until: date
    stage: ReservationStage
    reserved_by: str
    reserved_at: datetime


def reserve(session: Session, trial: str, patient: str, site: str | None = None, until: date | None = None) -> Receipt:
    with write_trial(session, trial, ev.PlaceReserved.by) as work:
        site = chosen_site(work.trial, site, work.sight.own_sites)
        return work.record(commands.reserve(work.sight, patient, site, until, work.unit.now))


def release(session: Session, trial: str, number: int, reason: str) -> Receipt:
    with write_trial(session, trial, ev.PlaceReleased.by) as work:
        return work.record(commands.release(work.sight, number, reason))


def reservations(session: Session, trial: str) -> list[ReservationLine]:
    with read_trial(session, trial, PATIENT_READERS) as work:
        return reservation_lines(work.sight, work.unit.now)


def reservation_lines(sight: Sight, now: datetime) -> list[ReservationLine]:
    return [
        ReservationLine(
            one.number, one.patient, one.site, one.until, _stage(sight, one, now), one.made.name, one.made.time
        )
        for one in sight.visible.reservations
    ]


def _stage(sight: Sight, reservation: Reservation, now: datetime) -> ReservationStage:
    trial = sight.trial
    if not reservation.is_live(now) or trial.closed:
        return reservation.ending or "expired"
    places = trial.next_dosing(now, reservation.site).places
    return "reserved" if reservation in live_reservations(trial, trial.recommendation(), now)[:places] else "waiting"
