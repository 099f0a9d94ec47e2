"""Spelling what a check observed."""

from collections.abc import Sequence

_SHOWN = 8


def listed(items: Sequence[object], otherwise: str = "None") -> str:
    """One to a line, and no more than fit a table's cell."""
    more = [f"and {len(items) - _SHOWN} more"] if len(items) > _SHOWN else []
    return "\n".join([*(str(item)[:240] for item in items[:_SHOWN]), *more]) or otherwise
