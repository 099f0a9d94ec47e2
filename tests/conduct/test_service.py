"""What the service adds to the rules of tests/trial/conduct: files, people, upgrades, reports and verification."""

import pytest

from tests.conduct.trials import (
    actions,
    approve_as,
    choice,
    cleared,
    content,
    first_approval,
    first_cohort,
    open_trial,
    resume,
    seen,
    stopped,
)
from tests.support.imports import import_file
from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records import downloads
from trialctl.service.trials import conduct, queries, team
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import (
    Death,
    DeviationNote,
    RecordCorrection,
)
from trialctl.trial.workflows import WORKFLOWS, newest_workflow


@pytest.mark.requirement("FLOW-4")
def test_a_file_with_a_cohort_and_its_replacement_has_no_deviation(site):
    first_approval(site)
    site.wait(10)
    rows = ["A,10,,2026-01-05,", "B,10,NE,2026-01-06,2026-01-08", "C,10,,2026-01-07,", "D,10,,2026-01-09,"]
    file = "\n".join(["patient,dose,dlt,dosed_on,resolved_on", *rows]).encode()
    import_file(site.statistician, "T", file, "cohort.csv", Layout())
    assert (seen(site).enrolled, seen(site).deviations) == (4, 0)


@pytest.mark.requirement("FLOW-12", "FLOW-8")
@pytest.mark.parametrize(("limits", "days"), [({}, 180), ({"approval_days": 30}, 30)])
def test_an_approval_that_has_expired_says_so_in_its_name(site, limits, days):
    first_approval(site, conduct=limits)
    site.wait(days)
    assert downloads.fetch_report(site.sponsor, "T").name == "T-report-001-approved.pdf"
    site.wait(1)
    assert downloads.fetch_report(site.sponsor, "T").name == "T-report-001-approved-stale.pdf"


def test_an_approved_report_that_no_longer_holds_says_so_in_its_name(site):
    site.open_trial()
    site.approved()
    assert downloads.fetch_report(site.sponsor, "T").name == "T-report-001-approved.pdf"
    conduct.hold(site.investigator, "T", "A death on study")
    assert downloads.fetch_report(site.sponsor, "T").name == "T-report-001-approved-stale.pdf"


@pytest.mark.requirement("FLOW-14")
def test_a_design_can_require_two_investigators(site):
    site.add_person("deputy", "investigator")
    open_trial(site, conduct={"approvals": 2})
    team.add_member(site.admin, "T", "deputy", "investigator")
    site.sign(site.recommend().number)
    assert len(approve_as(site, "investigator").events) == 1
    assert approve_as(site, "investigator").events == ()
    assert (seen(site).may_dose, actions(site)) == (False, ["approve"])
    with pytest.raises(ReasonNeeded):
        site.enrol("A", 10)
    approve_as(site, "deputy")
    assert site.enrol("A", 10).cover.deviations == ()


@pytest.mark.requirement("FLOW-11", "OPS-5")
def test_a_stop_that_was_approved_before_an_upgrade_holds_after_it(site, monkeypatch):
    with monkeypatch.context() as earlier:
        for number in range(newest_workflow(), 1, -1):
            earlier.delitem(WORKFLOWS, number)
        stopped(site)
        site.resolve("E", "no-dlt")
        assert seen(site).phase == "open"
    assert seen(site).phase == "on hold"
    with pytest.raises(Refused, match="restart"):
        site.recommend()
    resume(site)
    # Three DLTs in five make the lowest dose toxic, so only the committee can go on.
    with pytest.raises(Refused, match="until the committee has reviewed"):
        site.recommend()
    assert site.recommend(choice=choice(site, 10)).dose == 10


def load(site, *rows, reason="From the site's file"):
    file = "\n".join(["patient,dose,dlt,dosed_on,resolved_on,withdrawn_on", *rows]).encode()
    return import_file(site.statistician, "T", file, "site.csv", Layout(), reason)


@pytest.mark.requirement("DATA-14")
def test_a_dose_that_skips_a_level_is_named_in_a_file_of_earlier_patients(site):
    open_trial(site)
    lines = load(site, "H1,10,,2025-12-20,,", "H2,80,,2025-12-21,,", reason="").receipt.lines()
    assert ["skips a level" in line.text for line in lines[1:]] == [False, True]


@pytest.mark.requirement("DATA-13")
@pytest.mark.parametrize("code", ["C", "D"], ids=["enrolled", "new"])
def test_no_dlt_for_a_patient_who_left_on_day_2_is_caught_in_a_file(site, code):
    first_cohort(site)
    site.wait(28)
    with pytest.raises(InvalidInput, match="withdrew on 2026-01-07, before the DLT period ended"):
        load(site, f"{code},10,0,2026-01-05,2026-02-02,2026-01-07")


@pytest.mark.requirement("SIGN-8")
@pytest.mark.parametrize("signed", [False, True])
def test_a_death_after_issuing_needs_a_new_report_that_has_it(site, signed):
    cleared(site)
    site.recommend()
    if signed:
        site.sign()
    site.record(Death(patient="A", died_on=site.today, attribution="unrelated"), by="investigator")
    with pytest.raises(Refused, match="stale"):
        site.approve() if signed else site.sign()
    assert site.recommend().number == 3
    assert len(content(site).alerts) == 1


@pytest.mark.requirement("SIGN-8")
@pytest.mark.parametrize("signed", [False, True])
def test_a_deviation_noted_after_issuing_is_shown_to_whoever_signs_and_is_in_the_next_report(site, signed):
    cleared(site)
    site.recommend()
    if signed:
        site.sign()
    site.record(DeviationNote(patient="A", occurred_on=site.today, description="Sample missed"), by="investigator")
    who, step = ("investigator", "approve") if signed else ("statistician", "sign")
    page = Web(site).as_(who).get(f"/trials/T/recommendations/2/{step}").text
    assert "New since this report was issued, and not in it" in page
    assert "Sample missed" in page
    site.sign()
    site.approve()
    assert site.enrol("D", 20).cover.deviations == ()
    site.resolve("D", "dlt")
    assert site.recommend().number == 3
    assert len(content(site).other_deviations) == 1


@pytest.mark.requirement("SIGN-8")
def test_a_query_raised_after_issuing_is_on_the_report_without_its_text(site):
    cleared(site)
    site.recommend()
    queries.raise_query(site.auditor, "T", "Is the consent on file?", patient="B")
    assert content(site).warnings == ("Query 1, raised on 2026-02-02 about B, is open.",)


@pytest.mark.requirement("FLOW-17")
def test_a_mistyped_year_during_a_hold_does_not_pass_as_historical(site):
    open_trial(site)
    conduct.hold(site.investigator, "T", "A safety signal")
    file = b"patient,dose,dlt,dosed_on\nA,10,,2025-01-05\n"
    with pytest.raises(InvalidInput, match="reason"):
        import_file(site.statistician, "T", file, "site.csv", Layout())
    trial = import_file(site.statistician, "T", file, "site.csv", Layout(), "As given").receipt.trial
    assert (trial.patient("A").cover.historical, trial.patient("A").cover.deviations) == (False, ("before-trial",))


def by_correction(site):
    site.record(RecordCorrection(patient="C", outcome=Outcome.DLT, reason="Misread"))


def closed(site):
    cleared(site, max_patients=3)
    site.approved(final=True)


@pytest.mark.requirement("DATA-15")
def test_the_receipt_of_a_corrected_code_names_no_superseded_report(site):
    cleared(site)
    site.approved()
    receipt = site.record(RecordCorrection(patient="C", code="G", reason="Mistyped"))
    assert (len(receipt.events), receipt.superseded) == (1, [])


@pytest.mark.requirement("FLOW-16")
def test_the_data_of_a_closed_trial_change_only_after_a_signed_unlock(site):
    closed(site)
    with pytest.raises(Refused, match="locked"):
        by_correction(site)
    assert conduct.unlock(site.investigator, "T", "A finding of the audit", PASSWORD).events[0].event.signature
    by_correction(site)
    assert seen(site).recommendations[-1].report == "superseded"


@pytest.mark.requirement("FLOW-16", "FLOW-14", "FLOW-4")
@pytest.mark.parametrize(
    ("guard", "answer", "story", "fault"),
    [
        (
            "trialctl.trial.state.Trial.objection",
            None,
            lambda site: (closed(site), by_correction(site)),
            "no signed unlock",
        ),
        (
            "trialctl.trial.state.Trial.approvals_wanting",
            1,
            lambda site: first_approval(site, conduct={"approvals": 2}),
            "fewer approvals",
        ),
        (
            "trialctl.trial.workflows.third.ThirdWorkflow.keeps_approval",
            True,
            lambda site: (first_cohort(site), site.resolve("A", "dlt")),
            "leaves an approval standing",
        ),
    ],
)
def test_verification_finds_what_a_faulty_writer_let_through(
    copy_of, without_pdfs, monkeypatch, guard, answer, story, fault
):
    site = copy_of("sqlite")
    with monkeypatch.context() as faulty:
        faulty.setattr(guard, lambda *_: answer)
        story(site)
    [found] = site.verify().faults
    site.close()
    assert fault in found.message
