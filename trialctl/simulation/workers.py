"""Running batches here, in local processes, or on a Dask cluster. Results come back in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from trialctl.errors import Refused, invalid
from trialctl.version import __version__

T = TypeVar("T")
MAX_WORKERS = 256


def mapped(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], workers: int = 1, scheduler: str | None = None
) -> Generator[T, None, None]:
    """Closing the generator abandons what is left."""
    if not 1 <= workers <= MAX_WORKERS:
        raise invalid("workers", f"must be 1 to {MAX_WORKERS}.")
    if scheduler:
        yield from _on_cluster(function, tasks, scheduler)
    elif workers == 1:
        yield from (function(*task) for task in tasks)
    else:
        from joblib import Parallel, delayed

        yield from Parallel(workers, return_as="generator", batch_size=1)(delayed(function)(*task) for task in tasks)


def check_version(version: str) -> None:
    """For a batch to call, with the version of whoever sent it."""
    if version != __version__:
        raise Refused(f"A worker has trialctl {__version__}, not {version}. Install the same version on the cluster.")


def _on_cluster(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], address: str) -> Generator[T, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise Refused("A cluster needs Dask. Install trialctl with the extra `dask`.") from None
    try:
        client: Any = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise Refused(f"No Dask scheduler answers at {address}. Check the address, and that it is running.") from error
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise Refused(f"The Dask cluster at {address} has no workers. Start one, with trialctl installed.")
        running: deque[Any] = deque()
        for task in tasks:
            running.append(client.submit(function, *task, pure=False))
            if len(running) > 4 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
