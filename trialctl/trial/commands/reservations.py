"""Reserving a slot in a cohort, and releasing it."""

from datetime import date, datetime, timedelta

from trialctl.errors import NotFound, Refused, invalid
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_code
from trialctl.trial.parts import Reservation
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial

USUAL_DAYS = 14
MAX_DAYS = 60


def reserve(sight: Sight, code: str, site: str | None, until: date | None, now: datetime) -> list[Event]:
    """For a patient who has a reservation, `until` moves its last day."""
    trial = sight.trial
    check_code("patient", code)
    today = trial.today(now, site)
    if until and not today <= until <= today + timedelta(days=MAX_DAYS):
        raise invalid("until", f"must be from today, {today}, to {MAX_DAYS} days ahead.")
    if code.lower() in sight.visible.patients:
        raise invalid("patient", f"{code} is enrolled already. Check the code.")
    if own := next((one for one in _of(trial, code, site) if one.is_live(now)), None):
        if until in (None, own.until):
            return []
        kept = {name: getattr(own, name) for name in ("number", "patient", "site", "recommendation")}
        return [ev.PlaceReserved(**kept, until=until)]
    dosing = trial.next_dosing(now, site)
    if dosing.places <= dosing.reserved:
        raise Refused(f"There is no slot to reserve. {dosing.sentence}")
    if until and dosing.day and until < dosing.day:
        raise invalid("until", f"is before {dosing.day}, the first day on which the next patient may be dosed.")
    return [
        ev.PlaceReserved(
            number=len(trial.reservations) + 1,
            patient=code,
            site=site,
            recommendation=trial.recommendation().number,
            until=until or min((dosing.day or today) + timedelta(days=USUAL_DAYS), today + timedelta(days=MAX_DAYS)),
        )
    ]


def release(sight: Sight, number: int, reason: str) -> list[Event]:
    reservation = find(sight, number)
    event = ev.PlaceReleased(number=number, reason=free_text("reason", reason))
    if reservation.ending == "used":
        raise Refused(f"Reservation {number} was used by an enrolment, so there is nothing to release.")
    return [] if reservation.ending else [event]


def find(sight: Sight, number: int) -> Reservation:
    for reservation in sight.visible.reservations:
        if reservation.number == number:
            return reservation
    raise NotFound(f"Trial {sight.trial.id} has no reservation {number} that you may see. Check the number.")


def reservation_for(trial: Trial, code: str, site: str | None, named: Reservation | None) -> Reservation | None:
    """The one that an enrolment uses: the one named, or else the latest under the patient's code."""
    if named is None:
        return next(reversed(_of(trial, code, site)), None)
    if named.ending:
        raise invalid("reservation", f"{named.number} was {named.ending} already. Check the number, or leave it out.")
    if named.site != site:
        raise invalid("reservation", f"{named.number} is for site {named.site}. Check the number and the site.")
    return named


def _of(trial: Trial, code: str, site: str | None) -> list[Reservation]:
    unused = (one for one in trial.reservations if one.ending is None)
    return [one for one in unused if (one.patient.lower(), one.site) == (code.lower(), site)]
