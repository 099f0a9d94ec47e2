"""Steps out of order, by the wrong person, or repeated. Each leaves the ledger as it was."""

from contextlib import contextmanager
from decimal import Decimal

import pytest

from tests.support.site import PASSWORD, design
from trialctl.errors import InvalidInput, NotFound, Refused
from trialctl.service import trial_access
from trialctl.service.accounts import administration
from trialctl.service.authentication import unlock_signing_key
from trialctl.service.records import downloads
from trialctl.service.trials import protocol, recommendations, status, team
from trialctl.trial.commands import recommendations as recommendation_commands
from trialctl.trial.entries import (
    RecordCorrection,
    Void,
)


@pytest.fixture
def database():
    return "sqlite"


@contextmanager
def refused(site, words, error=Refused):
    before = site.length()
    with pytest.raises(error, match=words):
        yield
    assert site.length() == before


def decline(site, number=1):
    return recommendations.decline(site.investigator, "T", number, "Too early", PASSWORD)


def propose(site):
    return protocol.propose_amendment(site.statistician, "T", design(max_patients=40), "More patients")


def test_approving_twice_records_once_and_a_used_approval_is_not_renewed(site):
    site.open_trial()
    site.approved()
    assert not site.approve().events
    site.enrol("P1", 140)
    with refused(site, "are filled"):
        site.approve()


@pytest.mark.requirement("FLOW-9")
def test_an_open_amendment_keeps_the_trial_from_closing(site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    site.recommend(final=True)
    site.sign()
    propose(site)
    with refused(site, "is waiting"):
        site.approve()
    site.treat("P2", 140, "no-dlt")
    with refused(site, "is waiting"):
        site.recommend(final=True)


@pytest.mark.requirement("FLOW-1")
def test_only_a_signed_report_that_awaits_approval_can_be_declined(site):
    site.open_trial()
    site.recommend()
    assert downloads.fetch_report(site.statistician, "T").name == "T-report-001-draft.pdf"
    with refused(site, "not signed yet"):
        decline(site)
    site.sign()
    assert decline(site).events
    assert not decline(site).events
    assert downloads.fetch_report(site.statistician, "T").name == "T-report-001-declined.pdf"
    site.approved()
    with refused(site, "already approved"):
        decline(site, 2)


def test_correcting_a_dose_leaves_the_patient_under_the_approval_they_had(site):
    site.open_trial()
    site.recommend()
    site.sign()
    site.approve()
    site.enrol("P1", 150, reason="Typed wrongly")
    site.enrol("P2", 140, reason="Beyond the cohort")
    corrected = site.record(RecordCorrection(patient="P1", dose=Decimal(140), reason="A slip")).trial
    assert (corrected.patient("P1").cover.recommendation, corrected.patient("P1").cover.deviations) == (1, ())


def test_correcting_a_dose_does_not_hand_a_patient_a_place_that_came_free(site):
    site.open_trial()
    site.approved()
    site.enrol("P1", 140)
    site.enrol("P2", 150, reason="Beyond the cohort")
    site.record(Void(patient="P1", what="enrolment", reason="Never dosed"))
    corrected = site.record(RecordCorrection(patient="P2", dose=Decimal(140), reason="A slip")).trial
    assert corrected.patient("P2").cover.deviations == ("no-approval",)


def test_a_draft_is_revised_and_a_signed_design_is_amended(site):
    entry = site.create_trial().trial.drafted.seq
    with refused(site, "Revise the draft"):
        propose(site)
    protocol.sign_design(site.investigator, "T", entry, PASSWORD)
    with refused(site, "Propose an amendment"):
        protocol.revise_design(site.statistician, "T", design(max_patients=40))
    with refused(site, "already in force"):
        protocol.propose_amendment(site.statistician, "T", design(), "No change")
    propose(site)
    for number in (0, 2):
        with refused(site, f"no amendment {number}"):
            protocol.sign_amendment(site.investigator, "T", number, PASSWORD)


def test_a_closed_trial_is_not_amended(site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    site.approved(final=True)
    with refused(site, "closed"):
        propose(site)


@pytest.mark.parametrize("trial", ["", "../T", "a b", "-T", "T" * 41, "T\0", "T" * 5000])
def test_an_id_that_could_not_name_a_file_names_no_trial(site, trial):
    with pytest.raises(InvalidInput, match="1 to 40 letters"):
        site.create_trial(trial)
    with pytest.raises(NotFound):
        status.view(site.auditor, trial)


def test_ids_that_differ_in_letter_case_alone_are_one_id(site):
    site.create_trial()
    with refused(site, "is taken", InvalidInput):
        site.create_trial("t")


@pytest.mark.requirement("ACC-1")
def test_a_team_takes_active_people_in_one_role_that_they_hold(site):
    site.open_trial()
    site.add_person("left", "auditor")
    administration.set_active(site.admin, "left", False, "Left the site")
    administration.change_roles(site.admin, "sponsor", ["sponsor", "auditor"], "New duties")
    for name, role, words in [
        ("admin", "auditor", "administrator sees no trial data"),
        ("auditor", "admin", "administrator sees no trial data"),
        ("left", "auditor", "deactivated"),
        ("auditor", "investigator", "does not hold the role"),
        ("sponsor", "auditor", "one role only"),
    ]:
        with refused(site, words):
            team.add_member(site.admin, "T", name, role)


@pytest.mark.requirement("SIGN-3")
def test_a_signed_event_needs_the_persons_own_current_key(site):
    site.open_trial()
    site.recommend()
    for signer in (None, unlock_signing_key(site.investigator, PASSWORD)):
        with (
            refused(site, "signing key changed"),
            trial_access.write_trial(site.statistician, "T", ["statistician"]) as work,
        ):
            work.record(recommendation_commands.sign(work.trial, 1, "0" * 64), signer)
