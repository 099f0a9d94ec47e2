"""Reviews, pauses and withheld doses, as the pages, the command line and the API tell of them."""

from io import BytesIO
from types import SimpleNamespace

import pytest

from tests.conduct.lower_doses import BACKFILL, EXPANSION, MEETING, cohort, escalate
from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.web.tour import routes
from trialctl.cli import asking
from trialctl.service.accounts import tokens
from trialctl.service.records import downloads
from trialctl.service.site import backup
from trialctl.service.trials import oversight, recommendations, status, team
from trialctl.trial.commands.choices import ExpansionChoice
from trialctl.trial.entries import Death, SuspectedDlt, Toxicity

# The prior puts the MTD far above the range, so only the rules and the reviews hold a dose.
LADDER = {
    "theta": 0.3,
    "cohort_size": 3,
    "doses": {"unit": "mg", "min": 5, "max": 320, "levels": [10, 20, 40, 80, 160, 320]},
    "model": {"mtd": {"prior": "normal", "mean": 1900, "sd": 30}},
}
GROUPS = [{"kind": "binary", "name": "cancer", "levels": ["A", "B"]}]


def begin(site, *doses, **changes):
    site.open_trial(**LADDER | changes)
    escalate(site, *doses)


def colitis(site, code="P4"):
    site.wait(3)
    return site.record(Toxicity(patient=code, onset_on=site.today, term="Colitis", grade=4, attribution="probable"))


def death(site, code="P4"):
    site.wait(3)
    site.record(Death(patient=code, died_on=site.today, attribution="probable"))


def join(site, role):
    site.add_person(role, role)
    team.add_member(site.admin, "T", role, role)


def seen(site, who="statistician"):
    return status.status(site.as_(who), "T")


def actions(site, who="statistician"):
    return [task.action for task in seen(site, who).waiting]


def api(site, path="", who="statistician"):
    token = tokens.issue(site.as_(who), f"test-{site.length()}-{len(path)}", "read", 30, PASSWORD)
    return (
        Web(site)
        .app.test_client()
        .get(f"/api/v1/trials/T{path}", headers={"Authorization": f"Bearer {token.secret}"})
        .json
    )


def meeting(site):
    return f"--reason Reviewed --met-on {site.today} --attended Committee"


@pytest.fixture
def at_a_terminal(monkeypatch):
    monkeypatch.setattr(asking, "sys", SimpleNamespace(stdin=SimpleNamespace(isatty=lambda: True)))


def test_a_tidy_trial_shows_nothing_of_reviews_and_asks_nothing(site, web, terminal, at_a_terminal):
    begin(site, 10)
    terminal.log_in("statistician")
    assert "review" not in terminal.run("recommend T").output.lower()
    site.sign()
    site.approve()
    for code in ("P4", "P5", "P6"):
        assert "Record it?" not in terminal.run(f"enrol T {code} --dose 20 --date {site.today}").output
        assert seen(site).reviews == ()
    assert "committee" not in web.as_("statistician").get("/trials/T").text


def test_a_held_dose_is_the_dose_everywhere(site, web, terminal):
    begin(site, 10, 20)
    colitis(site)
    assert [review.code for review in seen(site).reviews] == ["severe-event"]
    terminal.log_in("statistician")
    said = terminal.run("recommend T")
    assert said.stdout.startswith("Next dose: 20 mg\n")
    assert "trialctl recommend T --dose DOSE" in said.stderr
    document = terminal.json("recommend T")
    assert (document["dose"], document["engine_dose"], document["action"]) == ("20", "40", "treat")
    assert [review["code"] for review in document["review"]] == ["severe-event"]
    assert document["dlt_risk"] == next(row["dlt_risk"] for row in document["candidates"] if row["dose"] == "20")
    assert actions(site) == ["committee", "sign"]
    assert "Open review: P4, given 20 mg" in terminal.run("status T").stdout
    report = api(site, "/reports")["reports"][-1]
    assert (report["dose"], report["review"]) == ("20", document["review"])
    assert document["cautions"]
    assert set(document["cautions"]) <= set(report["warnings"])
    overview = web.as_("statistician").get("/trials/T")
    assert "Chance that 40" not in overview.text
    assert "up to 40 mg, and the committee can choose no more. Without its decision, the dose is held at 20 mg" in (
        overview.follow("Record the committee's decision").text
    )


def test_the_committee_ends_a_pause_in_the_browser(site, web):
    begin(site, 10, 20)
    join(site, "coordinator")
    death(site)
    assert (actions(site), seen(site).must_act, seen(site).paused) == (["committee"], "statistician", True)
    assert [review["code"] for review in api(site)["reviews"]] == ["related-death"]
    for_sponsor = api(site, who="sponsor")
    assert (for_sponsor["reviews"], "paused" in for_sponsor["dosing"], "P4" in str(for_sponsor)) == ([], True, False)
    assert "Wait for the safety committee" in web.as_("coordinator").get("/trials/T").text
    assert "Convene the safety committee" in web.as_("investigator").get("/").text
    form = web.as_("statistician").get("/trials/T").follow("Record the committee's decision")
    assert "P4, given 20 mg, died" in form.text
    typed = {"decision": "treat", "met_on": str(site.today), **MEETING}
    assert "is needed while a review is open" in form.press("Continue", **typed).text
    check = form.press("Continue", dose="20", **typed)
    assert "The reviews that this settles" in check.text
    check.press("Record the decision")
    assert "not approved yet" in seen(site).reviews[0].message
    site.sign()
    site.approve()
    assert (seen(site).dose, [review.code for review in seen(site).reviews]) == (20, ["committee-ceiling"])


def test_the_committee_decides_with_covariates_and_no_recommendation(site, web):
    site.open_trial(covariates=GROUPS)
    site.treat("P4", 140, "no-dlt", covariates={"cancer": "A"})
    death(site)
    form = web.as_("statistician").get("/trials/T").follow("Record the committee's decision")
    typed = {"decision": "treat", "dose": "140", "met_on": str(site.today), "covariate cancer": "A", **MEETING}
    check = form.press("Continue", **typed)
    assert "The model and the safety rules allow up to" in check.text
    check.press("Record the decision")
    assert (site.trial().latest.dose, site.trial().latest.covariates) == (140, {"cancer": "A"})


def test_a_terminal_shows_the_committee_its_reviews_and_asks(site, terminal, at_a_terminal):
    begin(site, 10, 20)
    death(site)
    terminal.log_in("statistician")
    length = site.length()
    assert "P4, given 20 mg, died" in terminal.refused(f"recommend T --dose 20 {meeting(site)}", "n\n")
    assert site.length() == length
    terminal.run(f"recommend T --dose 20 {meeting(site)}", "y\n")
    assert site.trial().latest.committee


def test_a_pause_is_called_one_and_names_whom_it_waits_for(site, web, terminal):
    begin(site)
    site.approved()
    for code in ("P1", "P2", "P3"):
        site.enrol(code, 10)
    site.amend(**LADDER | {"model": {}})
    site.resolve("P1", "dlt")
    terminal.log_in("statistician")
    said = terminal.run("recommend T").stdout
    assert (said.startswith("Pause until 2 pending patients"), "P2 and P3" in said) == (True, True)
    site.sign()
    site.approve()
    assert (seen(site).recommendations[-1].state, set(actions(site))) == ("paused", {"wait"})
    page = web.as_("statistician").get("/trials/T")
    assert ("P2 and P3" in page.text, "stop the trial" in page.text.lower()) == (True, False)


def test_a_held_mtd_is_the_conclusion(site, terminal):
    begin(site, 10, 20)
    death(site)
    terminal.log_in("statistician")
    document = terminal.json("trial close T --reason Enough")
    assert (document["estimate"]["dose"], document["concluded_dose"], document["engine_dose"]) == ("10", "10", "20")


def test_an_mtd_that_was_not_reached_is_not_called_the_mtd(site, web):
    begin(site, 10, 20)
    site.approved(final=True)
    text = web.as_("sponsor").get("/trials/T").text
    assert ("MTD not reached; the highest dose shown" in text, "Maximum tolerated dose" in text) == (True, False)


def suspicion(site, _):
    site.record(SuspectedDlt(patient="P1"))


def lapse(site, _):
    join(site, "reviewer")
    oversight.determine(site.reviewer, "T", "approved", "IRB 1", PASSWORD, expires_on=site.today)
    site.wait(1)


def restore(site, folder):
    backup.back_up(site.installation, folder / "backup.zip")
    site.restore(folder / "backup.zip")
    site.confirm_restore()


@pytest.mark.parametrize(
    ("cause", "must_act"),
    [
        (suspicion, "investigator"),
        (lapse, "reviewer"),
        (restore, "statistician"),
        (lambda site, _: death(site, "P1"), "investigator"),
        (lambda site, _: (site.resolve("P1", "dlt"), site.wait(28), death(site, "P1")), "statistician"),
        (None, None),
    ],
)
def test_no_page_shows_a_green_approval_beside_a_dose_that_may_not_be_given(site, tmp_path, cause, must_act):
    begin(site, **({} if cause else {"conduct": {"days_between_patients": 7}}))
    site.approved()
    site.enrol("P1", 10)
    if cause:
        assert seen(site).recommendations[0].state == "approved"
        cause(site, tmp_path)
    assert (seen(site).dose, seen(site).must_act) == (None, must_act)
    assert not downloads.fetch_report(site.sponsor, "T", 1).name.endswith("approved.pdf")
    assert [report["may_dose"] for report in api(site, "/reports")["reports"]] == [False]
    web = Web(site)
    for who in ("statistician", "sponsor"):
        visitor = web.as_(who)
        for rule, address in routes(web.app, trial="T", number=1):
            if (
                "GET" in rule.methods
                and "trial" in rule.arguments
                and not rule.endpoint.startswith(("files.", "overview.fig"))
            ):
                page = visitor.get(address)
                # A board's own finding on the oversight page stands beside no dose.
                if page.tree is not None and rule.endpoint != "oversight.show":
                    assert "Approved" not in page.tree.xpath("//span[contains(@class, 'good')]/text()"), address


def test_verification_is_not_green_while_the_dose_may_not_be_given(copy_of, terminal_of, tmp_path):
    site = copy_of("sqlite")
    begin(site)
    site.approved()
    pdf = downloads.fetch_report(site.sponsor, "T").pdf
    (tmp_path / "report.pdf").write_bytes(pdf)
    assert terminal_of(site).json("verify report.pdf --live")["may_dose"] is True
    lapse(site, None)
    result = terminal_of(site).json("verify report.pdf --live")
    assert (result["may_dose"], "SUSPENDED" in result["notes"][-1]) == (False, True)
    page = Web(site).as_("sponsor").get("/verify").press("Verify it", file=(BytesIO(pdf), "report.pdf"))
    assert ("IRB approval ran out" in page.text, page.tree.xpath("//main//span[contains(@class, 'good')]")) == (
        True,
        [],
    )
    site.close()


@pytest.mark.parametrize(
    "path", ["recommendations/final", "recommendations/committee", "recommendations/expansion", "hold"]
)
def test_a_check_page_says_that_the_approval_ends(site, web, path):
    site.open_trial(**EXPANSION)
    escalate(site, 10)
    site.approved()
    length = site.length()
    form = web.as_("statistician").get(f"/trials/T/{path}")
    typed = {"decision": "treat", "patients": "2", "met_on": str(site.today), **MEETING}
    button = form.form.xpath("string(.//button)")
    check = form.press(button, **{name: value for name, value in typed.items() if name in form.form.inputs.keys()})  # noqa: SIM118
    assert ("This ends the approval of report 2 (20 mg)." in check.text, site.length()) == (True, length)
    check.press(check.form.xpath("string(.//button[@value='record'])"))
    assert site.trial().recommendation(2).invalidation


def test_a_terminal_asks_before_an_approval_ends_but_never_delays_a_harm(site, terminal, at_a_terminal):
    begin(site, 10)
    site.approved()
    terminal.log_in("statistician")
    assert "This ends the approval of report 2" in terminal.refused("trial close T --reason Enough", "n\n")
    site.enrol("P4", 20)
    said = terminal.run(f"resolve T P4 dlt --date {site.today}").stderr
    assert ("This ends the approval of report 2" in said, "Record it?" in said) == (True, False)


def test_a_script_is_told_afterwards_that_a_signature_ended(site, terminal):
    begin(site)
    site.recommend()
    site.sign()
    terminal.log_in("statistician")
    assert terminal.json("trial hold T --reason Supply")["entry_warnings"] == [
        "This ends the signature on report 1 (10 mg), so that report can no longer be approved."
    ]


def test_a_report_that_is_not_approved_is_withdrawn(site, web, terminal):
    begin(site, 10)
    terminal.log_in("statistician")
    assert "already approved" in terminal.refused("withdraw-report T --reason Mistake")
    site.recommend(final=True)
    assert "Report 2 was withdrawn. Ask for a new" in terminal.run("withdraw-report T --reason Mistake").stderr
    site.recommend()
    form = web.as_("statistician").get("/trials/T/recommendations/3").follow("Withdraw it")
    form.press("Continue", reason="Too early").press("Withdraw the report")
    assert [line.state for line in seen(site).recommendations] == ["used", "withdrawn", "withdrawn"]
    assert actions(site) == ["recommend"]


def test_the_status_drops_a_warning_that_no_longer_holds(site):
    begin(site, 10)
    site.enrol("P4", 10, "Late")
    site.approved()
    assert any("not yet known" in warning for warning in seen(site).dose_warnings)
    site.resolve("P4", "not-evaluable")
    assert seen(site).recommendations[-1].stage == "approved"
    assert not any("not yet known" in warning for warning in seen(site).dose_warnings)


def test_an_approved_report_of_an_expansion_never_reads_stale(site, terminal):
    site.open_trial(**EXPANSION)
    escalate(site, 10)
    recommendations.expand(site.statistician, "T", ExpansionChoice(met_on=site.today, **MEETING))
    site.sign()
    site.approve()
    cohort(site, 10, "NT")
    terminal.log_in("auditor")
    [row] = [line for line in terminal.run("status T").stdout.splitlines() if line.split()[:1] == ["2"]]
    assert ("no longer in force" in row, "stale" in row, "approved" in row) == (True, False, False)


def test_a_patient_who_is_replaced_is_not_counted_towards_the_sample_size(site, terminal):
    begin(site, 10, max_patients=21, stopping={"replace_not_evaluable": True})
    site.treat("P4", 10, "not-evaluable")
    terminal.log_in("auditor")
    assert "3 of 21 enrolled and 1 replaced" in terminal.run("status T").stdout


def test_next_names_backfill_and_the_coordinator_who_enrols(site, terminal):
    site.open_trial(**BACKFILL)
    join(site, "coordinator")
    escalate(site, 10)
    site.recommend()
    site.sign()
    terminal.log_in("investigator")
    said = terminal.signs("approve T").stderr
    assert ("Next: coordinator: Enrol up to 3" in said, "Next: coordinator: Backfill" in said) == (True, True)


def test_a_reviewer_is_told_of_reports_to_acknowledge(site, web):
    begin(site, 10)
    join(site, "reviewer")
    page = web.as_("reviewer").get("/trials/T")
    assert ("Acknowledge report 1, or" in page.text, "Nothing is waiting" in page.text) == (True, False)
    typed = {"board": "irb", "finding": "acknowledged", "reference": "A1", "password": PASSWORD}
    assert page.follow("Acknowledge").press("Sign and record", **typed).status == 200
    assert actions(site, "reviewer") == []
