"""Each reference case as a live trial: recorded, recommended, replayed and typeset."""

import subprocess
from datetime import timedelta
from decimal import Decimal

import pytest

from tests.support.site import PASSWORD, PEOPLE, design
from tests.support.web import Web
from trialctl.engine.design import parse_design
from trialctl.engine.reference import REFERENCE_CASES
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, TrialctlError
from trialctl.service.records import downloads, trail
from trialctl.service.trials import protocol, status
from trialctl.trial.entries import (
    FollowUp,
    RecordCorrection,
    Resolution,
    Void,
)

# One for each model and prior beyond the plain two-parameter one.
CASES = REFERENCE_CASES[[case.name for case in REFERENCE_CASES].index("blrm") :]
CANCER = {"name": "cancer", "kind": "binary", "levels": ["NSCLC", "RCC"]}
ANTIBODY = {"name": "antibody", "kind": "continuous", "min": 0, "max": 200, "effect": "protective"}


@pytest.fixture
def database():
    return "sqlite"


def enter(site, one):
    """One patient of a reference case, dosed so long ago that their follow-up is the case's."""
    days = 28 if one.days is None else int(one.days)
    site.enrol(one.patient, one.dose, "A reference case", days_ago=28, covariates=one.covariates)
    day = site.today - timedelta(days=28 - days)
    if one.outcome is Outcome.PENDING:
        site.record(FollowUp(patient=one.patient, assessed_on=day))
    else:
        site.record(Resolution(patient=one.patient, outcome=one.outcome, resolved_on=day))


@pytest.mark.requirement("DOSE-12")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_live_trial_gives_the_reference_value_and_a_report_that_fits_its_model(site, case, tmp_path):
    entry = protocol.create_trial(site.statistician, "T", parse_design(case.design), PEOPLE.items()).trial.drafted.seq
    protocol.sign_design(site.investigator, "T", entry, PASSWORD)
    for one in case.observations():
        enter(site, one)
    decision = site.recommend(covariates=case.covariates).decision
    assert decision.mtd.quantile == pytest.approx(case.mtd[0], abs=case.tolerance)
    assert site.verify().ok
    (tmp_path / "report.pdf").write_bytes(downloads.fetch_report(site.auditor, "T").pdf)
    text = subprocess.run(["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, encoding="utf-8").stdout
    words = " ".join(text.split())
    assert all(heading in words for heading in ("What would come next", "How much the prior matters"))
    assert ("How the MTD depends on the patient" in words) == bool(case.covariates)
    assert "could not be computed" not in words
    assert "[U+" not in words


@pytest.mark.requirement("FLOW-6")
def test_a_recommendation_holds_for_its_covariates_only(site):
    site.open_trial(covariates=[CANCER], cohort_size=3)
    for values in ({}, {"cancer": "liver"}, {"cancer": "RCC", "age": "60"}):
        with pytest.raises(InvalidInput, match="covariate"):
            site.recommend(covariates=values)
    assert site.approved(covariates={"cancer": "rcc"}).conclusion == "140 mg/m² (cancer RCC)"
    assert status.status(site.sponsor, "T").dosing.startswith("140 mg/m² (cancer RCC) is approved")
    with pytest.raises(InvalidInput, match="covariate cancer"):
        site.enrol("P1", 140)
    assert site.enrol("P1", 140, covariates={"cancer": "RCC"}).cover.deviations == ()
    assert site.enrol("P2", 140, "r", covariates={"cancer": "NSCLC"}).cover.deviations == ("other-covariates",)


def test_an_amendment_adds_a_covariate_in_mid_trial(site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    site.approved()
    site.amend(covariates=[CANCER])
    assert status.status(site.statistician, "T").waiting[0].action == "add-covariates"
    with pytest.raises(TrialctlError, match="P1"):
        site.recommend(covariates={"cancer": "NSCLC"})
    site.record(RecordCorrection(patient="P1", covariates={"cancer": "NSCLC"}, reason="From the chart"))
    assert site.recommend(covariates={"cancer": "NSCLC"}).decision.dose == Decimal("211.2")  # 140 + 285 / 4
    assert not site.trial().recommendation(1).superseded
    assert not any(one.corrections for one in trail.impact(site.auditor, "T"))
    assert site.verify().ok


@pytest.mark.requirement("DATA-6")
def test_correcting_a_patients_own_covariate_shows_the_dose_that_they_should_have_had(site):
    site.open_trial(covariates=[CANCER])
    site.treat("P1", 140, "no-dlt", covariates={"cancer": "NSCLC"})
    site.enrol("P2", site.approved(covariates={"cancer": "NSCLC"}).decision.dose, covariates={"cancer": "NSCLC"})
    site.record(RecordCorrection(patient="P2", covariates={"cancer": "RCC"}, reason="Pathology report"))
    [impact] = trail.impact(site.auditor, "T")
    # No RCC patient has completed a dose, so the rule against skipping holds that group at the start dose.
    assert (impact.corrected, [(who.patient, who.above) for who in impact.patients]) == (
        "140 mg/m² (cancer RCC)",
        [("P2", True)],
    )


@pytest.mark.requirement("DOSE-11")
def test_follow_up_comes_from_assessments_and_never_from_the_calendar(site):
    site.open_trial(model={"follow_up": "weighted"})
    site.enrol("P1", 200, "r", days_ago=20)
    site.recommend()

    def assess(days_ago):
        return site.record(FollowUp(patient="P1", assessed_on=site.today - timedelta(days=days_ago))).trial

    assert site.trial().observations()[0].days == 0
    trial = assess(6)
    assert (trial.observations()[0].days, trial.stage(trial.latest)) == (14, "stale")
    site.wait(10)
    for days_ago, message in [(20, "before the last assessment"), (0, "DLT period ended"), (-1, "future")]:
        with pytest.raises(InvalidInput, match=message):
            assess(days_ago)
    assert assess(3).observations()[0].days == 27
    assert site.record(Void(patient="P1", what="follow-up", reason="Wrong")).trial.observations()[0].days == 14
    assert site.verify().ok


def test_covariates_in_the_browser(site):
    site.open_trial(covariates=[ANTIBODY, CANCER])
    visitor, typed = Web(site).as_("statistician"), {"covariate antibody": "250", "covariate cancer": "RCC"}
    form = visitor.get("/trials/T").follow("Get a recommendation")
    wrong = form.press("Compute", **typed | {"covariate antibody": "high"})
    assert wrong.tree.xpath("//*[@role='alert']//a/@href") == ["#covariate-0"]
    issued = form.press("Compute", **typed)
    assert "140 mg/m² (antibody 250, cancer RCC)" in issued.text
    assert "outside" in issued.text
    site.sign()
    site.approve()
    enrol = visitor.get("/trials/T/patients/enrol").press(
        "Continue", patient="P1", dose="140", dosed_on="2026-01-05", **typed
    )
    assert "Only for antibody 250" in visitor.get("/trials/T").text
    enrol.press("Record")
    correct = visitor.get("/trials/T/patients").follow("P1").follow("Correct the dosing")
    correct.press("Continue", reason="Laboratory", **{"covariate antibody": "25"}).press("Record")
    assert site.trial().patient("P1").dosing.covariates == {"antibody": "25", "cancer": "RCC"}
    for path in ("what-if", "tree", "recommendations/1/beyond", "figures/covariates.svg"):
        page = visitor.get(f"/trials/T/{path}")
        assert (page.status, "There is a problem" in page.response.text) == (200, False), path


def test_the_dose_tree_and_the_designs_warnings_in_the_browser(site):
    levels = {"unit": "mg", "min": "0.2", "max": "1.8", "levels": [f"{level / 5:.1f}" for level in range(1, 10)]}
    rules = dict.fromkeys(("no_skipping", "coherent", "stop_if_first_dlt", "safety_stop"), False)
    protocol.create_trial(site.statistician, "T", design(theta=0.25, doses=levels, rules=rules), PEOPLE.items())
    visitor = Web(site).as_("investigator")
    # Ji et al. (2019), Tables 1A and 3: 0.2, then 0.6, then 0.6 with no DLT and 0.2 with one.
    doses = [
        node.text.replace("\xa0", " ") for node in visitor.get("/trials/T/tree?depth=2").tree.xpath("//li//strong")
    ]
    assert doses[:4] == ["0.2 mg", "0.6 mg", "0.6 mg", "0.2 mg"]
    assert "Warning" in visitor.get("/trials/T/design/sign").text
