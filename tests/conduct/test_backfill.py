"""Backfill in a live trial: what an approval opens, and how a backfill dosing is judged."""

import pytest

from tests.conduct.lower_doses import BACKFILL, MEETING, cohort, escalate
from tests.support.web import Web
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.patient_file import patient_file
from trialctl.service.records.table_exports import export_table
from trialctl.service.trials import imports, patients, reservations, status
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.explain.cautions import conduct_warnings

pytestmark = pytest.mark.requirement("FLOW-18")


def two_cohorts(site):
    """10 and 20 mg are cleared, and 40 mg is approved."""
    site.open_trial(**BACKFILL)
    escalate(site, 10, 20)
    site.approved()


@pytest.fixture
def at_40(after):
    return after(two_cohorts)


def opened(report):
    return [(one.dose, one.places) for one in report.other_doses]


def test_an_approval_opens_the_cleared_lower_doses(at_40):
    trial = at_40.trial()
    assert [opened(one) for one in trial.recommendations] == [[], [(10, 2)], [(20, 2), (10, 2)]]
    assert status.status(at_40.sponsor, "T").dosing == (
        "40 mg is approved for 3 more patients. "
        "Backfill is open at 20 mg for 2 more patients and 10 mg for 2 more patients."
    )


def test_backfill_takes_its_own_places_and_goes_on_when_the_cohort_is_full(at_40):
    assert at_40.enrol("B1", 20, backfill=True).cover.deviations == ()
    for code in "XYZ":
        assert at_40.enrol(code, 40).cover.deviations == ()
    seen = status.status(at_40.statistician, "T")
    assert (seen.may_dose, opened(seen)) == (False, [(20, 1), (10, 2)])
    assert [task.action for task in seen.waiting] == ["wait", "enrol-backfill"]
    assert at_40.enrol("B2", 20, backfill=True).cover.deviations == ()
    for code, dose, keys in (("B3", 20, {"backfill": True}), ("B3", 40, {"backfill": True}), ("W", 40, {})):
        with pytest.raises(InvalidInput, match="this is a deviation"):
            at_40.enrol(code, dose, **keys)
    assert [(row.patient, row.cohort) for row in status.view(at_40.auditor, "T").patients()][6:8] == [
        ("B1", 0),
        ("X", 3),
    ]


def test_a_lower_dose_passes_as_backfill_only_when_it_is_marked_so(at_40):
    with pytest.raises(InvalidInput, match="If this is a backfill patient, mark them so"):
        at_40.enrol("B1", 20)
    assert at_40.enrol("B1", 20, "Entered in haste").cover.deviations == ("other-dose",)
    mended = patients.correct(at_40.statistician, "T", "B1", patients.Changes(backfill=True), "They are backfill")
    assert mended.trial.patient("B1").cover.deviations == ()
    moved = patients.correct(at_40.statistician, "T", "B1", patients.Changes(dose="80"), "From the chart")
    assert "backfill-not-open" in moved.trial.patient("B1").cover.deviations


def test_one_backfill_dlt_ends_the_approval_and_holds_the_dose_without_dropping_it(at_40):
    at_40.enrol("B1", 10, backfill=True)
    cohort(at_40, 40, "NNN")
    at_40.resolve("B1", "dlt")
    assert status.status(at_40.sponsor, "T").other_doses == ()
    report = at_40.recommend()
    assert (report.dose, [one.rule for one in report.decision.rules]) == (40, ["coherent"])
    assert opened(report) == [(20, 2), (10, 1)]


def test_the_next_dose_does_not_wait_for_backfill_patients(at_40):
    for code in "XYZ":
        at_40.enrol(code, 40)
    at_40.wait(10)
    at_40.enrol("B1", 20, backfill=True)
    at_40.wait(18)
    for code in "XYZ":
        at_40.resolve(code, "no-dlt")
    assert [task.action for task in status.status(at_40.statistician, "T").waiting] == ["recommend"]
    assert at_40.recommend().dose == 80


def test_a_backfill_patient_who_drops_out_is_replaced(at_40):
    for code in ("B1", "B2"):
        at_40.enrol(code, 20, backfill=True)
    at_40.wait(3)
    patients.withdraw(at_40.statistician, "T", "B1", at_40.today, "Moved away", "consent")
    assert at_40.enrol("B3", 20, backfill=True).cover.deviations == ()


def test_backfill_leaves_the_cohort_its_reserved_places_and_its_share_of_the_sample_size(site):
    site.open_trial(**BACKFILL | {"max_patients": 10})
    escalate(site, 10, 20)
    assert opened(site.approved()) == [(20, 1)]
    for code in "XYZ":
        reservations.reserve(site.statistician, "T", code)
    assert site.enrol("B1", 20, backfill=True).cover.deviations == ()


def test_a_committee_can_open_less_and_never_more(at_40):
    def chooses(**keys):
        return at_40.recommend(choice=CommitteeChoice(met_on=at_40.today, **MEETING, **keys))

    for backfill, words in (([("40", 1)], "Choose from 20 mg and 10 mg"), ([("20", 3)], "room for 1 to 2")):
        with pytest.raises(InvalidInput, match=words):
            chooses(backfill=backfill)
    assert opened(chooses(dose="20")) == [(10, 2)]
    assert opened(chooses(backfill=())) == []
    assert opened(chooses(backfill=[("20", 1)])) == [(20, 1)]
    # News makes the choice stale before its approval. It still holds in the next report.
    at_40.enrol("B1", 10, "Dosed under the last approval", backfill=True)
    assert opened(at_40.recommend()) == [(20, 1)]


@pytest.mark.parametrize("backfill", [[("20", 2)], [("20", 2), ("10", 1)]])
def test_the_next_report_says_that_it_opens_what_the_committee_did_not(at_40, backfill):
    at_40.approved(choice=CommitteeChoice(backfill=backfill, met_on=at_40.today, **MEETING))
    at_40.enrol("B1", 20, backfill=True)
    cohort(at_40, 40, "NNN")
    report = at_40.recommend()
    assert "This opens more backfill at 10 mg than" in " ".join(conduct_warnings(at_40.trial(), report))


def test_dlts_at_a_lower_dose_are_named_although_the_patients_above_outweigh_them(at_40):
    for code in ("B1", "B2"):
        at_40.enrol(code, 20, backfill=True)
    cohort(at_40, 40, "NNN")
    for code in ("B1", "B2"):
        at_40.resolve(code, "dlt")
    report = at_40.recommend()
    assert (report.dose, opened(report)) == (40, [(10, 2)])
    assert "2 of 5 patients evaluated at the lower dose 20 mg had a DLT. Backfill is closed from that dose up." in list(
        conduct_warnings(at_40.trial(), report)
    )


def test_an_export_keeps_the_marks_for_the_calculator_and_an_import(at_40):
    at_40.enrol("B1", 10, backfill=True)
    cohort(at_40, 40, "NNN")
    at_40.resolve("B1", "dlt")
    content = export_table(at_40.statistician, "T", "patients", "csv").content
    design = at_40.trial().design
    read = patient_file(content, "export.csv", design, Layout()).observations(design)
    assert [one.patient for one in read if one.backfill] == ["B1"]
    before = at_40.length()
    imports.import_patients(at_40.statistician, "T", content, "export.csv", Layout())
    assert at_40.trial().patient("B1").dosing.backfill
    assert at_40.length() <= before + 1


def test_a_trial_without_backfill_refuses_the_mark_and_does_not_offer_it(site):
    site.open_trial(**BACKFILL | {"backfill": None})
    site.approved()
    with pytest.raises(InvalidInput, match="no part of this trial's design"):
        site.enrol("B1", 10, backfill=True)
    assert "Backfill" not in Web(site).as_("statistician").get("/trials/T/patients/enrol").text


def test_in_the_browser(at_40):
    visitor = Web(at_40).as_("statistician")
    typed = {"patient": "B1", "dose": "20", "dosed_on": str(at_40.today), "backfill": "yes"}
    visitor.get("/trials/T/patients/enrol").press("Continue", **typed).press("Record")
    meeting = {"decision": "treat", "met_on": str(at_40.today), **MEETING}
    form = visitor.get("/trials/T/recommendations/3/committee")
    assert "only then" in form.press("Continue", **meeting, backfill_01="1").text
    shown = form.press("Continue", **meeting, backfill="some", backfill_01="1").press("Record")
    assert "Backfill at 10 mg for 1 patient." in shown.text
    assert at_40.trial().patient("B1").cover.deviations == ()
