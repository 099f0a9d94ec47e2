import multiprocessing
from collections import Counter
from datetime import date, time, timedelta
from decimal import Decimal

import pytest

from tests.support.site import START
from tests.team.helpers import deviations, enrol, kinds, on_both_databases, read_everything
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.service.installation import open_installation
from trialctl.service.session import Session
from trialctl.service.trial_access import write_trial
from trialctl.service.trials import patients, recommendations, reservations, status
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import Enrolment, RecordCorrection, Resolution
from trialctl.trial.events import PlaceReserved

pytestmark = pytest.mark.requirement("TEAM-4")


def reserve(site, who, code, **more):
    return reservations.reserve(site.as_(who), "T", code, **more)


def stages(site):
    return {one.patient: one.stage for one in reservations.reservations(site.auditor, "T")}


@pytest.fixture
def full(site):
    """Berlin has dosed two, and Tokyo holds the last place."""
    enrol(site, "berlin", "B1")
    enrol(site, "berlin", "B2")
    reserve(site, "tokyo", "S-7")
    return site


def test_the_last_place_goes_to_one_site_until_it_is_released(full):
    site = full
    assert not reserve(site, "tokyo", "s-7").events
    assert status.status(site.as_("berlin"), "T").dosing.endswith("That slot is reserved: consent no other patient.")
    with pytest.raises(Refused, match="no slot to reserve"):
        reserve(site, "berlin", "B3")
    with pytest.raises(ReasonNeeded, match="reserved for another patient"):
        enrol(site, "berlin", "B3")
    reservations.release(site.as_("tokyo"), "T", 1, "Screening failed")
    reserve(site, "berlin", "B3")
    assert deviations(enrol(site, "berlin", "B3")) == ()
    assert stages(site) == {"S-7": "released", "B3": "used"}


def test_a_dosing_in_a_reserved_place_is_recorded_and_the_holder_is_told_not_to_dose(full):
    site = full
    read_everything(site)
    assert deviations(enrol(site, "berlin", "B3", reason="Consented last week")) == ("reserved-place",)
    assert stages(site) == {"S-7": "waiting"}
    assert kinds(site, "tokyo") == ["place-lost"]


def test_a_reservation_under_a_screening_code_is_named_at_enrolment(full):
    with pytest.raises(ReasonNeeded, match="If the reservation is this patient's, name it"):
        enrol(full, "tokyo", "T1")
    assert deviations(enrol(full, "tokyo", "T1", reservation=1)) == ()
    assert not enrol(full, "tokyo", "T1", reservation=1).events
    with pytest.raises(InvalidInput, match="was used already"):
        enrol(full, "tokyo", "T2", reservation=1)


def test_a_reservation_ends_at_midnight_at_its_site_unless_it_is_extended(full):
    site = full
    assert site.trial().reservations[0].until == date(2026, 1, 19)
    reserve(site, "tokyo", "S-7", until=date(2026, 1, 20))
    site.wait(15, hours=5, minutes=59)  # 23:59 in Tokyo
    assert stages(site) == {"S-7": "reserved"}
    site.wait(minutes=1)
    assert stages(site) == {"S-7": "expired"}
    assert "reservation-expired" in kinds(site, "tokyo")
    reserve(site, "berlin", "B3")
    # Dosed in time and entered late: the patient who was dosed has the place.
    assert deviations(enrol(site, "tokyo", "S-7", date(2026, 1, 20))) == ()
    assert stages(site) == {"S-7": "used", "B3": "waiting"}
    assert "place-lost" in kinds(site, "berlin")


def test_a_dosing_from_before_the_reservation_is_no_deviation(full):
    site = full
    reservations.release(site.as_("tokyo"), "T", 1, "Screening failed")
    site.wait(hours=3)
    reserve(site, "tokyo", "S-8")
    assert deviations(enrol(site, "berlin", "B3", dosed_at=time(11))) == ()


def test_reservations_keep_their_turn_under_the_next_approval(site):
    enrol(site, "berlin", "B1")
    reserve(site, "tokyo", "T1")
    reserve(site, "berlin", "B2")
    site.record(RecordCorrection(patient="B1", dosed_at=time(10), reason="From the chart"))
    assert stages(site) == {"T1": "reserved", "B2": "reserved"}
    site.wait(minutes=5)
    site.recommend(choice=CommitteeChoice(patients=1, reason="One at a time", met_on=site.today, attendees="All"))
    assert stages(site) == {"T1": "waiting", "B2": "waiting"}
    site.sign()
    site.approve()
    assert stages(site) == {"T1": "reserved", "B2": "waiting"}
    with pytest.raises(ReasonNeeded, match="reserved for another patient"):
        enrol(site, "berlin", "B2")
    assert deviations(enrol(site, "tokyo", "T1")) == ()


def test_nothing_is_reserved_without_an_approved_dose_or_for_too_long(site):
    with pytest.raises(InvalidInput, match="to 60 days ahead"):
        reserve(site, "berlin", "B1", until=site.today + timedelta(days=61))
    enrol(site, "berlin", "B1")
    site.record(Resolution(patient="B1", outcome=Outcome.DLT, resolved_on=site.today), by="berlin")
    recommendations.recommend(site.statistician, "T")
    with pytest.raises(Refused, match="No dose is approved"):
        reserve(site, "tokyo", "T1")


def test_verification_finds_a_place_that_was_given_twice(full):
    with write_trial(full.statistician, "T", ["statistician"]) as work:
        work.record([PlaceReserved(number=2, patient="B3", site="BER", recommendation=1, until=full.today)])
    assert [fault.message for fault in full.verify().faults] == ["it reserves a slot that was not free"]


def _race(folder, url, token, name, start):
    """Takes a place whenever it can, and gives it back, until its tenth try. That one it keeps, or doses in."""
    installation = open_installation(folder, url, lambda: START)
    session = Session(installation, token)
    start.wait(60)
    for attempt in range(10):
        code = f"{name}-{attempt}"
        try:
            if attempt == 9 and name.endswith("0"):
                patients.record(session, "T", Enrolment(patient=code, dose=Decimal(17), dosed_on=START.date()))
            elif (event := reservations.reserve(session, "T", code).events[0].event) and attempt < 9:
                reservations.release(session, "T", event.number, "Screening failed")
        except (Refused, ReasonNeeded):
            continue


@on_both_databases
def test_racing_writers_never_get_more_places_than_there_are(site):
    racers = [(site.as_(who).token, f"{who}{number}") for who in ("berlin", "tokyo") for number in range(4)]
    site.close()
    context = multiprocessing.get_context("fork")
    start = context.Barrier(len(racers))
    processes = [context.Process(target=_race, args=(site.folder, site.url, *racer, start)) for racer in racers]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    assert [process.exitcode for process in processes] == [0] * len(racers)

    # Counted from the stored events alone.
    taken, most, types = 0, 0, Counter()
    for one in status.view(site.auditor, "T").history:
        types[name := type(one.event).__name__] += 1
        taken += {"PlaceReserved": 1, "PatientEnrolled": 1, "PlaceReleased": -1}.get(name, 0)
        most = max(most, taken)
    assert (most, taken) == (3, 3)
    assert 3 < types["PlaceReserved"] < 78, "the racers did not meet"
    assert site.verify().ok
