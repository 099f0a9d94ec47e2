"""Timestamps: getting them, checking them, and what they show of someone who holds the database and the keys."""

import shutil
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from tests.audit.tampering import HOME, T, cut, edit, forge_checkpoint, with_the_key
from tests.support.site import PASSWORD, START
from tests.support.timestamp_authority import LoopbackAuthority, certificate, reply_to
from trialctl import archive
from trialctl.reports.timestamp_token import BadToken, read_token, timestamp_request
from trialctl.service.records import anchor_policy, exports, timestamps, verification
from trialctl.service.site import backup
from trialctl.service.trials import protocol
from trialctl.trial import events as ev
from trialctl.trial.entries import DeviationNote

URL, CERT = "TRIALCTL_TIMESTAMP_URL", "TRIALCTL_TIMESTAMP_CERT"
STRICT = "--anchored-since 2026-01-05"
DIGEST = "ab" * 32
on_sqlite = pytest.mark.parametrize("database", ["sqlite"])


@pytest.fixture
def authority(site, tmp_path, monkeypatch):
    authority = LoopbackAuthority(lambda: site.now)
    (tmp_path / "authority.pem").write_bytes(certificate("Root").public_bytes(Encoding.PEM))
    monkeypatch.setenv(URL, authority.url)
    monkeypatch.setenv(CERT, str(tmp_path / "authority.pem"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(anchor_policy, "system_clock", lambda: site.now)
    yield authority
    authority.stop()


@pytest.fixture
def anchored(site, authority, terminal):
    """Event 5 is the design's signature, 6 and 7 are a patient without a DLT, and all of it is a month old."""
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    site.wait(hours=10)
    terminal.run("timestamp --copy-to outside")
    site.wait(30)
    return site


def faults(terminal, options=""):
    found = terminal.json(f"verify {options}", code=None)
    return {(one["kind"], one["stream"], one["seq"]) for one in found["faults"]}


def anchor(terminal, options=""):
    return next(one for one in terminal.json(f"verify {options}")["anchors"] if one["stream"] == T)


def stamped(site):
    return sorted(int(name.split(".")[2]) for name in site.installation.home.timestamps.tokens(T))


def drop_tail(site, first):
    cut(site, T, first)
    forge_checkpoint(site, T)


def drop_tokens(site, first):
    for path in (site.folder / "timestamps").glob("trial.T.*"):
        if int(path.name.split(".")[2]) >= first:
            path.unlink()


def rewrite_outcome(site, dated=START):
    """With the database, the keys and a clock of their own, the forger turns event 7 into a DLT."""
    drop_tail(site, 7)
    today, site.now = site.now, dated
    site._sessions.clear()
    site.resolve("P1", "dlt", reason="Forged")
    site.now = today


@pytest.mark.requirement("OPS-10")
def test_a_rewrite_with_the_keys_shows_whatever_is_done_about_the_tokens(anchored, terminal):
    assert faults(terminal, f"{STRICT} --timestamps outside") == set()
    rewrite_outcome(anchored)
    assert ("forked", T, 7) in faults(terminal)

    drop_tokens(anchored, 7)
    assert faults(terminal) == set()  # as it was before timestamps: the forgery is flawless
    assert ("unanchored", T, 6) in faults(terminal, STRICT)

    terminal.run("timestamp")
    assert anchor(terminal)["longest_delay_seconds"] == timedelta(days=30, hours=10).total_seconds()
    assert ("anchored-late", T, 6) in faults(terminal, STRICT)
    assert faults(terminal, "--timestamps outside") == {("forked", T, 7)}


def test_a_forgers_own_authority_cannot_backdate(anchored, authority, terminal, monkeypatch):
    rewrite_outcome(anchored)
    drop_tokens(anchored, 7)
    authority.answer = lambda request: (200, reply_to(request, START, certificate("Authority", "Forger")))
    monkeypatch.delenv(CERT)
    terminal.run("timestamp")
    assert {("timestamp", T, 7), ("unanchored", T, 6)} <= faults(terminal, f"{STRICT} --timestamp-cert authority.pem")


def test_a_cut_tail_with_its_tokens_deleted_shows_only_against_the_outside_copy(anchored, terminal):
    drop_tail(anchored, 6)
    assert faults(terminal) == {("cut", T, 7)}
    drop_tokens(anchored, 6)
    assert faults(terminal, STRICT) == set()
    assert faults(terminal, "--timestamps outside") == {("cut", T, 7)}


@on_sqlite
def test_a_rewrite_under_todays_date_shows_only_against_the_outside_copy(anchored, terminal):
    drop_tail(anchored, 6)
    drop_tokens(anchored, 6)
    anchored.treat("P1", 140, "dlt")
    terminal.run("timestamp --copy-to outside")
    assert faults(terminal, STRICT) == set()
    assert faults(terminal, "--timestamps outside") == {("forked", T, 7)}


@on_sqlite
def test_a_trial_that_left_no_trace_shows_against_the_outside_copy(site, authority, terminal, tmp_path):
    before = site.copy(tmp_path / "before")
    before.close()
    site.open_trial()
    terminal.run("timestamp --copy-to outside")
    assert ("cut", T, 5) in faults(terminal, f"--home {before.folder} --timestamps outside")


@on_sqlite
def test_an_event_dated_in_the_future_does_not_escape_its_deadline(anchored, terminal):
    rewrite_outcome(anchored, dated=anchored.now + timedelta(days=20))
    drop_tokens(anchored, 7)
    assert ("postdated", T, 7) in faults(terminal, STRICT)
    terminal.run("timestamp")
    assert ("postdated", T, 7) in faults(terminal, STRICT)
    assert "trial:T, event 7, is dated 20 days AFTER its timestamp" in terminal.run("verify").stdout


@on_sqlite
@pytest.mark.parametrize(("time", "kind"), [(START.isoformat(), "anchored-late"), (1767603600, "unanchored")])
def test_a_backdated_signature_on_an_event_of_today_is_late(anchored, terminal, time, kind):
    def backdate(body):
        body["data"]["signature"] = dict.fromkeys(("name", "meaning", "certificate", "value"), "") | {"time": time}

    with_the_key(anchored, ev.TrailReviewed(position=1, hash=""), "auditor", "auditor", backdate)
    terminal.run("timestamp")
    assert (kind, T, 8) in faults(terminal, STRICT)


@on_sqlite
def test_history_from_before_timestamps_began_is_due_on_the_day_that_the_auditor_states(site, authority, terminal):
    site.create_trial()
    site.wait(1)
    assert faults(terminal, STRICT) == set()
    site.wait(9)
    terminal.run("timestamp")
    assert faults(terminal, STRICT) == {("anchored-late", T, 1), ("anchored-late", HOME, 1)}
    assert faults(terminal, "--anchored-since 2026-01-15") == set()
    assert faults(terminal, f"{STRICT} --anchored-within 10") == set()


def test_each_signature_is_stamped_once_committed_and_outside_the_lock(site, authority, terminal):
    seen = []

    def answer(request):
        with site.installation.database.writing([T]):
            seen.append(site.length())
        return authority.honest(request)

    authority.answer = answer
    entry = site.create_trial().trial.drafted.seq
    protocol.sign_design(replace(site.investigator, rehearsal=True), "T", entry, PASSWORD)
    assert authority.requests == []
    protocol.sign_design(site.investigator, "T", entry, PASSWORD)
    site.approved()
    site.amend(max_patients=20)
    site.enrol("P1", 140, reason="A test")
    signed = [seq for seq, body in site.sql("SELECT seq, body FROM events ORDER BY seq") if '"meaning"' in body]
    assert seen == stamped(site) == signed == [5, 7, 8, 10]
    assert (anchor(terminal)["anchored_to"], anchor(terminal)["events"]) == (10, 11)
    assert "anchored up to event 10 of 11" in verification.verify_trial(site.auditor, "T").notes[0]


def test_an_authority_that_is_down_blocks_nothing_and_is_reported(site, authority, terminal, caplog):
    authority.go_down()
    assert site.open_trial().events
    assert "Event 5 of trial:T is recorded, but has no timestamp yet" in caplog.text
    assert "has yet to stamp 1 signature" in terminal.run("verify").stdout
    assert "HTTP status 503" in terminal.refused("timestamp")
    authority.answer = authority.honest
    assert terminal.json("timestamp")["stamped"] == [HOME, T]
    assert anchor(terminal)["unstamped_signatures"] == 0
    asked = len(authority.requests)
    assert terminal.json("timestamp")["unchanged"] == [HOME, T]
    assert len(authority.requests) == asked


@on_sqlite
def test_an_authority_that_never_answers_is_given_up_on(site, authority, monkeypatch, caplog):
    release = threading.Event()
    authority.answer = lambda _: (release.wait(), (503, b""))[1]
    monkeypatch.setattr(timestamps, "WAIT_IN_PASSING", 0.05)
    try:
        assert site.open_trial().events
    finally:
        release.set()
    assert "did not answer in time" in caplog.text


@on_sqlite
def test_no_bad_reply_is_kept_and_no_redirect_followed(site, authority, terminal):
    other = certificate("Authority", "Forger")
    answers = {
        "HTTP status 302": lambda _: (302, b""),
        "too large": lambda _: (200, bytes(70_000)),
        "no RFC 3161 reply": lambda _: (200, b"<html>"),
        "was refused": lambda _: (200, bytes.fromhex("30053003020102")),
        "another request": lambda _: authority.honest(authority.requests[0]),
        "not from an authority": lambda request: (200, reply_to(request, site.now, other)),
    }
    for words, authority.answer in answers.items():
        assert words in terminal.refused("timestamp")
    assert len(authority.requests) == len(answers)
    authority.stop()
    assert "cannot be reached" in terminal.refused("timestamp")
    assert site.installation.home.timestamps.tokens() == {}


@on_sqlite
def test_nothing_is_contacted_or_shown_by_default(site, authority, terminal, monkeypatch):
    monkeypatch.delenv(URL)
    monkeypatch.delenv(CERT)
    site.open_trial()
    files = archive.unpack(exports.export_bundle(site.auditor, "T").content, 2**24)
    assert "timestamp" not in f"{list(files)} {files['README.txt']} {terminal.run('verify').stdout}".lower()
    assert "anchors" not in terminal.json("verify")
    assert URL in terminal.refused("timestamp")
    assert authority.requests == []


@on_sqlite
def test_building_a_demonstration_contacts_nobody(site, authority):
    site.installation = replace(site.installation, marker=site.installation.marker.model_copy(update={"demo": True}))
    assert site.open_trial().events
    assert authority.requests == []


@on_sqlite
def test_without_a_trusted_certificate_tokens_are_unchecked(anchored, terminal, monkeypatch):
    monkeypatch.delenv(CERT)
    assert (anchor(terminal)["anchored_to"], anchor(terminal)["unchecked_tokens"]) == (0, 2)
    assert "trial:T has 2 timestamps, UNCHECKED" in terminal.run("verify").stdout
    assert "--anchored-since: needs the authority's certificate" in terminal.refused(f"verify {STRICT}")


@on_sqlite
def test_bad_options_and_settings_are_explained(anchored, authority, terminal, monkeypatch, caplog):
    Path("junk").write_text("junk")
    for line, words in {
        "verify --timestamp-cert junk": "not a PEM certificate",
        "verify --timestamp-cert nowhere": "cannot be read",
        "verify --timestamps nowhere": "holds no timestamps",
        "verify --timestamps junk": "Cannot read junk",
        "verify --anchored-within 3": "Add --anchored-since",
        "verify --anchored-since 2030-01-01": "in the future",
        "timestamp --copy-to junk": "Cannot use the folder",
    }.items():
        assert words in terminal.refused(line), line
    assert "Only a bundle" in terminal.run(f"verify junk --live {STRICT}", code=2).stderr
    for url in ("tsa", "file:///tsa", "http://[", "http://127.0.0.1:x", authority.url.replace("//", "//me:secret@")):
        monkeypatch.setenv(URL, url)
        assert "must name an RFC 3161 authority" in terminal.refused("timestamp")
    assert anchored.amend(max_patients=20).events
    assert URL in caplog.text
    assert "secret" not in caplog.text


@on_sqlite
def test_a_damaged_or_renamed_token_is_a_fault_and_its_copy_is_left_alone(anchored, terminal):
    folder = anchored.folder / "timestamps"
    [five], [seven] = folder.glob("trial.T.5.*"), folder.glob("trial.T.7.*")
    sound = seven.read_bytes()
    seven.write_bytes(sound.replace(b"20260105190000Z", b"20260105090000Z"))
    five.rename(folder / five.name.replace(".5.", ".6."))
    (folder / "stray.tsr").touch()
    assert faults(terminal) == {("timestamp", T, 7), ("forked", T, 6), ("timestamp", "", None)}
    assert "was left alone" in terminal.refused("timestamp --copy-to outside")
    assert Path("outside", seven.name).read_bytes() == sound


@on_sqlite
def test_a_faulty_trial_is_not_stamped_and_does_not_stop_the_others(site, authority, terminal):
    site.create_trial()
    site.create_trial("U")
    edit(site, 3, '{"actor"', "[[[")
    shutil.rmtree(site.folder / "timestamps")  # as in an installation from before timestamps
    run = terminal.json("timestamp", code=1)
    assert (run["stamped"], run["unstamped"]) == ([HOME, "trial:U"], [T])
    assert ("unreadable", T, 3) in faults(terminal, STRICT)


@on_sqlite
def test_tokens_survive_a_backup(anchored, terminal, tmp_path):
    backup.back_up(anchored.installation, tmp_path / "backup.zip")
    assert backup.restore(
        tmp_path / "backup.zip", tmp_path / "restored", None, clock=lambda: anchored.now
    ).verification.ok
    assert anchor(terminal, f"--home restored {STRICT}")["anchored_to"] == 7


@on_sqlite
def test_a_bundle_is_anchored_to_its_end_and_checked_offline(anchored, authority, terminal):
    def check(options):
        Path("bundle.zip").write_bytes(exports.export_bundle(anchored.auditor, "T").content)
        return f"bundle.zip --trust {anchored.folder / 'root.pem'} --home nowhere {options}"

    anchored.record(DeviationNote(patient="P1", occurred_on=anchored.today, description="Late"))
    options = check(f"{STRICT} --timestamps outside")
    anchored.amend(max_patients=20)
    terminal.run("timestamp --copy-to outside")
    asked = len(authority.requests)
    assert anchor(terminal, options)["anchored_to"] == 8
    assert "go on to event 10" in terminal.run(f"verify {options}").stdout
    assert "anchored up to event 8" in terminal.run("verify bundle.zip --live").stdout
    assert len(authority.requests) == asked

    rewrite_outcome(anchored)
    drop_tokens(anchored, 7)
    anchored._sessions.clear()
    assert faults(terminal, check(STRICT)) == {("anchored-late", T, 6)}
    assert faults(terminal, check("--timestamps outside")) == {("forked", T, 7)}


@pytest.mark.parametrize("trusts_the_authority_itself", [False, True])
@pytest.mark.parametrize(
    ("settings", "year", "good"),
    [
        ({}, 2026, True),
        ({"until": 2022}, 2021, True),
        ({"until": 2022}, 2023, False),
        ({"usage": None}, 2026, False),
        ({"usage": ExtendedKeyUsageOID.CODE_SIGNING}, 2026, False),
    ],
)
def test_a_certificate_must_be_for_timestamps_at_the_tokens_time(settings, year, good, trusts_the_authority_itself):
    signer, time = certificate("Authority", "Root", **settings), datetime(year, 6, 1, tzinfo=UTC)
    token = reply_to(timestamp_request(DIGEST)[0], time, signer)
    trusted = [certificate("Forger"), signer if trusts_the_authority_itself else certificate("Root")]
    if good:
        found = read_token(token, trusted)
        assert (found.digest, found.time) == (DIGEST, time)
    else:
        with pytest.raises(BadToken, match="not from an authority"):
            read_token(token, trusted)
