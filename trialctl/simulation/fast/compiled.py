"""Loops compiled by Numba. It takes a while to load, so import this only once a simulation needs it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered and division by zero is not checked, so that a loop can take many values at a time.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "nnan"}, "error_model": "numpy", "nogil": True}


def compiled(function: Function) -> Function:
    """Its code is cached until its own file changes, so it must call no compiled function of another file."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder for the cache can be written to
        return cast(Function, numba.njit(**_OPTIONS)(function))
