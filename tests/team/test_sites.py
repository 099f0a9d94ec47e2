"""Sites, their calendars, and what a coordinator sees."""

import json
from datetime import date, time
from decimal import Decimal
from functools import partial

import pytest

from tests.support.imports import import_file
from tests.support.web import Web
from tests.team.helpers import all_that_berlin_reads, deviations, enrol
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Forbidden, InvalidInput, NotFound
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records import downloads
from trialctl.service.trials import conduct, queries, reservations, status, team
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import (
    Death,
    DeathCorrection,
    DeviationNote,
    Dismissal,
    Enrolment,
    FollowUp,
    RecordCorrection,
    Resolution,
    SuspectedDlt,
    Toxicity,
    ToxicityCorrection,
    Withdrawal,
    WithdrawalCorrection,
)

HIDDEN = ("ZX-1", "ZX-2", "ZX-3", "Pancreatitis", "Sepsis", "Xylophone")


@pytest.mark.requirement("TEAM-3")
def test_a_date_is_in_the_future_or_not_where_the_patient_is(site):
    site.wait(hours=7)  # 17:00 in Berlin, and 01:00 on the 6th in Tokyo
    assert deviations(enrol(site, "tokyo", "T1", date(2026, 1, 6))) == ()
    with pytest.raises(InvalidInput, match="in the future; today is 2026-01-05"):
        enrol(site, "berlin", "B1", date(2026, 1, 6))
    with pytest.raises(InvalidInput, match="it is now 01:00 in Asia/Tokyo"):
        enrol(site, "tokyo", "T2", date(2026, 1, 6), dosed_at=time(1, 30))
    site.record(SuspectedDlt(patient="T1"), by="investigator")
    assert site.trial().suspicions[0].onset_on == date(2026, 1, 6)
    site.record(Dismissal(patient="T1", reason="An infection"), by="investigator")

    site.wait(28)  # still 2 February for the trial, and the 3rd in Tokyo
    assert "Record the outcome of T1" in status.status(site.statistician, "T").waiting[0].text
    assert site.record(
        Resolution(patient="T1", outcome=Outcome.NO_DLT, resolved_on=date(2026, 2, 3)), by="investigator"
    ).events


@pytest.mark.requirement("TEAM-3")
def test_a_dosing_is_set_against_a_hold_by_its_own_clock(site):
    site.wait(hours=8)  # the hold begins at 18:00 in Berlin, and at 02:00 on the 6th in Tokyo
    conduct.hold(site.sponsor, "T", "A signal in another study")
    site.wait(hours=1)
    assert deviations(enrol(site, "tokyo", "T1", date(2026, 1, 6), dosed_at=time(1, 59))) == ()
    assert deviations(enrol(site, "berlin", "B1", dosed_at=time(17, 59))) == ()
    assert deviations(enrol(site, "berlin", "B2", dosed_at=time(18, 0), reason="Unaware")) == ("during-hold",)


def test_a_site_further_east_does_not_shorten_the_sentinels_wait(site):
    site.amend(cohort_size=3, doses={"unit": "mg", "levels": [17, 34, 68, 136]}, conduct={"sentinel_days": 1})
    site.approved()
    site.wait(hours=9)
    enrol(site, "berlin", "B1", dosed_at=time(18, 30))  # in Tokyo it is the 6th already
    with pytest.raises(ReasonNeeded, match="closer to another patient"):
        enrol(site, "tokyo", "T1", date(2026, 1, 6))
    assert status.status(site.as_("tokyo"), "T").next_dosing_on == date(2026, 1, 7)
    assert status.status(site.as_("berlin"), "T").next_dosing_on == date(2026, 1, 6)


def test_a_patient_gets_a_site_that_the_person_works_with(site):
    with pytest.raises(InvalidInput, match=r"site: is needed\. Choose from: BER, TYO"):
        enrol(site, "statistician", "P1")
    with pytest.raises(InvalidInput, match=r"cannot be 'TYO'\. Choose from: BER"):
        site.record(Enrolment(patient="P1", dose=Decimal(17), dosed_on=site.today, site="TYO"), by="berlin")
    site.record(Enrolment(patient="P1", dose=Decimal(17), dosed_on=site.today, site="tyo"))
    with pytest.raises(InvalidInput, match="is in use at another site"):
        enrol(site, "berlin", "p1")
    site.record(RecordCorrection(patient="P1", site="BER", reason="Transferred"))
    file = f"patient,dose,dlt,dosed_on\nP1,17,,{site.today}\nP2,17,,{site.today}\n".encode()
    import_file(site.statistician, "T", file, "f.csv", Layout(), "Late", "TYO")
    assert [(row.patient, row.site) for row in status.view(site.auditor, "T").patients()] == [
        ("P1", "BER"),
        ("P2", "TYO"),
    ]


def test_the_first_site_of_a_running_trial_takes_its_patients_and_coordinators_only_if_confirmed(site):
    site.open_trial("ONE")
    team.add_member(site.admin, "ONE", "berlin", "coordinator")
    site.approved("ONE")
    site.record(Enrolment(patient="P1", dose=Decimal(140), dosed_on=site.today), trial="ONE", by="berlin")
    page = Web(site).as_("berlin").get("/trials/ONE/patients/enrol")
    assert "site" not in page.form.inputs
    assert "site" not in page.follow("Patients").text.lower().replace("test site", "")
    assert downloads.fetch_report(site.as_("berlin"), "ONE").number == 1

    with pytest.raises(InvalidInput, match="first site takes the patients"):
        team.add_site(site.statistician, "ONE", "NEW", "Another hospital", "UTC")
    team.add_site(site.statistician, "ONE", "OLD", "The first hospital", "UTC", existing=True)
    team.add_site(site.statistician, "ONE", "NEW", "Another hospital", "UTC")
    assert (site.trial("ONE").patient("P1").dosing.site, site.trial("ONE").team["berlin"].sites) == ("OLD", ("OLD",))
    with pytest.raises(Forbidden, match="patients of every site"):
        downloads.fetch_report(site.as_("berlin"), "ONE")
    with pytest.raises(InvalidInput, match="must stay UTC"):
        team.add_site(site.admin, "ONE", "OLD", "The first hospital", "Asia/Tokyo")
    with pytest.raises(Forbidden, match="only an administrator"):
        team.add_member(site.statistician, "ONE", "berlin", "coordinator", ["NEW"])
    team.add_member(site.admin, "ONE", "berlin", "coordinator", ["NEW"])
    assert status.view(site.as_("berlin"), "ONE", roles=["coordinator"]).patients() == ()
    assert site.verify().ok


@pytest.fixture
def eventful(site):
    """Everything that can be said of a patient is said of Tokyo's. Berlin's B1 is event 16."""
    tokyo = site.as_("tokyo")
    reservations.reserve(tokyo, "T", "ZX-3")
    enrol(site, "tokyo", "ZX-1")
    assert enrol(site, "berlin", "B1").events[0].seq == 16
    site.record(Enrolment(patient="ZX-2", dose=Decimal(170), dosed_on=site.today, reason="Xylophone"), by="tokyo")
    site.record(
        Resolution(patient="ZX-1", outcome=Outcome.DLT, resolved_on=site.today, term="Pancreatitis", grade=4),
        by="tokyo",
    )
    site.record(
        Toxicity(patient="ZX-2", onset_on=site.today, term="Sepsis", grade=3, attribution="unrelated", serious=True),
        by="tokyo",
    )
    site.record(Death(patient="ZX-1", died_on=site.today, attribution="unrelated", cause="Sepsis"), by="tokyo")
    site.record(DeviationNote(patient="ZX-2", occurred_on=site.today, description="Xylophone"), by="tokyo")
    queries.raise_query(site.auditor, "T", "Xylophone?", "ZX-2")
    queries.raise_query(site.auditor, "T", "Was B1 dosed with ZX-1?", "B1")
    site.approved()
    conduct.hold(site.investigator, "T", "The Sepsis of ZX-2")
    site.record(SuspectedDlt(patient="ZX-2", term="Sepsis"), by="tokyo")
    return site


@pytest.mark.requirement("TEAM-2")
def test_no_page_route_or_command_shows_a_coordinator_another_sites_patients(eventful, terminal_of):
    site = eventful
    said = all_that_berlin_reads(site, terminal_of(site))
    # The tour corrects harm in a trial of its own.
    berlin = Web(site).as_("berlin")
    for patient in map(site.trial().patient, ("ZX-1", "ZX-2")):
        for what in ("death", *(f"toxicity?event={event}" for event, _ in patient.toxicities)):
            page = berlin.get(f"/trials/T/patients/{patient.entry}/correct/{what}")
            assert page.status == 404
            said.append((page.path, page.response.text))
    assert "B1" in dict(said)["/trials/T/patients"]
    assert [row["patient"] for row in json.loads(dict(said)["own.json"])] == ["B1"]
    assert [(where, word) for where, text in said for word in HIDDEN if word in text] == []
    assert "The Sepsis of ZX-2" in Web(site).as_("reviewer").get("/trials/T").text


@pytest.mark.requirement("TEAM-2")
def test_another_sites_patient_is_refused_as_one_who_does_not_exist(eventful):
    site = eventful
    berlin, today = site.as_("berlin"), site.today
    entries = [
        partial(Resolution, outcome=Outcome.NO_DLT, resolved_on=today),
        partial(FollowUp, assessed_on=today),
        partial(Withdrawal, withdrawn_on=today, reason="Left"),
        partial(RecordCorrection, grade=2, reason="Typo"),
        SuspectedDlt,
        partial(Toxicity, onset_on=today, term="Rash", grade=1, attribution="possible"),
        partial(Death, died_on=today),
        partial(DeviationNote, occurred_on=today, description="Late"),
        partial(ToxicityCorrection, grade=2, reason="Typo"),
        partial(DeathCorrection, attribution="possible", reason="Typo"),
        partial(WithdrawalCorrection, category="consent", reason="Typo"),
    ]
    attempts = [
        *(lambda code, entry=entry: site.record(entry(patient=code), by="berlin") for entry in entries),
        lambda code: queries.raise_query(berlin, "T", "Why?", code),
    ]
    for attempt in attempts:
        refusals = []
        for code in ("ZX-1", "ZX-9"):
            with pytest.raises(NotFound) as refusal:
                attempt(code)
            refusals.append(str(refusal.value).replace(code, ""))
        assert refusals[0] == refusals[1]
    for attempt in (lambda: queries.answer(berlin, "T", 1, "No"), lambda: reservations.release(berlin, "T", 1, "Mine")):
        with pytest.raises(NotFound):
            attempt()
