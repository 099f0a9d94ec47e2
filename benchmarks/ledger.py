"""How verification and writing scale with the ledger's size. Run `python -m benchmarks.ledger`."""

import argparse
import multiprocessing
import re
import statistics
import sys
import tempfile
import time
from datetime import timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path

from tests.conftest import DATABASES
from tests.durability.harness import scratch_sites
from tests.support.site import CHEAP_COST, PASSWORD, Site
from trialctl.engine.values.observation import Outcome
from trialctl.identity import credential
from trialctl.identity import events as accounts
from trialctl.ledger.record import sha256
from trialctl.roles import STATISTICIAN
from trialctl.service import unit_of_work
from trialctl.service.accounts.logins import log_in
from trialctl.service.trial_access import write_trial
from trialctl.trial.entries import Enrolment, RecordCorrection, Resolution

SIZES = (10_000, 100_000)
PATIENTS = 33
EVENTS_PER_TRIAL = 500  # 83 are its own; the rest are its people's logins and logouts
LOGINS_A_DAY = 100
OTHER_TRIALS = 1000
REPORTS = 4


def grow(site, size):
    """Add trials, then logins, through the product's own entries and `seal`, many to a transaction."""
    for number in range(size // EVENTS_PER_TRIAL):
        site.open_trial(f"T{number}")
        with write_trial(site.statistician, f"T{number}", [STATISTICIAN]) as work:
            for patient in range(PATIENTS):
                add_patient(work, patient)
    while (count := site.sql("SELECT count(*) FROM events")[0][0]) < size:
        site.wait(days=1)
        with unit_of_work.writing(site.installation) as work:
            for number in range(LOGINS_A_DAY):
                login = {"account": "statistician", "login": sha256(f"{count} {number}".encode())}
                opened = accounts.LoggedIn(**login, expires=work.now + timedelta(hours=8), channel="web")
                work.record([opened, accounts.LoggedOut(**login, cause="user")], "statistician")
    return count


def add_patient(work, number):
    code, today = f"P{number:03}", work.today
    dose, dosed_on = Decimal(140 + 5 * number), today - timedelta(days=28)
    entries = [
        Enrolment(patient=code, dose=dose, dosed_on=dosed_on, reason="Entered from the paper record"),
        Resolution(patient=code, outcome=Outcome.NO_DLT if number % 3 else Outcome.DLT, resolved_on=today),
    ]
    if number % 3 == 0:
        entries.append(RecordCorrection(patient=code, grade=3, term="Mucositis", reason="Source checked"))
    for entry in entries:
        work.record(entry.events(work.context))


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def verify(site):
    assert site.verify().faults == ()


def measure(folder, url):
    """Wall time, CPU time and peak resident MiB of a process that only verifies."""
    wall, cpu = timed(partial(verify, Site(folder, url)))
    return wall, cpu, int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def verification(sites):
    costs, walls, peaks = [], [], []
    for size in SIZES:
        site = sites.fresh()
        count = grow(site, size)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            wall, cpu, peak = pool.apply(measure, (site.folder, site.url))
        peaks.append(peak)
        walls.append(wall / count)
        costs.append(cpu / count)
        print(
            f"  {count:,} events: {wall:.2f} s wall ({count / wall:,.0f}/s), "
            f"{cpu:.2f} s CPU ({count / cpu:,.0f}/s), peak {peaks[-1]:.1f} MiB"
        )
        site.close()
    print(f"  CPU time per event, largest over smallest: {costs[-1] / costs[0]:.2f}")
    return {
        "linear": costs[-1] < 1.25 * costs[0],
        "5,000/s": 1 / max(walls) >= 5000,
        "memory": peaks[-1] < 1.25 * peaks[0],
    }


def reports(sites):
    """What a decision adds to verification: its replay, and the two signatures of its PDF."""
    site = sites.fresh()
    site.open_trial()
    for number in range(REPORTS):
        site.treat(f"P{number}", 140, Outcome.NO_DLT)
        site.approved()
    verify(site)  # warms up the imports
    wall, cpu = timed(partial(verify, site))
    print(f"  an approved report: {wall / REPORTS:.2f} s wall, {cpu / REPORTS:.2f} s CPU")
    site.close()


def writing(sites):
    alone, crowded = sites.fresh(), sites.fresh()
    for number in range(OTHER_TRIALS):
        crowded.create_trial(f"OTHER-{number}")
    times = {alone: [], crowded: []}
    for site in times:
        site.open_trial()
    # In turn, so that other load falls on both alike. A login each time takes both through the snapshot's cycle.
    for number in range(100):
        for site, found in times.items():
            log_in(site.installation, "auditor", PASSWORD)
            found.append(timed(lambda site=site, code=f"P{number}": site.enrol(code, 140, reason="Entered late")))
    (wall, cpu), (crowded_wall, crowded_cpu) = (
        map(statistics.median, zip(*one, strict=True)) for one in times.values()
    )
    print(
        f"  a write alone: {wall * 1000:.1f} ms wall, {cpu * 1000:.1f} ms CPU; with {OTHER_TRIALS:,} other trials: "
        f"{crowded_wall * 1000:.1f} ms, {crowded_cpu * 1000:.1f} ms; "
        f"ratios {crowded_wall / wall:.2f}, {crowded_cpu / cpu:.2f}"
    )
    for site in times:
        site.close()
    return {"write": crowded_wall < 1.25 * wall}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=DATABASES, help="default: both")
    chosen, missed = parser.parse_args().database, []
    credential.COST = CHEAP_COST
    for database in [chosen] if chosen else DATABASES:
        print(database)
        with tempfile.TemporaryDirectory() as folder, scratch_sites(database, Path(folder)) as sites:
            targets = verification(sites) | writing(sites)
            reports(sites)
        missed += [f"{name} on {database}" for name, met in targets.items() if not met]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
