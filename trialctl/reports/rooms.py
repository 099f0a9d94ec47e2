"""What page one gives up, and in what order, to stay one page in type that can be read on paper."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any


@dataclass(frozen=True)
class Room:
    """How much page one shows. Each topic's number is the most items that it shows."""

    large: bool = True  # its type
    title: int = 300  # characters
    characters: int = 700  # of each item
    whole_protocol: bool = True  # or only its number and version
    whole_alerts: bool = True  # or a line for each
    table: bool = True  # the one by dose
    holds: int = 8  # there is always one, and none is cut short
    other_doses: int = 12
    committee: int = 12
    reasons: int = 4
    alerts: int = 12
    dlts: int = 12
    severe_events: int = 12
    warnings: int = 12
    pending: int = 12
    deviations: int = 6
    changes: int = 8


_CUTS: tuple[dict[str, Any], ...] = (
    {"large": False},
    {"changes": 3},
    {"whole_protocol": False},
    {"changes": 1, "reasons": 2},
    {"dlts": 6, "severe_events": 4, "pending": 6, "deviations": 3},
    {"changes": 0},
    {"whole_alerts": False},
    {"reasons": 1, "deviations": 2, "title": 160},
    {"characters": 400, "warnings": 8, "severe_events": 2, "pending": 3},
    {"deviations": 1, "dlts": 3},
    {"pending": 0},
    {"warnings": 5, "committee": 6, "alerts": 8},
    {"characters": 260, "title": 110, "dlts": 2, "severe_events": 1},
    {"warnings": 3, "committee": 4, "holds": 4},
    {"dlts": 1, "warnings": 2},
    {"alerts": 6},
    {"characters": 200, "committee": 2, "holds": 2, "other_doses": 4},
    {"warnings": 1},
    {"severe_events": 0},
    {"dlts": 0, "deviations": 0},
    {"characters": 110, "title": 60},
    {"alerts": 4, "holds": 1},
    {"alerts": 1, "committee": 1},
    {"reasons": 0, "warnings": 0, "committee": 0},
    {"table": False, "title": 40},
    {"alerts": 0, "other_doses": 0},
)
ROOMS = tuple(accumulate(_CUTS, lambda room, cut: replace(room, **cut), initial=Room()))
