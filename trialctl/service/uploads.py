"""Reading an uploaded file in a process of its own, so that no file can take the server's time or memory.

Run as a module, this is that process. It takes a pickled call on standard input, and answers on standard output.
"""

import logging
import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

from trialctl.errors import Refused, TrialctlError

AT_A_TIME = 2
CPU_SECONDS = 30
MEMORY = 2**30
_OUT_OF_MEMORY = 3
_slots = threading.BoundedSemaphore(AT_A_TIME)
_log = logging.getLogger(__name__)
T = TypeVar("T")


def read_apart(read: Callable[[], T], remedy: str, seconds: int = CPU_SECONDS) -> T:
    """`read` and its result must be picklable. It gets no database and no keys."""
    if not _slots.acquire(blocking=False):
        _log.warning("An upload was turned away, since %d were being read.", AT_A_TIME)
        raise Refused("The server is reading other files just now. Nothing was recorded. Send it again in a minute.")
    try:
        finished = _run(pickle.dumps((read, seconds)), seconds)
    finally:
        _slots.release()
    if finished is None or finished.returncode:
        # Neither the file's name nor the process's own words, which can quote a cell.
        _log.warning("An upload was refused: reading it %s.", _ending(finished))
        raise Refused(
            f"This file could not be read within the server's limits of {seconds} seconds and "
            f"{MEMORY // 2**20:,} MiB of memory. Nothing was recorded. {remedy}"
        )
    answer = pickle.loads(finished.stdout)
    if isinstance(answer, TrialctlError):
        raise answer
    return cast(T, answer)


def _run(call: bytes, seconds: int) -> "subprocess.CompletedProcess[bytes] | None":
    """None if it is still running after twice that by the clock, since it gives way to every other process."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TRIALCTL_")}
    # NumPy would otherwise reserve memory for a thread on every core.
    environment |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__]
    try:
        return subprocess.run(command, input=call, capture_output=True, env=environment, timeout=2 * seconds + 5)
    except subprocess.TimeoutExpired:
        return None


def _ending(finished: "subprocess.CompletedProcess[bytes] | None") -> str:
    if finished is None or finished.returncode == -signal.SIGXCPU:
        return "passed the limit on time"
    if finished.returncode == _OUT_OF_MEMORY:
        return "passed the limit on memory"
    return f"ended with status {finished.returncode}"


def _serve() -> None:
    os.nice(19)  # entries come first
    read, seconds = pickle.load(sys.stdin.buffer)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file would hold the upload
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 1))
    with suppress(ValueError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    try:
        answer = read()
    except TrialctlError as error:
        answer = error
    except MemoryError:
        os._exit(_OUT_OF_MEMORY)
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
