"""Who did what and when, and that it takes two people."""

import json
from datetime import UTC, datetime

import pytest

from tests.support.site import PASSWORD, Site
from trialctl.errors import Forbidden
from trialctl.service.accounts import administration
from trialctl.service.records import table_exports
from trialctl.service.trials import protocol, team
from trialctl.trial.commands import recommendations as recommendation_commands
from trialctl.trial.events import DesignSigned

pytestmark = pytest.mark.usefixtures("without_pdfs")


@pytest.mark.requirement("FLOW-3")
def test_whoever_drafted_a_design_cannot_sign_it(site):
    entry = site.create_trial().trial.drafted.seq
    administration.change_roles(site.admin, "statistician", ["statistician", "investigator"], "Both")
    team.remove_member(site.admin, "T", "statistician", "New role")
    team.add_member(site.admin, "T", "statistician", "investigator")
    with pytest.raises(Forbidden, match="You drafted"):
        protocol.sign_design(site.statistician, "T", entry, PASSWORD)
    assert protocol.sign_design(site.investigator, "T", entry, PASSWORD).trial.phase == "open"


@pytest.mark.requirement("FLOW-3")
def test_whoever_prepared_a_recommendation_cannot_approve_it(site):
    site.open_trial()
    site.recommend()
    site.sign()
    # Asked of the rule itself: a change of role would make the recommendation stale, and be refused for that first.
    with pytest.raises(Forbidden, match="You prepared"):
        recommendation_commands.needs_approval(site.trial(), 1, "statistician")
    assert site.approve().trial.latest.approved


@pytest.mark.requirement("REC-1", "SIGN-2")
def test_the_trail_says_who_acted_when_and_what_a_signature_meant(tmp_path):
    site = Site.create(tmp_path / "home", timezone="Asia/Tokyo")
    site.now = datetime(2026, 1, 5, 16, 30, tzinfo=UTC)
    site.open_trial()
    site.wait(minutes=7)
    site.enrol("P1", 140, "No approval")
    bodies = site.sql("SELECT body FROM events WHERE stream = 'trial:T' ORDER BY seq")
    stored = [json.loads(body) for (body,) in bodies[-2:]]
    signed, enrolled = json.loads(table_exports.export_table(site.auditor, "T", "trail", "json").content)[-2:]
    site.close()
    assert [body["time"] for body in stored] == ["2026-01-05T16:30:00.000000Z", "2026-01-05T16:37:00.000000Z"]
    assert [(line["name"], line["role"], line["recorded"]) for line in (signed, enrolled)] == [
        ("Test Investigator", "investigator", "2026-01-06T01:30:00+09:00"),
        ("Test Statistician", "statistician", "2026-01-06T01:37:00+09:00"),
    ]
    assert DesignSigned.meaning in signed["what"]
