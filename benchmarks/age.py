"""Whether recommending and signing slow down as a ledger ages. Run `python -m benchmarks.age`."""

import argparse
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from datetime import timedelta
from pathlib import Path

import pytest
from sqlalchemy import insert

from tests.conftest import DATABASES
from tests.durability.harness import scratch_sites
from tests.support import plain_reports
from tests.support.site import CHEAP_COST
from trialctl.engine.values.observation import Outcome
from trialctl.identity import credential
from trialctl.identity import events as ev
from trialctl.ledger import schema
from trialctl.ledger.event import seal
from trialctl.ledger.record import INSTALLATION, Head, sha256
from trialctl.service import unit_of_work
from trialctl.service.accounts.administration import set_email

TARGET = 1.5
BATCH = 10_000
ROUNDS = 9


def add_logins(site, size):
    """Sealed as the product seals them, and inserted many at a time."""
    while site.sql("SELECT max(seq) FROM events")[0][0] < size:
        with unit_of_work.writing(site.installation) as work:
            head, key, rows = work.heads[INSTALLATION], work.key, []
            for _ in range(BATCH // 2):
                login = {"account": "auditor", "login": sha256(head.hash.encode())}
                opened = ev.LoggedIn(**login, expires=work.now + timedelta(hours=8), channel="web")
                for event in (opened, ev.LoggedOut(**login, cause="user")):
                    record = seal(event, INSTALLATION, head, work.now, "auditor", None, key)
                    head = Head(record.seq, record.hash)
                    rows.append({name: getattr(record, name) for name in schema.events.columns.keys()})  # noqa: SIM118
            work.store.connection.execute(insert(schema.events), rows)
        # An ordinary write checks the batch, and moves the snapshot and the checkpoint.
        set_email(site.admin, "auditor", f"auditor{head.seq}@example.org")


def ratios(sites, size):
    new, old = sites.fresh(), sites.fresh()
    add_logins(old, size)
    times = defaultdict(list)
    for site in (new, old):
        site.open_trial()
        site.approved()  # warms up the imports
    # In turn, so that other load falls on both alike.
    for number in range(ROUNDS):
        for site in (new, old):
            site.treat(f"P{number}", 140, Outcome.NO_DLT)
            for step in (site.recommend, site.sign, site.approve):
                start = time.perf_counter()
                step()
                times[step.__name__, site].append(time.perf_counter() - start)
    for step in ("recommend", "sign", "approve"):
        on_new, on_old = (statistics.median(times[step, site]) for site in (new, old))
        print(f"  {step}: {on_new * 1000:.0f} ms new, {on_old * 1000:.0f} ms old, ratio {on_old / on_new:.2f}")
        yield on_old / on_new
    new.close()
    old.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=DATABASES, help="default: both")
    parser.add_argument("--events", type=int, default=1_000_000)
    options = parser.parse_args()
    # Typesetting and the password's hash cost the same at any age, and would hide a difference.
    credential.COST = CHEAP_COST
    plain_reports.install(pytest.MonkeyPatch().setattr)
    found = []
    for database in [options.database] if options.database else DATABASES:
        print(f"{database}, {options.events:,} events")
        with tempfile.TemporaryDirectory() as folder, scratch_sites(database, Path(folder)) as sites:
            found += ratios(sites, options.events)
    sys.exit(f"Missed: a ratio of {max(found):.2f}" if max(found) >= TARGET else 0)


if __name__ == "__main__":
    main()
