"""What a stopping rule provides. These rules end a trial that has done its work."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar, Generic, TypeVar

from trialctl.engine.values.arithmetic import Condition, D
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question, Situation

Keys = TypeVar("Keys")


@dataclass(frozen=True, eq=False)
class StoppingRule(ABC, Generic[Keys]):
    NAME: ClassVar[str]  # also its key in [stopping]

    keys: Keys
    basis: RuleBasis

    @property
    def is_on(self) -> bool:
        return bool(getattr(self.keys, self.NAME))

    @property
    def questions(self) -> tuple[Question, ...]:
        """All that `met` asks of the posterior."""
        return ()

    @abstractmethod
    def met(self, situation: Situation[D], dose: D) -> Condition:
        """`dose` is what would be recommended if the trial went on."""

    @abstractmethod
    def explain(self, history: History, posterior: Posterior, dose: Decimal) -> str: ...

    @abstractmethod
    def describe(self) -> str: ...
