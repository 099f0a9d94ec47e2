"""What the pages say of where a trial stands, and what they offer."""

from datetime import date

from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.team.helpers import enrol
from trialctl.engine.values.observation import Outcome
from trialctl.service.accounts import administration, logins
from trialctl.service.notifications import inbox, mail
from trialctl.service.trials import conduct, oversight, queries, status, team
from trialctl.trial.entries import Death, Resolution


def texts(page, path):
    return [" ".join(one.text_content().split()) for one in page.tree.xpath(path)]


def test_each_role_has_the_tabs_that_it_uses(site):
    web, six = Web(site), ["Overview", "Patients", "Reports", "Design", "Team", "Audit"]
    for name, tabs in {
        "statistician": six,
        "investigator": six,
        "auditor": six,
        "berlin": ["Overview", "Patients", "Team", "Queries"],
        "reviewer": ["Overview", "IRB and safety board", "Design", "Team"],
        "sponsor": ["Overview", "IRB and safety board", "Team"],
    }.items():
        assert texts(web.as_(name).get("/trials/T"), "//nav[@aria-label='Trial']/a") == tabs, name
    slots = web.as_("berlin").get("/trials/T").follow("Patients").follow("Slots")
    assert texts(slots, "//nav/a[@aria-current]") == ["Patients", "Slots"]


def test_the_overview_says_whether_to_dose_and_pictures_the_patients_that_the_person_sees(site):
    web = Web(site)
    assert texts(web.as_("berlin").get("/trials/T"), "//*[@id='dose']/../*")[:2] == [
        "A new patient may be dosed now",
        "17 mg Approved",
    ]
    for by, code in (("berlin", "B1"), ("berlin", "B2"), ("tokyo", "T1")):
        enrol(site, by, code)
    site.wait(9)
    site.record(Resolution(patient="B2", outcome=Outcome.DLT, resolved_on=date(2026, 1, 12)))
    site.record(Death(patient="B2", died_on=site.today, attribution="unrelated"))
    page = web.as_("berlin").get("/trials/T")
    assert texts(page, "//*[@id='dose']") == ["No new patient may be dosed now"]
    assert texts(page, "//table[@class='course']/tbody/tr") == [
        "17 mg",
        "B1 Dosed on 2026-01-05 19 days left",
        "B2 Dosed on 2026-01-05 DLT on day 8, died",
    ]
    # 9 and 19 of 28 days, on 94% of the width.
    assert page.tree.xpath("//tr[@class='pending']//rect/@width") == ["63.79%", "30.21%"]


def test_what_would_be_refused_is_not_offered_and_the_page_says_why(site):
    web = Web(site)
    enrol(site, "berlin", "B1")
    page = web.as_("statistician").get("/trials/T")
    assert ("Close the trial" in page.text, "The final report needs every outcome" in page.text) == (False, True)
    site.wait(28)
    site.resolve("B1", "no-dlt")
    site.recommend(final=True)
    site.sign()
    site.approve()
    statistician = web.as_("statistician")
    listing = statistician.get("/trials/T/patients")
    for page in (listing, listing.follow("B1")):
        assert "its data are locked. An investigator unlocks them first" in page.text
        offered = " ".join(page.tree.xpath("//main//a/@href"))
        assert [word for word in ("enrol", "correct/", "void/", "withdraw", "deviation") if word in offered] == []
    assert "Record a death" in page.text
    assert "Get a recommendation" not in statistician.get("/trials/T/recommendations").text
    assert "Reserve" not in texts(statistician.get("/trials/T/reservations"), "//main//a[contains(@class, 'button')]")


def test_the_dose_tree_offers_the_depths_that_it_can_draw(site):
    page = Web(site).as_("auditor").get("/trials/T/tree")
    # With cohorts of three, depth 4 has 341 doses and depth 5 has 1,365. The limit is 511.
    assert page.tree.xpath("//select[@name='depth']/option/@value") == ["1", "2", "3", "4"]


def test_a_team_with_no_active_investigator_is_warned_of_before_and_after(site):
    site.add_person("second", "investigator")
    team.add_member(site.admin, "T", "second", "investigator")
    administration.set_active(site.admin, "second", False, "On leave")
    admin = Web(site).as_("admin")
    assert "Test Second Inactive" in admin.get("/admin/teams").text
    form = admin.get("/admin/teams/T/investigator/remove")
    assert "would have no active investigator" in form.text
    assert "has no active investigator" in form.press("Remove", reason="Left").text
    assert "has no active investigator" in Web(site).as_("statistician").get("/trials/T").text


def test_notifications_are_in_the_sites_time_and_go_with_the_team(site):
    [approved] = inbox.inbox(site.as_("tokyo"))
    assert f"{approved.time:%H:%M %Z}" == "18:00 JST"
    assert "18:00 JST" in Web(site).as_("tokyo").get("/notifications").text
    team.remove_member(site.admin, "T", "tokyo", "Left")
    assert (inbox.inbox(site.as_("tokyo")), logins.profile(site.as_("tokyo")).unread) == ([], 0)
    assert "tokyo" not in {one.account for one in mail.undelivered(site.admin)}


def test_a_later_review_of_fewer_events_takes_nothing_back(site):
    for position in (10, 4):
        conduct.review(site.auditor, "T", position, "", PASSWORD)
    assert status.status(site.auditor, "T").reviewed_up_to == 10


def test_a_query_waits_for_the_statistician_and_is_closed_whatever_else_happened(site):
    web = Web(site)
    queries.raise_query(site.auditor, "T", "Why this dose?")
    assert "Answer query 1" in web.as_("statistician").get("/").text
    unanswered = web.as_("auditor").get("/trials/T/queries/1")
    queries.answer(site.statistician, "T", 1, "It is the starting dose.")
    assert "Answer query 1" not in web.as_("statistician").get("/").text
    answered = unanswered.press("Close the query")
    assert "The trial changed" in answered.text
    oversight.determine(site.reviewer, "T", "approved", "IRB-1", PASSWORD)
    assert "Closed by Test Auditor" in answered.press("Close the query").text


def test_a_site_is_not_renamed_unasked(site):
    typed = {"site": "ber", "name": "A hospital in Bern", "timezone": "Europe/Zurich"}
    asked = Web(site).as_("statistician").get("/trials/T/team/sites/new").press("Add the site", **typed)
    assert "The code BER belongs to A hospital in Berlin" in asked.text
    assert site.trial().sites["BER"].name == "A hospital in Berlin"
    asked.press("Add the site", rename="yes")
    assert site.trial().sites["BER"].name == "A hospital in Bern"
