"""Sites, their calendars, and what a coordinator sees."""

import json
from datetime import date, time
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.team.helpers import deviations, enrol
from tests.web.tour import routes
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Forbidden, InvalidInput, NotFound
from trialctl.exchange.patients.layout import Layout
from trialctl.service.accounts import tokens
from trialctl.service.records import downloads
from trialctl.service.trials import conduct, imports, patients, queries, reservations, safety, status, team
from trialctl.trial.commands.entry_checks import ReasonNeeded

HIDDEN = ("ZX-1", "ZX-2", "ZX-3", "Pancreatitis", "Sepsis", "Xylophone")


@pytest.mark.requirement("TEAM-3")
def test_a_date_is_in_the_future_or_not_where_the_patient_is(site):
    site.wait(hours=7)  # 17:00 in Berlin, and 01:00 on the 6th in Tokyo
    assert deviations(enrol(site, "tokyo", "T1", date(2026, 1, 6))) == ()
    with pytest.raises(InvalidInput, match="in the future; today is 2026-01-05"):
        enrol(site, "berlin", "B1", date(2026, 1, 6))
    with pytest.raises(InvalidInput, match="it is now 01:00 in Asia/Tokyo"):
        enrol(site, "tokyo", "T2", date(2026, 1, 6), dosed_at=time(1, 30))
    safety.suspect(site.investigator, "T", "T1")
    assert site.trial().suspicions[0].onset_on == date(2026, 1, 6)
    safety.dismiss(site.investigator, "T", "T1", "An infection")

    site.wait(28)  # still 2 February for the trial, and the 3rd in Tokyo
    assert "Record the outcome of T1" in status.status(site.statistician, "T").waiting[0].text
    assert patients.resolve(site.investigator, "T", "T1", Outcome.NO_DLT, date(2026, 2, 3)).events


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
        patients.enrol(site.as_("berlin"), "T", "P1", Decimal(17), site.today, site="TYO")
    patients.enrol(site.statistician, "T", "P1", Decimal(17), site.today, site="tyo")
    with pytest.raises(InvalidInput, match="is in use at another site"):
        enrol(site, "berlin", "p1")
    patients.correct(site.statistician, "T", "P1", patients.Changes(site="BER"), "Transferred")
    file = f"patient,dose,dlt,dosed_on\nP1,17,,{site.today}\nP2,17,,{site.today}\n".encode()
    imports.import_patients(site.statistician, "T", file, "f.csv", Layout(), "Late", "TYO")
    assert [(row.patient, row.site) for row in status.view(site.auditor, "T").patients()] == [
        ("P1", "BER"),
        ("P2", "TYO"),
    ]


def test_the_first_site_of_a_running_trial_takes_its_patients_and_coordinators_only_if_confirmed(site):
    site.open_trial("ONE")
    team.add_member(site.admin, "ONE", "berlin", "coordinator")
    site.approved("ONE")
    patients.enrol(site.as_("berlin"), "ONE", "P1", Decimal(140), site.today)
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
    patients.enrol(tokyo, "T", "ZX-2", Decimal(170), site.today, reason="Xylophone")
    patients.resolve(tokyo, "T", "ZX-1", Outcome.DLT, site.today, "Pancreatitis", 4)
    safety.record_toxicity(tokyo, "T", "ZX-2", site.today, "Sepsis", 3, "unrelated", serious=True)
    safety.record_death(tokyo, "T", "ZX-1", site.today, "unrelated", "Sepsis")
    conduct.note_deviation(tokyo, "T", "ZX-2", site.today, "Xylophone")
    queries.raise_query(site.auditor, "T", "Xylophone?", "ZX-2")
    queries.raise_query(site.auditor, "T", "Was B1 dosed with ZX-1?", "B1")
    site.approved()
    conduct.hold(site.investigator, "T", "The Sepsis of ZX-2")
    safety.suspect(tokyo, "T", "ZX-2", term="Sepsis")
    return site


@pytest.mark.requirement("TEAM-2")
def test_no_page_route_or_command_shows_a_coordinator_another_sites_patients(eventful, terminal_of):
    site, said = eventful, []
    web = Web(site)
    berlin = web.as_("berlin")
    for entry, number in ((16, 1), (15, 2)):
        for rule, address in routes(web.app, entry=entry, number=number):
            if "GET" in rule.methods:
                said.append((address, berlin.get(address).response.get_data().decode(errors="replace")))
    assert "B1" in dict(said)["/trials/T/patients"]

    secret = tokens.issue(site.as_("berlin"), "edc", "log", 30, PASSWORD).secret
    for path in ("", "/patients", "/events", "/reports", "/reports/2/pdf", "/reservations", "/queries"):
        said.append(
            (path, berlin.client.get(f"/api/v1/trials/T{path}", headers={"Authorization": f"Bearer {secret}"}).text)
        )

    terminal = terminal_of(site)
    terminal.log_in("berlin")
    lines = ("status T", "patients T", "trial list", "trail T", "reservation list T", "query list T", "notifications")
    for line in (*lines, f"resolve T B1 dlt --date {site.today}", "correct T B1 --grade 3 --reason r", "impact T"):
        said += [(line, terminal.run(line + json_, code=None).output) for json_ in ("", " --json")]
    terminal.run("export patients T -o own.json")
    assert [row["patient"] for row in json.loads(Path("own.json").read_bytes())] == ["B1"]
    assert [(where, word) for where, text in said for word in HIDDEN if word in text] == []
    assert "The Sepsis of ZX-2" in Web(site).as_("reviewer").get("/trials/T").text


@pytest.mark.requirement("TEAM-2")
def test_another_sites_patient_is_refused_as_one_who_does_not_exist(eventful):
    site = eventful
    berlin, today = site.as_("berlin"), site.today
    attempts = [
        lambda code: patients.resolve(berlin, "T", code, Outcome.NO_DLT, today),
        lambda code: patients.follow_up(berlin, "T", code, today),
        lambda code: patients.withdraw(berlin, "T", code, today, "Left"),
        lambda code: patients.correct(berlin, "T", code, patients.Changes(grade=2), "Typo"),
        lambda code: safety.suspect(berlin, "T", code),
        lambda code: safety.record_toxicity(berlin, "T", code, today, "Rash", 1, "possible"),
        lambda code: safety.record_death(berlin, "T", code, today),
        lambda code: conduct.note_deviation(berlin, "T", code, today, "Late"),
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
