"""How imported files were read: the mappings that a trial keeps, and the readings that nobody has confirmed."""

from dataclasses import dataclass

from trialctl.engine.values.decision import Notice
from trialctl.trial.attribution import Attribution

UNCONFIRMED = "unconfirmed-reading"


@dataclass(frozen=True)
class OpenReading:
    """An import that passed something over, or guessed."""

    imported: Attribution
    file: str  # its SHA-256
    name: str
    doubts: str
    mapping: str  # that confirming it would keep

    @property
    def notice(self) -> Notice:
        when = self.imported.time.date()
        message = f"Nobody has confirmed how {self.name} was read when it was imported on {when}. {self.doubts}"
        return Notice(code=UNCONFIRMED, message=message)
