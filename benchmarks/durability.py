"""Racing writers, kills and a full disk, at full size. Run `python -m benchmarks.durability`."""

import argparse
import logging
import tempfile
import time
from pathlib import Path
from random import Random

import pytest

from tests.conftest import DATABASES
from tests.durability.full_disk import SizeLimit, fill, small_disk
from tests.durability.harness import scratch_sites
from tests.durability.kills import kill_writers
from tests.durability.race import race
from tests.support import plain_reports
from tests.support.site import CHEAP_COST
from trialctl.identity import credential

WRITERS = 32
ROUNDS = 8
KILLS = 2000
WITH_REAL_PDFS = 30


def show(title, run):
    start, tally = time.perf_counter(), run()
    counts = ", ".join(f"{count} {name}" for name, count in sorted(tally.items()))
    print(f"  {title}: {counts} ({time.perf_counter() - start:.0f} s)", flush=True)


def run(sites, seed):
    random = Random(seed)
    with pytest.MonkeyPatch.context() as patch:
        plain_reports.install(patch.setattr)
        show(f"{WRITERS} writers", lambda: race(sites, ROUNDS, seed, WRITERS))
        show("kills", lambda: kill_writers(sites, KILLS - WITH_REAL_PDFS, random))
        with small_disk(sites) as disk:
            show(f"full disk, {disk.name}", lambda: fill(disk, pages=2))
        show(f"full disk, {SizeLimit.name}", lambda: fill(SizeLimit(sites), pages=2))
    show("kills, real PDFs", lambda: kill_writers(sites, WITH_REAL_PDFS, random))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=DATABASES, help="default: both")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    credential.COST = CHEAP_COST
    logging.getLogger("trialctl").setLevel(logging.ERROR)  # a full disk warns of each unsaved checkpoint
    for database in [options.database] if options.database else DATABASES:
        print(database)
        with tempfile.TemporaryDirectory() as folder, scratch_sites(database, Path(folder)) as sites:
            run(sites, options.seed)


if __name__ == "__main__":
    main()
