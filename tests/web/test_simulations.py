import subprocess
import time

import pytest

from tests.support.site import PASSWORD, design
from tests.support.stories import save_simulation
from trialctl.errors import Refused
from trialctl.service.planning import simulations
from trialctl.service.records import exports
from trialctl.service.records.file_verification import verify_file
from trialctl.service.trials import protocol

LEVELS = {"unit": "mg", "min": 1, "max": 5, "levels": [1, 2, 3, 4]}
NEW = "/trials/T/simulations/new"


@pytest.fixture
def site(site):
    site.create_trial(doses=LEVELS, max_patients=9)
    return site


def ended(page):
    for _ in range(600):
        if "is running" not in page.text:
            return page
        time.sleep(0.2)
        page = page.visitor.get(page.path)
    raise AssertionError("the simulation never ended")


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_a_simulation_runs_in_the_background_is_saved_and_is_signed_with_the_design(site, web):
    statistician = web.as_("statistician")
    form, typed = statistician.get(NEW), {"risks_1": "0, 0 0,0", "compare": ["3+3"], "trials": "40", "seed": "7"}
    done = ended(form.press("Start", **typed, extras=["size"]))
    assert "40 trials for each design and scenario, seed 7" in done.text
    # With no toxicity at all, 3+3 climbs to the top level and selects it.
    results = simulations.reopen(site.auditor, "T", 1).results
    assert [band.selected.value for band in results.characteristics[1].doses] == [0, 0, 0, 1]
    assert form.press("Start", **typed, extras=["size"]).path == done.path
    assert done.follow("CSV").response.mimetype == "text/csv"

    done.follow("Attach").press("Attach")
    signing = web.as_("investigator").get("/").follow("Read and sign")
    assert "Attached: simulation 1" in signing.text
    signing.press("Sign", password=PASSWORD)
    assert site.verify().ok
    assert verify_file(exports.export_bundle(site.auditor, "T").content, site.installation.home.root()).ok


def test_a_simulation_can_be_cancelled_and_a_killed_one_says_so(site, web, monkeypatch):
    children, launch = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **more: children.append(launch(*args, **more)) or children[-1]
    )
    form = web.as_("statistician").get(NEW)
    slow = {"mtd_1": "3", "rho0_1": "0.05", "extras": ["overlap"], "gap": "5", "trials": "1000000"}
    first, second = (form.press("Start", **slow, seed=seed) for seed in "12")
    try:
        assert "running 2 simulations already" in form.press("Start", **slow, seed="3").text
    finally:
        first.press("Cancel the simulation")
        children[1].kill()
    assert "was cancelled" in ended(first).text
    assert "It was interrupted" in ended(second).text
    assert site.trial().simulations == []


def test_bad_scenarios_are_refused_on_the_form(web):
    form = web.as_("statistician").get(NEW)
    for typed, message in [
        ({}, "at least one true curve"),
        ({"risks_1": "5 10 25 40"}, "For 25%, write 0.25"),
        ({"risks_1": "0.1 0.2"}, "2 risks for 4 doses"),
        ({"risks_1": "0.1 0.2 0.3 0.4", "mtd_1": "3"}, "not both"),
        ({"mtd_1": "3", "rho0_1": "0.5"}, "below the target"),
        ({"mtd_1": "3", "rho0_1": "0.05", "trials": "3000000"}, "Ask for fewer"),
        ({"mtd_1": "3", "rho0_1": "0.05", "not_evaluable": "10"}, "For 10%, write 0.1"),
    ]:
        page = form.press("Start", **typed)
        assert (page.status, message in page.text) == (422, True), typed


def test_a_simulation_of_an_earlier_draft_is_left_behind(site):
    first, second = (save_simulation(site.statistician, "T", site.trial().design) for _ in range(2))
    simulations.attach(site.statistician, "T", first)
    trial = protocol.revise_design(site.statistician, "T", design(doses=LEVELS, max_patients=12)).trial
    assert trial.attached_to(trial.design) == []
    with pytest.raises(Refused, match="not of a design that is waiting"):
        simulations.attach(site.statistician, "T", second)


def test_a_simulation_says_whether_it_is_still_attached(site, web):
    def attached():
        number = save_simulation(site.statistician, "T", site.trial().design)
        simulations.attach(site.statistician, "T", number)

    def said(number):
        listing = statistician.get("/trials/T/simulations")
        return listing.tree.xpath(f"string(//tr[th/a='Simulation {number}'])").lower()

    statistician = web.as_("statistician")
    attached()
    protocol.revise_design(site.statistician, "T", design(doses=LEVELS, max_patients=12))
    attached()
    assert ("no longer attached" in said(1), "no longer" in said(2), "attached" in said(2)) == (True, False, True)
    assert "no longer attached" in statistician.get("/trials/T/simulations/1").text
    protocol.sign_design(site.investigator, "T", site.trial().drafted.seq, PASSWORD)
    site.amend(doses=LEVELS, max_patients=15)
    assert ("signed with an earlier design" in said(2), "attached" in said(2)) == (True, False)


def test_a_fault_is_put_on_its_field_with_what_to_type(web):
    form = web.as_("statistician").get(NEW)
    for typed, field, message in [
        ({"mtd_1": "3"}, "rho0_1", "True risk at the minimum dose is needed for a curve. Type a risk"),
        ({"rho0_2": "0.05"}, "mtd_2", "True MTD (mg) is needed for a curve. Type the dose"),
        ({"mtd_1": "3", "rho0_1": "0.5"}, "rho0_1", "True risk at the minimum dose must be below the target"),
        ({"mtd_3": "3", "rho0_3": "0"}, "rho0_3", "True risk at the minimum dose must be a probability"),
        ({"risks_1": "0.1,,0.2,0.3"}, "risks_1", "True risks of a DLT has a gap"),
        ({"risks_2": "0.1, 0.2, 0.3,"}, "risks_2", "True risks of a DLT has 3 risks for 4 doses"),
        ({"name_2": "Steep"}, "name_2", "Name is given for a scenario with no risks"),
        ({"risks_1": "0 0 0 0,", "extras": ["overlap"]}, "gap", "Mean days between patients is needed"),
    ]:
        [link] = form.press("Start", **typed).tree.xpath("//*[@role='alert']//li/a")
        assert (link.get("href"), link.text[: len(message)]) == (f"#{field}", message)
