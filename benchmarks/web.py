"""The web application at 100 patients on PostgreSQL: each trial page's time, then 20 people at once.

Run from the checkout: python -m benchmarks.web
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.cookiejar import CookieJar
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from lxml import html

from tests.support import plain_reports
from tests.support.postgres import Postgres
from tests.support.site import CHEAP_COST, PASSWORD, Site
from trialctl.identity import credential

PATIENTS, PEOPLE, ROUNDS = 100, 20, 3
PAGES = ("", "/patients", "/patients/enrol", "/recommendations", "/recommendations/25", "/design", "/audit")
FIGURES = tuple(f"/figures/{name}.svg" for name in ("timeline", "posterior", "movement", "toxicity"))


class Person:
    def __init__(self, address: str, name: str) -> None:
        self.address = address
        self.opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar()))
        self.times: list[float] = []
        self.send("/login", self.get("/login"), account=name, password=PASSWORD)

    def get(self, path: str, data: bytes | None = None) -> bytes:
        started = time.perf_counter()
        with self.opener.open(self.address + path, data, timeout=120) as response:
            content: bytes = response.read()
        self.times.append(time.perf_counter() - started)
        return content

    def send(self, path: str, page: bytes, **values: str) -> bytes:
        form = html.fromstring(page).xpath("//main//form")[0]
        return self.get(path, urlencode(dict(form.form_values()) | values).encode())

    def enrol(self, code: str, day: str) -> None:
        path = "/trials/T/patients/enrol"
        page = self.send(path, self.get(path), patient=code, dose="200", dosed_on=day, reason="Load", step="check")
        # Someone else's entry in between asks for another look, which is no error.
        for _ in range(100):
            page = self.send(path, page, step="record")
            if b"Check your answers" not in page:
                return
        raise AssertionError(f"{code} was never recorded")


def build(folder: Path, url: str) -> Site:
    """100 patients in cohorts of four, with 25 approved recommendations."""
    credential.COST = CHEAP_COST
    plain_reports.install(setattr)
    site = Site.create(folder, url)
    site.open_trial(max_patients=400, cohort_size=4, dlt_window_days=7)
    for first in range(0, PATIENTS, 4):
        dose, codes = site.approved().decision.dose, [f"P{first + place:03}" for place in range(4)]
        for code in codes:
            site.enrol(code, dose)
        site.wait(7)
        for code in codes:
            site.resolve(code, "dlt" if int(code[1:]) % 7 == 6 else "no-dlt")
    return site


@contextmanager
def servers(site: Site, count: int) -> Iterator[list[str]]:
    env = os.environ | {"TRIALCTL_HOME": str(site.folder), "TRIALCTL_DATABASE_URL": site.url or ""}
    command = [sys.executable, "-m", "trialctl", "serve", "--port", "0"]
    processes = [subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) for _ in range(count)]
    try:
        lines = [next(line for line in process.stderr or () if "http://" in line) for process in processes]
        yield [re.findall(r"http://[\d.:]+", line)[0] for line in lines]
    finally:
        for process in processes:
            process.terminate()


def page_times(person: Person) -> None:
    def timed(path: str) -> float:
        person.get(path)
        return person.times[-1] * 1000

    person.get("/trials/T/figures/movement.svg?at=20")  # loads the plotting library
    floor = statistics.median(timed("/account") for _ in range(9))
    print(f"{'page':34}{'first ms':>9}{'median ms':>11}{'× a page with no trial':>24}")
    for path in PAGES + FIGURES:
        first, *rest = (timed(f"/trials/T{path}") for _ in range(8))
        print(
            f"{path or 'overview':34}{first:9.0f}{statistics.median(rest):11.0f}{statistics.median(rest) / floor:24.1f}"
        )


def crowd(site: Site, addresses: list[str]) -> None:
    day = str((datetime.now(UTC) - timedelta(days=1)).date())

    def work(number: int) -> tuple[list[float], int]:
        role = ("statistician", "investigator", "auditor", "sponsor")[number % 4]
        person, errors = Person(addresses[number // 4 % len(addresses)], role), 0
        for round_ in range(ROUNDS):
            try:
                for path in ("", "/reports/1.pdf") if role == "sponsor" else ("", "/patients", "/audit"):
                    person.get(f"/trials/T{path}")
                if role == "statistician":
                    person.enrol(f"L{number}-{round_}", day)
            except (HTTPError, OSError):
                errors += 1
        return person.times, errors

    started = time.perf_counter()
    with ThreadPoolExecutor(PEOPLE) as pool:
        results = list(pool.map(work, range(PEOPLE)))
    times, errors = [one for found, _ in results for one in found], sum(errors for _, errors in results)
    enrolled, sound = len(site.trial().patients) - PATIENTS, site.verify().ok
    print(
        f"\n{PEOPLE} people with no pause, {len(addresses)} processes: {len(times)} requests in "
        f"{time.perf_counter() - started:.0f} s, median {statistics.median(times):.2f} s, {errors} errors, "
        f"{enrolled} of {PEOPLE // 4 * ROUNDS} enrolments recorded, ledger verifies: {sound}"
    )
    if errors or enrolled != PEOPLE // 4 * ROUNDS or not sound:
        sys.exit(1)


def main() -> None:
    postgres = Postgres(durable=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            site = build(Path(folder) / "home", postgres.new_database())
            with servers(site, 2) as addresses:
                page_times(Person(addresses[0], "statistician"))
                crowd(site, addresses)
    finally:
        postgres.stop()


if __name__ == "__main__":
    main()
