"""Who did something, and when."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Attribution:
    """Who did something, and when and where the ledger recorded it."""

    seq: int
    time: datetime  # in the trial's time zone
    account: str
    name: str
