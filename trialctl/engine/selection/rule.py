"""What a way of selecting the dose provides. The safety rules come after it, so they always win."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any, ClassVar, NamedTuple

from trialctl.engine.values.arithmetic import D, DoseArithmetic, Numeric
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.decision import Estimator
from trialctl.engine.values.fields import Conflict
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import CountTest, Question, Reading, Situation
from trialctl.engine.values.wording import DecisionTable
from trialctl.frozen import Frozen


@dataclass(frozen=True, eq=False)
class Adjustment(ABC):
    """A rule that can raise the selected dose, and so exceed α."""

    NAME: ClassVar[str]  # also its switch in [selection]

    basis: RuleBasis

    @abstractmethod
    def raised(self, situation: Situation[D], selected: D) -> D:
        """The higher dose to give, or None if the rule does not apply."""

    @abstractmethod
    def explain(self, selected: Decimal, raised: Decimal) -> str: ...

    @abstractmethod
    def describe(self) -> str: ...


class ModelTraits(NamedTuple):
    """What a selection must know of the model, to say whether the two fit together."""

    plug_in_risks: bool
    covariates: bool
    follow_up: bool


class Selector(NamedTuple):
    """A way to an allowed dose, with all that it asks of the posterior."""

    dose: Callable[[Situation[Any]], Any]
    questions: tuple[Question, ...] = ()

    @classmethod
    def asking(cls, question: Question) -> "Selector":
        return cls(lambda situation: situation.ask(question), (question,))


class SelectionRule(Frozen):
    USES_ALPHA: ClassVar[bool]  # whether it keeps within α
    ESTIMATOR: ClassVar[Estimator]  # the final estimate that suits it

    @abstractmethod
    def selector(self, basis: RuleBasis) -> Selector:
        """For the next dose, once a patient is evaluated."""

    def estimator(self, basis: RuleBasis) -> Selector | None:
        """For the MTD, if the selection has a way of its own. Its dose may be STOP, for none."""
        return None

    @abstractmethod
    def explain(self, basis: RuleBasis, history: History, posterior: Posterior, alpha: float, dose: Decimal) -> str: ...

    @abstractmethod
    def describe(self, basis: RuleBasis) -> str: ...

    @abstractmethod
    def conflicts(self, basis: RuleBasis, model: ModelTraits) -> list[Conflict]: ...

    def table(self, basis: RuleBasis, excludes: CountTest | None) -> DecisionTable | None:
        """Its decisions by counts, if counts are all it uses. `excludes` is the design's test for too many DLTs."""
        return None

    @property
    def adjustments(self) -> list[type[Adjustment]]:
        return []

    @property
    def rounds_down(self) -> bool:
        """Whether it stays under the highest MTD that the prior allows."""
        return True

    @property
    def can_exceed_alpha(self) -> bool:
        return not self.USES_ALPHA or bool(self.adjustments)


class PosteriorSelection(SelectionRule):
    """One that follows from the posterior and α alone."""

    @property
    @abstractmethod
    def reads(self) -> Reading:
        """What `select` needs of the posterior."""

    @abstractmethod
    def select(self, basis: RuleBasis, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
        """An allowed dose."""

    def selector(self, basis: RuleBasis) -> Selector:
        return Selector.asking(Question(self.reads, partial(self.select, basis)))


def needs_levels(basis: RuleBasis, key: str = "kind") -> Conflict:
    return not basis.doses.levels, f"selection.{key}", "needs dose levels. List them with the doses."


def no_tolerances(basis: RuleBasis) -> list[Conflict]:
    message = "does not apply, since this selection does not use α. Remove it."
    return [(basis.doses.t1, "doses.t1", message), (basis.doses.t2, "doses.t2", message)]
