"""What every model provides. Doses here are floats in the design's unit."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from trialctl.engine.values.curves import Curves
from trialctl.engine.values.decision import MtdSummary


class Posterior(Protocol):
    def cdf(self, dose: float) -> float:
        """P(MTD < dose)."""

    def quantile(self, probability: float) -> float: ...

    def quantile_error(self, probability: float) -> float:
        """An estimate of the quantile's numerical error."""

    def hpd(self) -> tuple[float, float]:
        """The shortest interval that holds the MTD with probability 0.95."""

    def mean(self) -> float:
        """As in `summary`, which costs far more."""

    def summary(self, alpha: float) -> MtdSummary: ...

    def risk(self, doses: Sequence[float]) -> list[float]:
        """The posterior mean of P(DLT) at each dose."""

    def risk_between(self, doses: Sequence[float], low: float, high: float) -> list[float]:
        """The probability that P(DLT) at each dose lies between `low` and `high`."""

    def curves(self, low: float, high: float) -> Curves:
        """Series for figures, with the dose-toxicity curve drawn from `low` to `high`."""


@runtime_checkable
class PlugInPosterior(Posterior, Protocol):
    """What the CRM provides as well."""

    def plug_in_risk(self, doses: Sequence[float]) -> list[float]:
        """P(DLT) at each dose on the curve of the parameters' posterior means."""
