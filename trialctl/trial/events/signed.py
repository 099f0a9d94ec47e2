"""What every event with an electronic signature has."""

from datetime import datetime
from typing import ClassVar

from trialctl.frozen import Frozen
from trialctl.ledger.event import Event


class Signature(Frozen):
    name: str
    meaning: str
    time: datetime
    certificate: str
    value: str


class SignedEvent(Event):
    """An electronic signature. The service adds `signature` as it records the event."""

    meaning: ClassVar[str]
    signature: Signature | None = None
