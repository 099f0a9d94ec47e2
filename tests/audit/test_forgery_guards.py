"""Records that are properly chained and signed, by someone with the keys, and still wrong. Each check is met alone."""

import json
import shutil
from dataclasses import replace
from datetime import timedelta

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.audit.tampering import HOME, T, changed_snapshot, cut, unguarded, with_the_key
from tests.support.site import PASSWORD, START, Site
from trialctl.audit.statements import signed_by
from trialctl.errors import InvalidInput, LedgerFault, Refused
from trialctl.identity import events as account_events
from trialctl.identity.certificates import SigningKey, certify_ledger_key, certify_person, new_root, to_pem
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.keys import LedgerKey
from trialctl.ledger.record import Head
from trialctl.service import unit_of_work
from trialctl.service.accounts import administration
from trialctl.service.authentication import unlock_signing_key
from trialctl.service.records import exports
from trialctl.service.records.file_verification import verify_against_ledger, verify_file
from trialctl.service.site import maintenance
from trialctl.service.trials import status
from trialctl.trial import events as ev
from trialctl.trial.fold import EVENTS

HOLD = ev.TrialHeld(reason="Forged")
REVIEW = ev.TrailReviewed(position=1, hash="")


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture(scope="module")
def other_root():
    return new_root("Test site", "other", START)


def finds(site, kind, words):
    return any(fault.kind == kind and words in fault.message for fault in site.verify().faults)


def signed_as(site, event, account, role, signer=None, time=None):
    signer = signer or unlock_signing_key(site.as_(account), PASSWORD)
    with_the_key(site, event, account, role, signed_by(event, signer, time or site.now))


def in_the_installation(site, event, actor, role, key=None):
    with unit_of_work.writing(site.installation) as work:
        work.append(HOME, event, actor, role, key)


def retire_the_key(site):
    with unit_of_work.reading(site.installation) as work:
        stolen = work.key
    maintenance.rotate_ledger_key(site.admin, "Stolen")
    return stolen


@pytest.mark.requirement("REC-4")
@pytest.mark.parametrize(
    ("actor", "role", "words"),
    [
        ("auditor", "auditor", "without the role"),
        ("statistician", "investigator", "without the role"),
        ("nobody", "admin", "no such account"),
        ("sponsor", "admin", "no such account"),
    ],
)
def test_a_trials_event_by_the_wrong_person(site, actor, role, words):
    site.open_trial()
    event = ev.MemberRemoved(account="auditor", reason="Forged") if role == "admin" else HOLD
    with_the_key(site, event, actor, role)
    assert finds(site, "role", words)


@pytest.mark.requirement("REC-4")
@pytest.mark.parametrize(("actor", "role"), [("sponsor", "admin"), ("sponsor", "sponsor"), ("left", "admin")])
def test_an_accounts_event_by_the_wrong_person(site, actor, role):
    site.add_person("left", "admin")
    administration.set_active(site.admin, "left", False, "Left the site")
    in_the_installation(site, account_events.AccountUnlocked(account="auditor"), actor, role)
    assert finds(site, "role", "without the role")


@pytest.mark.requirement("REC-4", "SIGN-4")
def test_a_personal_certificate_is_this_installations_confirmed_and_valid(site, other_root):
    site.open_trial()
    own = unlock_signing_key(site.auditor, PASSWORD)
    signed_as(site, REVIEW, "auditor", "auditor", own, site.now - timedelta(days=30))
    assert finds(site, "personal-signature", "not valid at the time")
    for root, words in [(site.installation.home.root_key(), "never confirmed"), (other_root, "another installation")]:
        assert not finds(site, "personal-signature", words)
        certificate = certify_person(root, own.key.public_key(), "auditor", "Test Auditor", START)
        signed_as(site, REVIEW, "auditor", "auditor", SigningKey(own.key, certificate))
        assert finds(site, "personal-signature", words)
    assert not finds(site, "personal-signature", "another person's key")
    signed_as(site, REVIEW, "auditor", "auditor", unlock_signing_key(site.sponsor, PASSWORD))
    assert finds(site, "personal-signature", "another person's key")


@pytest.mark.requirement("FLOW-1", "FLOW-3", "REC-4")
def test_an_approval_out_of_turn_or_by_the_signer(site):
    site.open_trial()
    site.approved()
    file = site.trial().latest.file
    signed_as(site, ev.ReportApproved(number=1, file=file), "investigator", "investigator")
    assert finds(site, "workflow", "not waiting for that")
    assert not finds(site, "workflow", "both signed and approved")
    signed_as(site, ev.ReportApproved(number=1, file=file), "statistician", "investigator")
    assert finds(site, "workflow", "both signed and approved")


@pytest.mark.requirement("REC-4")
def test_a_trial_that_the_installation_never_created(site):
    site.open_trial()
    with unit_of_work.writing(site.installation, T, "trial:X") as work:
        work.append("trial:X", work.history("T", EVENTS)[0].event, "statistician", "statistician")
    assert finds(site, "unregistered", "no record of creating")


@pytest.mark.requirement("REC-4", "REC-5")
def test_an_accounts_event_signed_with_a_retired_key(site):
    stolen, session = retire_the_key(site), site.auditor
    in_the_installation(site, account_events.AccountUnlocked(account="auditor"), "admin", "admin", stolen)
    assert finds(site, "retired-key", "key that was in force")
    with pytest.raises(LedgerFault):
        status.my_trials(session)


@pytest.mark.requirement("REC-4")
def test_a_retired_key_straight_after_its_retirement_stops_all_work(site):
    session = site.auditor
    stolen = retire_the_key(site)
    with unit_of_work.writing(site.installation) as work:
        work.save_snapshot()
    in_the_installation(site, account_events.AccountUnlocked(account="auditor"), "admin", "admin", stolen)
    with pytest.raises(LedgerFault, match="retired key"):
        status.my_trials(session)


@pytest.mark.requirement("REC-4")
def test_a_trial_cut_after_the_key_was_replaced(site):
    site.open_trial()
    retire_the_key(site)
    cut(site, T, 5)
    (site.folder / "checkpoints/trial.T.json").unlink()
    assert finds(site, "cut", "longer when the ledger key was replaced")


@pytest.mark.requirement("REC-5")
def test_a_trial_that_is_gone_with_its_checkpoint_is_not_read_as_empty(site):
    site.open_trial()
    cut(site, T, 1)
    (site.folder / "checkpoints/trial.T.json").unlink()
    with pytest.raises(LedgerFault, match="all of its events are gone"):
        site.trial()


@pytest.mark.requirement("REC-4", "REC-5")
def test_the_cached_state_does_not_hide_a_cut(site):
    session = site.auditor
    with unit_of_work.writing(site.installation) as work:
        work.save_snapshot()
        last = work.heads[HOME].seq
    cut(site, HOME, last)
    (site.folder / "checkpoints/installation.json").unlink()
    assert finds(site, "cache", "does not follow from its events")
    with pytest.raises(LedgerFault, match="cached state ends with"):
        status.my_trials(session)


def test_a_membership_of_no_trial(site):
    site.sql("INSERT INTO memberships VALUES ('auditor', 'X')")
    assert finds(site, "cache", "a trial that does not exist")


@pytest.mark.requirement("REC-4")
def test_keys_and_roots_from_elsewhere(site, other_root):
    private = Ed25519PrivateKey.generate()
    site.installation.home.save_ledger_key(
        LedgerKey(private), certify_ledger_key(other_root, private.public_key(), START)
    )
    assert finds(site, "key", "not certified by the root")
    (site.folder / "root.pem").write_text(to_pem(other_root.certificate))
    assert finds(Site(site.folder), "key", "holds another root certificate")


def test_another_installations_marker(site):
    session, path = site.auditor, site.folder / "installation.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"installation": "0" * 16}))
    with pytest.raises(LedgerFault, match="not this installation's"):
        status.my_trials(replace(session, installation=Site(site.folder).installation))


@pytest.mark.requirement("REC-7")
def test_a_checkpoint_counts_only_if_this_installation_signed_it_for_that_trial(site):
    site.open_trial()
    site.open_trial("U")
    held = exports.export_checkpoint(site.sponsor, "T").content
    with pytest.raises(InvalidInput, match="holds no events"):
        verify_file(held, site.installation.home.root())
    real = Checkpoint.model_validate_json(held)
    forged = Checkpoint.of(T, Head(real.seq, real.hash), LedgerKey(Ed25519PrivateKey.generate()))
    assert [fault.kind for fault in verify_against_ledger(site.installation, forged.to_bytes()).faults] == [
        "checkpoint"
    ]
    shutil.copy(site.folder / "checkpoints/trial.U.json", site.folder / "checkpoints/trial.T.json")
    assert finds(site, "checkpoint", "does not carry the signature")


@pytest.mark.requirement("REC-5")
def test_merely_reading_a_trial_notices_a_retired_key_or_a_wrong_last_signature(site):
    site.open_trial()
    site.open_trial("U")
    stolen = retire_the_key(site)
    site.recommend()
    with_the_key(site, HOLD, "statistician", "statistician", key=stolen)
    with pytest.raises(LedgerFault, match="had been replaced"):
        site.trial()
    unguarded(site, "UPDATE events SET signature = 'AAAA' WHERE stream = 'trial:U' AND seq = 5")
    with pytest.raises(LedgerFault, match="does not carry the signature"):
        site.trial("U")


def test_a_changed_cache_is_named_as_changed(site):
    changed_snapshot(site)
    assert finds(site, "cache", "cached state was changed")


def test_a_reader_overtaken_by_a_rotation_is_asked_to_try_again(site):
    session = site.admin
    with unit_of_work.reading(site.installation) as work:
        maintenance.rotate_ledger_key(session, "Yearly")
        with pytest.raises(Refused, match="replaced meanwhile"):
            work.key.sign("checkpoint", "0" * 64)
