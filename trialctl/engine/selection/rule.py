"""What a way of selecting the dose provides. The safety rules come after it, so they always win."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar, NamedTuple

from trialctl.engine.values.arithmetic import D, DoseArithmetic, Numeric
from trialctl.engine.values.basis import RuleBasis
from trialctl.engine.values.decision import Estimator
from trialctl.engine.values.fields import Conflict
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Reading, Situation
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


class SelectionRule(Frozen):
    USES_ALPHA: ClassVar[bool]  # whether `select` keeps within α
    ESTIMATOR: ClassVar[Estimator]  # the final estimate that suits it

    @property
    @abstractmethod
    def reads(self) -> Reading:
        """What `select` needs of the posterior."""

    @abstractmethod
    def select(self, basis: RuleBasis, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
        """An allowed dose."""

    @abstractmethod
    def explain(self, basis: RuleBasis, posterior: Posterior, alpha: float, dose: Decimal) -> str: ...

    @abstractmethod
    def describe(self, basis: RuleBasis) -> str: ...

    @abstractmethod
    def conflicts(self, basis: RuleBasis, model: ModelTraits) -> list[Conflict]: ...

    @property
    def adjustments(self) -> list[type[Adjustment]]:
        return []

    @property
    def rounds_down(self) -> bool:
        """Whether `select` stays under the highest MTD that the prior allows."""
        return True

    @property
    def can_exceed_alpha(self) -> bool:
        return not self.USES_ALPHA or bool(self.adjustments)


def needs_levels(basis: RuleBasis, key: str = "kind") -> Conflict:
    return not basis.doses.levels, f"selection.{key}", "needs dose levels. List them with the doses."


def no_tolerances(basis: RuleBasis) -> list[Conflict]:
    message = "does not apply, since this selection does not use α. Remove it."
    return [(basis.doses.t1, "doses.t1", message), (basis.doses.t2, "doses.t2", message)]
