"""Backfill and an expansion in files, in the browser and in the ledger. Their rules are in tests/trial/conduct."""

import pytest

from tests.conduct.lower_doses import BACKFILL, EXPANSION, MEETING, cohort, escalate
from tests.support.imports import import_file
from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.patient_file import patient_file
from trialctl.service.records.table_exports import export_table
from trialctl.service.trials import conduct, recommendations
from trialctl.trial.commands.choices import ExpansionChoice


def two_cohorts(site):
    """10 and 20 mg are cleared, and 40 mg is approved."""
    site.open_trial(**BACKFILL)
    escalate(site, 10, 20)
    site.approved()


@pytest.fixture
def at_40(after):
    return after(two_cohorts)


@pytest.mark.requirement("FLOW-18")
def test_an_export_keeps_the_marks_for_the_calculator_and_an_import(at_40):
    at_40.enrol("B1", 10, backfill=True)
    cohort(at_40, 40, "NNN")
    at_40.resolve("B1", "dlt")
    content = export_table(at_40.statistician, "T", "patients", "csv").content
    design = at_40.trial().design
    read = patient_file(content, "export.csv", design, Layout()).observations(design)
    assert [one.patient for one in read if one.backfill] == ["B1"]
    before = at_40.length()
    import_file(at_40.statistician, "T", content, "export.csv", Layout())
    assert at_40.trial().patient("B1").dosing.backfill
    assert at_40.length() <= before + 1


@pytest.mark.requirement("FLOW-18")
def test_a_trial_without_backfill_refuses_the_mark_and_does_not_offer_it(site):
    site.open_trial(**BACKFILL | {"backfill": None})
    site.approved()
    with pytest.raises(InvalidInput, match="no part of this trial's design"):
        site.enrol("B1", 10, backfill=True)
    assert "Backfill" not in Web(site).as_("statistician").get("/trials/T/patients/enrol").text


@pytest.mark.requirement("FLOW-18")
def test_backfill_in_the_browser(at_40):
    visitor = Web(at_40).as_("statistician")
    typed = {"patient": "B1", "dose": "20", "dosed_on": str(at_40.today), "backfill": "yes"}
    visitor.get("/trials/T/patients/enrol").press("Continue", **typed).press("Record")
    meeting = {"decision": "treat", "met_on": str(at_40.today), **MEETING}
    form = visitor.get("/trials/T/recommendations/3/committee")
    assert "only then" in form.press("Continue", **meeting, backfill_01="1").text
    shown = form.press("Continue", **meeting, backfill="some", backfill_01="1").press("Record")
    assert "Backfill at 10 mg for 1 patient." in shown.text
    assert at_40.trial().patient("B1").cover.deviations == ()


def three_cohorts(site):
    """At its sample size, with an estimate of 40 mg."""
    site.open_trial(**EXPANSION)
    escalate(site, 10, 20)
    site.approved()
    cohort(site, 40, "NTN")


@pytest.fixture
def escalated(after):
    return after(three_cohorts)


@pytest.mark.requirement("FLOW-19")
def test_an_expansion_in_the_browser(escalated):
    form = Web(escalated).as_("statistician").get("/trials/T").follow("Begin the expansion")
    assert "The model's estimate now: MTD 40 mg" in form.text
    typed = {"dose": "40", "second_dose": "20", "met_on": str(escalated.today), "attendees": "The committee"}
    assert "Also in the expansion: 20 mg for 6 patients" in form.press("Continue", **typed).press("Record").text


@pytest.mark.requirement("FLOW-19")
def test_the_service_holds_the_trial_at_the_boundary_and_the_ledger_verifies_to_the_close(escalated):
    choice = ExpansionChoice(["20", "40"], met_on=escalated.today, attendees=MEETING["attendees"])
    recommendations.expand(escalated.statistician, "T", choice)
    escalated.sign()
    escalated.approve()
    cohort(escalated, 40, "TT")
    assert escalated.trial().phase == "on hold"
    conduct.resume(escalated.investigator, "T", "The lower dose goes on", PASSWORD)
    assert escalated.approved().dose == 20
    escalated.approved(final=True)
    assert escalated.trial().phase == "closed"
