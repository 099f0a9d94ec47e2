"""All that a rule may ask about a trial: of one trial, or of a batch of simulated trials at once."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Generic, Literal, NamedTuple, Protocol, Self, TypeVar

from trialctl.engine.values.arithmetic import D, DoseArithmetic, Numeric
from trialctl.engine.values.posterior import Posterior

D_co = TypeVar("D_co", covariant=True)
CountTest = Callable[[int, int], bool]  # of the number of patients evaluated, and of their DLTs
# What a question needs of the posterior. A batch can give each of these but "everything".
Reading = Literal["quantiles", "mean", "risks", "plug-in risks", "everything"]


class Scope(Enum):
    """Which evaluated patients are counted for a dose."""

    AT = "at"
    UP_TO = "up to"


class DoseSet(Protocol[D_co]):
    """Some of the doses at which patients were evaluated."""

    def __or__(self, other: Self) -> Self: ...

    def __and__(self, other: Self) -> Self: ...

    def lowest(self) -> D_co: ...

    def highest(self) -> D_co: ...


class Facts(Protocol[D]):
    """What is known of some patients. The trials of a batch go in step, so they share the numbers that are ints."""

    @property
    def enrolled(self) -> int: ...

    @property
    def evaluable(self) -> int: ...

    @property
    def not_evaluable(self) -> int: ...

    @property
    def dlts(self) -> Numeric: ...

    @property
    def last_dose(self) -> D:
        """The last patient's dose, whatever the outcome."""

    @property
    def first_dlt_dose(self) -> D:
        """The first patient's dose, if that patient had a DLT."""

    @property
    def latest_dlt_dose(self) -> D:
        """The lowest dose with a DLT in the cohorts of the latest outcomes."""

    @property
    def tolerated_last(self) -> D:
        """The last patient's dose, if no outcome is pending and the latest cohorts hold no DLT."""

    @property
    def tolerated_twice(self) -> D:
        """`tolerated_last`, if the patient before had that dose and no DLT too."""

    def evaluable_at(self, dose: D) -> Numeric: ...

    def doses_where(self, scope: Scope, test: CountTest) -> DoseSet[D]:
        """A batch keeps the answers of each test, so pass a method rather than a new lambda."""


class Question(NamedTuple):
    """A dose that follows from the posterior and α.

    The answer must never fall as the posterior puts the MTD higher. A simulation asks at both ends of its numerical
    error, and relies on that when the two agree.
    """

    reads: Reading
    answer: Callable[[DoseArithmetic[Any], Posterior, Numeric], Any]


@dataclass(frozen=True)
class Situation(Generic[D]):
    arithmetic: DoseArithmetic[D]
    everyone: Facts[D]  # who set α and count towards the sample size
    peers: Facts[D]  # the next patient's group, which the safety rules count; without groups, everyone
    ask: Callable[[Question], D]
    # The selection after one more cohort without a DLT at a dose, or None for None. It costs a fit.
    ahead: Callable[[D], D]
