"""Three costly files beside a clean one, and a DLT's entry while twenty of them are being uploaded.

Run from the checkout: python -m benchmarks.uploads
"""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request

from lxml import html
from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from benchmarks.web import Person, servers
from tests.exchange import costly
from tests.exchange.files import xlsx
from tests.support.site import CHEAP_COST, Site
from trialctl.identity import credential

RUNS, UPLOADS, DLTS = 5, 20, 15
MOST_CPU, MOST_MEGABYTES, MOST_SLOWDOWN = 3, 400, 1.5
DESIGN = b"""title = "Benchmark"
theta = 0.3
dlt_window_days = 28
max_patients = 30
doses = { unit = "mg", levels = [10, 20, 40] }
alpha = { start = 0.25 }
"""
# A child's peak memory starts from its parent's, so the measuring is done by a small process in between.
MEASURE = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, os.waitstatus_to_exitcode(status))
"""


def cost(folder: Path, design: bytes, patients: bytes) -> tuple[float, float, str]:
    """The median CPU time of `next-dose`, its peak memory in MB, and how it ends."""
    (folder / "design.toml").write_bytes(design)
    (folder / "patients.xlsx").write_bytes(patients)
    command = [
        sys.executable,
        "-c",
        MEASURE,
        sys.executable,
        "-m",
        "trialctl",
        "next-dose",
        "design.toml",
        "patients.xlsx",
    ]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    runs = [subprocess.check_output(command, cwd=folder, env=environment, text=True).split() for _ in range(RUNS)]
    seconds, megabytes = statistics.median(float(run[0]) for run in runs), max(float(run[1]) for run in runs)
    return seconds, megabytes, "refused" if int(runs[0][2]) else "read"


def files(folder: Path) -> bool:
    clean = xlsx(costly.ROWS)
    cases = {
        "a clean workbook": (DESIGN, clean),
        "an empty cell in XFD of 20,000 rows": (DESIGN, costly.far_column()),
        "a row of 11 million empty cells": (DESIGN, costly.long_row()),
        "a key with 30,000 dots": (costly.deep_key(), clean),
    }
    costs = {name: cost(folder, *case) for name, case in cases.items()}
    usual = costs["a clean workbook"][0]
    for name, (seconds, megabytes, answer) in costs.items():
        print(f"{name:38}{answer:9}{seconds:5.2f} s of CPU, {seconds / usual:4.2f} times clean, {megabytes:4.0f} MB")
    return all(seconds < MOST_CPU * usual and megabytes < MOST_MEGABYTES for seconds, megabytes, _ in costs.values())


def upload_until(person: Person, path: str, content: bytes, done: threading.Event) -> list[int]:
    fields = dict(html.fromstring(person.get(path)).xpath("//main//form")[0].form_values())
    boundary, body = encode_multipart(fields | {"file": FileStorage(BytesIO(content), "costly")})
    headers = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
    statuses = []
    while not done.is_set():
        try:
            with person.opener.open(Request(person.address + path, body, headers), timeout=300) as response:
                statuses.append(response.status)
        except HTTPError as error:
            statuses.append(error.code)
    return statuses


def record_dlts(person: Person, entries: list[int]) -> float:
    """The median time from opening the form to the page that says that it is recorded."""
    times = []
    for entry in entries:
        path, started = f"/trials/T/patients/{entry}/resolve", time.perf_counter()
        values = {"outcome": "dlt", "resolved_on": str(datetime.now(UTC).date()), "term": "Rash", "grade": "3"}
        person.send(path, person.send(path, person.get(path), **values, step="check"), step="record")
        times.append(time.perf_counter() - started)
        time.sleep(0.3)
    return statistics.median(times)


def entries_beside_uploads(folder: Path) -> bool:
    credential.COST = CHEAP_COST
    site = Site.create(folder / "home")
    site.now = datetime.now(UTC)
    site.open_trial(max_patients=100, doses={"unit": "mg", "min": 10, "max": 160})
    entries = [site.enrol(f"P{number}", 10, "Benchmark", days_ago=3).entry for number in range(2 * DLTS + 1)]
    kinds = [
        ("/trials/T/patients/import", costly.far_column()),
        ("/trials/T/patients/import", costly.long_row()),
        ("/new-trial", costly.deep_key()),
    ]
    done = threading.Event()
    with servers(site, 1) as [address], ThreadPoolExecutor(UPLOADS) as pool:
        person, uploaders = Person(address, "investigator"), [Person(address, "statistician") for _ in range(UPLOADS)]
        record_dlts(person, [entries.pop()])
        # Half before and half after, since each entry lengthens the record.
        idle = record_dlts(person, entries[: DLTS // 2])
        sent = [pool.submit(upload_until, one, *kinds[number % 3], done) for number, one in enumerate(uploaders)]
        time.sleep(2)
        busy = record_dlts(person, entries[DLTS // 2 : DLTS // 2 + DLTS])
        done.set()
        statuses = [status for answers in sent for status in answers.result()]
        idle = (idle + record_dlts(person, entries[DLTS // 2 + DLTS :])) / 2
    recorded = sum(harm.dlt for harm in site.trial().harms())
    print(
        f"\nA DLT's three requests: {idle * 1000:.0f} ms alone, {busy * 1000:.0f} ms beside {UPLOADS} uploads, "
        f"{busy / idle:.2f} times. {recorded} of {2 * DLTS + 1} were recorded. "
        f"{len(statuses)} uploads were answered, with {sorted(set(statuses))}."
    )
    return busy < MOST_SLOWDOWN * idle and recorded == 2 * DLTS + 1 and max(statuses) < 500


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not all([files(Path(scratch)), entries_beside_uploads(Path(scratch))]))
