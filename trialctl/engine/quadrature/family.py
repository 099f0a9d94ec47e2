"""What a model tells the integrator: its curves and their prior, in two coordinates.

t rises with the MTD. z, anywhere on the line, sets the slope of the curve through that MTD. Then
L(P(DLT at x)) = L(θ) + slope · distance(x, t).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import log
from typing import TYPE_CHECKING, Literal, NamedTuple

from trialctl.engine.values.basis import ModelBasis

if TYPE_CHECKING:
    from trialctl.engine.quadrature.panels import Array


class Term(NamedTuple):
    """One patient's factor in the likelihood, with p the risk in the whole DLT period and w its share observed.

    dlt: p. none: 1 − p. partial: 1 − wp. censored: (1 − p)^w. event: the hazard times (1 − p)^w.
    """

    kind: Literal["dlt", "none", "partial", "censored", "event"]
    dose: float
    share: float = 1.0


Evidence = tuple[tuple[Term, int], ...]


class Family(ABC):
    link = "logit"
    has_slope = True  # false if t alone sets the curve
    open_ends = (True, True)  # whether probability may lie beyond the first and the last edge
    bounded = True  # false if the MTD has neither a ceiling nor a limit
    any_target = False  # true if the prior does not depend on θ, so that a copy may be given another
    parts = 1  # of a mixture prior. Each is integrated over z by itself, so that a narrow one cannot be missed
    limit: float | None = None  # summaries are those of the MTD limited to 0 to this

    def __init__(self, basis: ModelBasis) -> None:
        self.theta = basis.target
        self.low = float(basis.doses.min)
        self.high = float(basis.doses.max)
        self.span = float(basis.doses.span)

    @abstractmethod
    def edges(self, tail: float) -> Sequence[float]:
        """Values of t: two ends that leave out about exp(−tail) of the prior, and every kink between them."""

    @abstractmethod
    def mtd(self, t: "Array") -> "Array": ...

    @abstractmethod
    def place(self, mtd: "Array") -> "Array":
        """The inverse of `mtd`, and beyond the edges outside its range."""

    @abstractmethod
    def log_jacobian(self, t: "Array") -> "Array":
        """The logarithm of the derivative of `mtd`."""

    @abstractmethod
    def distance(self, doses: "Array", t: "Array") -> "Array": ...

    @abstractmethod
    def prior(self, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        """The log density of (t, z), up to a constant, and the slope. t is a column, and z has a row for each."""

    def prior_of_part(self, part: int, t: "Array", z: "Array") -> tuple["Array", "Array"]:
        """The densities of the parts add up to the prior's."""
        return self.prior(t, z)


def logit(probability: float) -> float:
    return log(probability / (1 - probability))


def graded_edges(low: float, high: float) -> list[float]:
    """Edges from `low` to `high` that are closest together near 0."""
    rungs = (sign * rung for sign in (-1, 1) for rung in (0, 1, 2, 3, 4.5, 7, 11, 17, 26, 45, 80, 140, 250, 400))
    return [low, *(rung for rung in rungs if low < rung < high), high]
