"""Ways to damage a scratch ledger, each with the faults (kind, stream, position) that it must show."""

import json
from decimal import Decimal

from tests.support.site import PASSWORD
from trialctl.audit.statements import signed_by
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.record import Head, canonical, sha256
from trialctl.service import unit_of_work
from trialctl.service.authentication import unlock_signing_key
from trialctl.service.records import redaction
from trialctl.service.site import maintenance
from trialctl.service.trial_access import write_trial
from trialctl.trial import events as ev
from trialctl.trial.commands import recommendations as recommendation_commands
from trialctl.trial.fold import EVENTS

T, HOME = "trial:T", "installation"
MATRIX = {}


def case(*faults):
    def register(damage):
        MATRIX[damage.__name__] = damage, set(faults)
        return damage

    return register


def unguarded(site, *statements, **values):
    """Run statements as the database's owner could, and put the triggers back so that they give nothing away."""
    if site.url:
        names = site.sql("SELECT tgrelid::regclass::text, tgname FROM pg_trigger WHERE NOT tgisinternal")
        off = [f"ALTER TABLE {table} DISABLE TRIGGER {name}" for table, name in names]
        on = [f"ALTER TABLE {table} ENABLE ALWAYS TRIGGER {name}" for table, name in names]
    else:
        triggers = site.sql("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
        off, on = [f"DROP TRIGGER {name}" for name, _ in triggers], [sql for _, sql in triggers]
    for statement in (*off, *statements, *on):
        site.sql(statement, **values)


def edit(site, seq, old, new, stream=T):
    statement = "UPDATE events SET body = replace(body, :old, :new) WHERE stream = :stream AND seq = :seq"
    unguarded(site, statement, old=old, new=new, stream=stream, seq=seq)


def cut(site, stream, first):
    where = "WHERE stream = :stream AND seq >= :first"
    unguarded(site, f"DELETE FROM events {where}", f"DELETE FROM texts {where}", stream=stream, first=first)


def forge_checkpoint(site, stream):
    """An empty one, as someone with the keys would leave so as not to be caught by its absence."""
    home = site.installation.home
    (home.checkpoints.folder / f"{stream.replace(':', '.')}.json").unlink()
    home.checkpoints.advance(Checkpoint.of(stream, Head(), home.ledger_key(home.private_ledger_keys()[0])))


def with_the_key(site, event, actor, role, countersign=None, key=None):
    """Append as someone who holds the ledger key."""
    with unit_of_work.writing(site.installation, T) as work:
        work.history("T", EVENTS)
        work.append(T, event, actor, role, key, countersign)


@case(("edited", T, 9))
def edited_dose(site):
    edit(site, 9, '"dose":"140"', '"dose":"150"')


@case(("edited", T, 9), ("edited", T, 10), ("text", T, 15))
def three_faults_at_once(site):
    edited_dose(site)
    edit(site, 10, '"no-dlt"', '"dlt"')
    changed_free_text(site)


@case(("edited", T, 9), ("unreadable", T, 9))
def garbled_event(site):
    edit(site, 9, '{"actor"', "[[[")


@case(("missing", T, 10))
def removed_event(site):
    unguarded(site, "DELETE FROM events WHERE stream = 'trial:T' AND seq = 10")


@case(("misplaced", T, 10), ("broken-link", T, 10))
def inserted_event(site):
    unguarded(
        site,
        "UPDATE events SET seq = seq + 1001 WHERE stream = 'trial:T' AND seq >= 10",
        "UPDATE events SET seq = seq - 1000 WHERE seq > 1000",
        "INSERT INTO events SELECT stream, 10, body, hash, signature FROM events WHERE stream = 'trial:T' AND seq = 9",
    )


@case(("misplaced", T, 9), ("misplaced", T, 10), ("broken-link", T, 11))
def reordered_events(site):
    unguarded(
        site,
        "UPDATE events SET seq = 1019 - seq WHERE stream = 'trial:T' AND seq IN (9, 10)",
        "UPDATE events SET seq = seq - 1000 WHERE seq > 1000",
    )


@case(*(("signature", T, seq) for seq in range(9, 16)), ("checkpoint", T, 15))
def rehashed_without_the_key(site):
    edited_dose(site)
    [(prev,)] = site.sql("SELECT hash FROM events WHERE stream = 'trial:T' AND seq = 8")
    for seq, body in site.sql("SELECT seq, body FROM events WHERE stream = 'trial:T' AND seq >= 9 ORDER BY seq"):
        body = canonical(json.loads(body) | {"prev": prev})
        prev = sha256(body)
        statement = "UPDATE events SET body = :body, hash = :hash WHERE stream = 'trial:T' AND seq = :seq"
        unguarded(site, statement, body=body.decode(), hash=prev, seq=seq)


@case(("signature", T, 3))
def changed_signature(site):
    unguarded(site, "UPDATE events SET signature = 'AAAA' WHERE stream = 'trial:T' AND seq = 3")


@case(("cut", T, 14))
def cut_tail(site):
    cut(site, T, 14)


@case(("cut", T, 1), ("removed", T, None))
def whole_trial_removed(site):
    cut(site, T, 1)


@case(("removed", T, None))
def whole_trial_removed_with_its_checkpoint(site):
    cut(site, T, 1)
    (site.folder / "checkpoints/trial.T.json").unlink()


@case(("no-checkpoint", T, None))
def tail_cut_and_checkpoint_removed(site):
    cut(site, T, 15)
    (site.folder / "checkpoints/trial.T.json").unlink()


@case(("checkpoint", T, None))
def checkpoint_moved_back(site):
    cut(site, T, 15)
    [(digest,)] = site.sql("SELECT hash FROM events WHERE stream = 'trial:T' AND seq = 14")
    path = site.folder / "checkpoints/trial.T.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"seq": 14, "hash": digest}))


@case(("text", T, 15))
def changed_free_text(site):
    unguarded(site, "UPDATE texts SET text = 'Nothing happened'")


@case(("text", T, 15))
def first_word_moved_into_the_salt(site):
    unguarded(site, "UPDATE texts SET salt = salt || 'Blood ', text = 'sample missed'")


@case(("text", T, 15))
def text_erased_without_a_redaction(site):
    site.sql("UPDATE texts SET text = NULL, salt = NULL")


@case(("cache", T, None))
def changed_membership_cache(site):
    site.sql("INSERT INTO memberships VALUES ('admin', 'T')")


@case(("cache", HOME, None))
def changed_snapshot(site):
    with unit_of_work.writing(site.installation) as work:
        work.save_snapshot()
    site.sql("""UPDATE snapshots SET body = replace(body, '["sponsor"]', '["admin"]')""")


@case(("edited", T, 3))
def changed_role_on_the_team(site):
    edit(site, 3, '"role":"sponsor"', '"role":"investigator"')


@case(("edited", HOME, 2))
def changed_role_of_an_account(site):
    edit(site, 2, '["admin"]', '["auditor"]', HOME)


@case(("file", T, 8))
def changed_stored_pdf(site):
    unguarded(
        site, "UPDATE files SET content = :pdf WHERE hash = :h", pdf=b"%PDF", h=site.trial().recommendation(1).file
    )


@case(("guard", "", None))
def trigger_dropped(site):
    site.sql("DROP TRIGGER events_guard_delete" + (" ON events" if site.url else ""))


@case(("replay", T, 16))
def correctly_signed_wrong_dose(site):
    with write_trial(site.statistician, "T", ev.RecommendationIssued.by) as work:
        [event] = recommendation_commands.issue(work.trial, {}, False, work.today)
        decision = event.decision.model_copy(update={"dose": Decimal(400)})
        work.record([event.model_copy(update={"decision": decision})])


@case(("role", T, 16))
def correctly_signed_by_the_wrong_role(site):
    with_the_key(site, ev.TrialHeld(reason="By a sponsor"), "sponsor", "investigator")


@case(("personal-signature", T, 16))
def signature_without_the_persons_key(site):
    with_the_key(site, ev.TrailReviewed(position=1, hash=""), "auditor", "auditor")


@case(("personal-signature", T, 16))
def signature_with_another_persons_key(site):
    event = ev.TrailReviewed(position=1, hash="")
    with_the_key(
        site, event, "auditor", "auditor", signed_by(event, unlock_signing_key(site.sponsor, PASSWORD), site.now)
    )


@case(("personal-signature", T, 16))
def signed_reason_swapped_by_someone_with_the_key(site):
    event, signer = ev.TrialResumed(reason="Supply restored"), unlock_signing_key(site.investigator, PASSWORD)

    def swap(body):
        texts, body["texts"] = body["texts"], {"reason": sha256(b"what the investigator really wrote")}
        signed_by(event, signer, site.now)(body)
        body["texts"] = texts

    with_the_key(site, event, "investigator", "investigator", swap)


@case(("text", T, 15))
def redacted_text_put_back(site):
    [(salt, text)] = site.sql("SELECT salt, text FROM texts")
    redaction.redact(site.statistician, "T", 15, None, "A name")
    unguarded(site, "UPDATE texts SET salt = :salt, text = :text WHERE seq = 15", salt=salt, text=text)


@case(("forked", T, 15))
def last_event_rewritten_with_a_retired_key(site):
    with unit_of_work.reading(site.installation) as work:
        stolen = work.key
    maintenance.rotate_ledger_key(site.admin, "Stolen")
    cut(site, T, 15)
    forge_checkpoint(site, T)
    with_the_key(
        site,
        ev.QueryRaised(number=1, patient=None, recommendation=None, message="Forged"),
        "auditor",
        "auditor",
        key=stolen,
    )
