from decimal import Decimal

import pytest

from tests.support.site import PASSWORD, design
from trialctl.errors import Forbidden, InvalidInput, NotFound, Refused
from trialctl.service.accounts import administration
from trialctl.service.records import downloads
from trialctl.service.trials import conduct, protocol, recommendations, status, team
from trialctl.trial.entries import (
    RecordCorrection,
    Void,
    Withdrawal,
)


def waiting(site):
    return [(task.role, task.action) for task in status.status(site.statistician, "T").waiting]


def test_status_names_each_step_and_who_takes_it(site):
    entry = site.create_trial().trial.drafted.seq
    steps = [
        ("investigator", "sign-design", lambda: protocol.sign_design(site.investigator, "T", entry, PASSWORD)),
        ("statistician", "recommend", site.recommend),
        ("statistician", "sign", site.sign),
        ("investigator", "approve", site.approve),
        ("statistician", "enrol", lambda: site.enrol("P1", 140)),
    ]
    for role, action, take in steps:
        assert waiting(site) == [(role, action)]
        take()
    site.wait(28)
    assert waiting(site) == [("statistician", "resolve"), ("statistician", "recommend")]


@pytest.mark.requirement("DES-3")
def test_nothing_is_recommended_or_enrolled_on_a_draft(site):
    site.create_trial()
    for act in (site.recommend, lambda: site.enrol("P1", 140, "why")):
        with pytest.raises(Refused, match="not signed"):
            act()


@pytest.mark.requirement("DES-3")
def test_a_design_revised_after_it_was_read_is_not_signed(site):
    entry = site.create_trial().trial.drafted.seq
    protocol.revise_design(site.statistician, "T", design(max_patients=20))
    with pytest.raises(Refused, match="revised since"):
        protocol.sign_design(site.investigator, "T", entry, PASSWORD)


CHANGES = {
    "outcome": lambda site: site.resolve("P2", "dlt"),
    "enrolment": lambda site: site.enrol("P3", 140, "No approval"),
    "correction": lambda site: site.record(RecordCorrection(patient="P1", dose=Decimal(150), reason="Typo")),
    "void": lambda site: site.record(Void(patient="P1", what="outcome", reason="Wrong patient")),
    "withdrawal": lambda site: site.record(Withdrawal(patient="P2", withdrawn_on=site.today, reason="Moved away")),
    "amendment": lambda site: site.amend(max_patients=20),
    "hold": lambda site: conduct.hold(site.investigator, "T", "A safety signal"),
}


@pytest.mark.requirement("FLOW-2")
@pytest.mark.parametrize("change", CHANGES)
def test_a_stale_recommendation_is_neither_signed_nor_approved(site, change):
    for trial, signed in (("U", False), ("T", True)):
        site.open_trial(trial)
        site.treat("P1", 140, "no-dlt", trial)
        site.enrol("P2", 150, "No approval", trial=trial)
        site.recommend(trial)
        if signed:
            site.sign(trial=trial)
    CHANGES[change](site)
    with pytest.raises(Refused, match="stale"):
        site.approve(1)
    site.resolve("P2", "dlt", "U")
    with pytest.raises(Refused, match="stale"):
        site.sign(1, "U")


@pytest.mark.requirement("FLOW-2")
@pytest.mark.parametrize("step", ["sign", "approve"])
def test_an_outcome_that_arrives_during_typesetting_stops_the_signature(site, monkeypatch, step):
    from trialctl.reports import signing

    site.open_trial()
    site.enrol("P1", 140, "No approval")
    site.recommend()
    if step == "approve":
        site.sign()
    stored = site.sql("SELECT count(*) FROM files")
    monkeypatch.setattr(signing, "sign_report", lambda pdf, *_: site.resolve("P1", "dlt") and pdf + b"late")
    with pytest.raises(Refused, match="stale"):
        getattr(site, step)(1)
    assert site.sql("SELECT count(*) FROM files") == stored


@pytest.mark.requirement("FLOW-1", "SIGN-3")
def test_approval_follows_the_signature_and_needs_the_password(site):
    site.open_trial()
    site.recommend()
    with pytest.raises(Refused, match="not signed yet"):
        site.approve()
    with pytest.raises(InvalidInput, match="password: is wrong"):
        recommendations.sign(site.statistician, "T", 1, "not my password")
    assert site.trial().stage(site.trial().latest) == "issued"


@pytest.mark.requirement("FLOW-3")
def test_nobody_approves_their_own_work_even_after_changing_role(site):
    site.open_trial()
    site.recommend()
    site.sign()
    protocol.propose_alpha(site.statistician, "T", {"start": 0.3}, "Faster")
    administration.change_roles(site.admin, "statistician", ["statistician", "investigator"], "Both")
    team.remove_member(site.admin, "T", "statistician", "New role")
    team.add_member(site.admin, "T", "statistician", "investigator")
    with pytest.raises(Forbidden, match="another investigator must approve"):
        recommendations.approve(site.statistician, "T", 1, PASSWORD)
    with pytest.raises(Forbidden, match="another investigator"):
        protocol.sign_amendment(site.statistician, "T", 1, PASSWORD)


@pytest.mark.requirement("FLOW-1")
def test_a_declined_recommendation_covers_nobody(site):
    site.open_trial()
    site.recommend()
    site.sign()
    recommendations.decline(site.investigator, "T", 1, "Wait for the pharmacy", PASSWORD)
    with pytest.raises(Refused, match="declined"):
        site.approve(1)
    assert site.enrol("P1", 140, "Anyway").cover.deviations == ("no-approval",)


@pytest.mark.requirement("DATA-3")
def test_each_step_repeated_is_recorded_once(site):
    site.open_trial()
    site.approved()
    before = site.length()
    site.open_trial()
    site.approved()
    assert site.length() == before


@pytest.mark.requirement("DES-4")
def test_an_alpha_change_takes_effect_only_when_signed(site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    protocol.propose_alpha(site.statistician, "T", {"start": 0.4}, "Faster")
    # Data at the lowest dose leave the MTD uniform, so the dose is 140 + α · 285, rounded down.
    assert site.recommend().decision.dose == Decimal("211.2")
    protocol.sign_amendment(site.investigator, "T", 1, PASSWORD)
    assert site.recommend().decision.dose == Decimal("254")


@pytest.mark.requirement("ACC-2")
def test_a_sponsor_sees_only_what_is_approved(site):
    site.open_trial()
    site.approved()
    site.treat("P1", 140, "no-dlt")
    site.recommend()
    site.sign()
    seen = status.status(site.sponsor, "T")
    assert ([line.number for line in seen.recommendations], seen.waiting) == ([1], ())
    assert "211.2" not in repr(seen)
    assert "P1" not in repr(seen)
    assert downloads.fetch_report(site.sponsor, "T").number == 1
    with pytest.raises(NotFound):
        downloads.fetch_report(site.sponsor, "T", 2)
