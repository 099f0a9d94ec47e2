"""pyHanko starts an asyncio loop of its own, which a thread that already runs one, as a notebook's does, forbids."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def outside_event_loop(call: Callable[[], Result]) -> Result:
    """Call it here, or wait for it in another thread if this one runs a loop."""
    if not _loop_is_running():
        return call()
    with ThreadPoolExecutor(max_workers=1) as pool:
        return pool.submit(call).result()


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
