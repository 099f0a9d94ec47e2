"""What a safety rule provides. It can only lower the dose, or stop the trial."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar, Generic, TypeVar

from trialctl.engine.values.arithmetic import D
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.fields import Conflict
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question, Situation

Keys = TypeVar("Keys")


@dataclass(frozen=True, eq=False)
class SafetyRule(ABC, Generic[Keys]):
    NAME: ClassVar[str]  # also its key in [rules]
    EXCLUDES: ClassVar[bool]  # whether doses above its limit are judged too toxic, rather than too early
    OPTIONAL: ClassVar[bool] = False  # whether it is off unless a design asks for it

    keys: Keys
    basis: RuleBasis

    @property
    def is_on(self) -> bool:
        return bool(getattr(self.keys, self.NAME))

    @property
    def questions(self) -> tuple[Question, ...]:
        """All that `limit` asks of the posterior."""
        return ()

    @abstractmethod
    def limit(self, situation: Situation[D]) -> D:
        """The highest allowed dose that the rule permits, STOP, or None if it has nothing to say."""

    def estimate_limit(self, situation: Situation[D]) -> D:
        """The same for the estimate of the MTD."""
        return self.limit(situation) if self.EXCLUDES else situation.arithmetic.constant(None)

    @abstractmethod
    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        """Why it gave this limit, with the counts."""

    def explain_estimate(self, history: History) -> str:
        """Why it lowered the estimate, as the end of a sentence."""
        return "the DLTs seen exclude all higher doses"

    def conflicts(self) -> list[Conflict]:
        """Between its keys and the rest of the design."""
        return []

    @abstractmethod
    def describe(self) -> str:
        """The rule itself, for the description of a design."""
