"""Simulations in the background: each a process of its own, and a folder through which any web process sees it."""

import fcntl
import json
import shutil
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

from trialctl.errors import NotFound, Refused, StorageError
from trialctl.files import write_atomically
from trialctl.frozen import Frozen
from trialctl.ledger.record import sha256
from trialctl.service.installation import Installation
from trialctl.simulation.study import Study

MAX_RUNNING = 2
_KEPT_SECONDS = 24 * 3600
ORDER = "order.json"
PROGRESS = "progress.json"
CANCEL = "cancel"
LOCK = "lock"


class Order(Frozen):
    trial: str
    account: str
    study: Study
    with_sample_size: bool


class Progress(Frozen):
    state: Literal["running", "saved", "cancelled", "failed"] = "running"
    share: float = 0.0
    number: int | None = None  # of the saved simulation
    message: str = ""


@dataclass(frozen=True)
class Job:
    id: str
    order: Order
    progress: Progress


def start(installation: Installation, order: Order) -> str:
    """The same order again, while it runs or once it is saved, starts nothing."""
    content = order.model_dump_json().encode()
    jobs = installation.home.jobs
    folder = jobs / sha256(content)[:16]
    try:
        jobs.mkdir(0o700, exist_ok=True)
        with (jobs / LOCK).open("a") as starting:
            fcntl.flock(starting, fcntl.LOCK_EX)
            known = _all(installation, tidy=True)
            if any(job.id == folder.name and job.progress.state in ("running", "saved") for job in known):
                return folder.name
            if sum(job.progress.state == "running" for job in known) >= MAX_RUNNING:
                raise Refused(f"The server is running {MAX_RUNNING} simulations already. Try again when one has ended.")
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            with (folder / LOCK).open("a") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                write_atomically(folder / ORDER, content)
                _launch(installation, folder, lock)
    except OSError as error:
        raise StorageError(f"Cannot start the simulation: {error.strerror}. Tell your administrator.") from error
    return folder.name


def of_trial(installation: Installation, trial: str) -> list[Job]:
    return [job for job in _all(installation) if job.order.trial == trial]


def cancel(installation: Installation, trial: str, job: str) -> None:
    if job not in (one.id for one in of_trial(installation, trial)):
        raise NotFound("There is no such simulation. It may have ended more than a day ago.")
    write_atomically(installation.home.jobs / job / CANCEL, b"")


def report(folder: Path, progress: Progress) -> None:
    write_atomically(folder / PROGRESS, progress.model_dump_json().encode())


def _launch(installation: Installation, folder: Path, lock: IO[str]) -> None:
    # The child inherits the lock, and so holds it for exactly as long as it lives.
    command = [sys.executable, "-P", "-m", "trialctl.service.planning.job_process", str(folder)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[lock.fileno()], start_new_session=True)
    # On standard input, since the address may hold a password.
    settings = json.dumps({"home": str(installation.home.folder), "url": installation.database.address}).encode()
    threading.Thread(target=process.communicate, args=[settings], daemon=True).start()


def _all(installation: Installation, tidy: bool = False) -> list[Job]:
    found = []
    for path in sorted(installation.home.jobs.glob(f"*/{ORDER}")):
        try:
            job = Job(path.parent.name, Order.model_validate_json(path.read_bytes()), _progress(path.parent))
            old = job.progress.state != "running" and time.time() - path.stat().st_mtime > _KEPT_SECONDS
        except (OSError, ValueError):
            continue  # being replaced, or of another version
        if not old:
            found.append(job)
        elif tidy:
            shutil.rmtree(path.parent, ignore_errors=True)
    return found


def _progress(folder: Path) -> Progress:
    # The lock first: once it is free, the file is final.
    alive = _alive(folder)
    path = folder / PROGRESS
    progress = Progress.model_validate_json(path.read_bytes()) if path.exists() else Progress()
    if progress.state == "running" and not alive:
        return Progress(state="failed", message="It was interrupted, perhaps by a restart of the server.")
    return progress


def _alive(folder: Path) -> bool:
    with (folder / LOCK).open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
