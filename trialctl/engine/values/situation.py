"""All that a rule may ask about a trial: of one trial, or of a batch of simulated trials at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from typing import Any, Generic, Literal, NamedTuple, Protocol, Self

from trialctl.engine.values.arithmetic import Condition, D, DoseArithmetic, Numeric, OneDose
from trialctl.engine.values.counts import DoseCount
from trialctl.engine.values.posterior import Posterior

CountTest = Callable[[int, int], bool]  # of the number of patients evaluated, and of their DLTs
# What a question needs of the posterior. A batch can give each of these but "everything".
Reading = Literal["quantiles", "mean", "risks", "plug-in risks", "target interval", "everything"]


class Scope(Enum):
    """Which evaluated patients are counted for a dose. Each scope takes in the dose's margin."""

    AT = "at"
    UP_TO = "up to"
    FROM = "from"


class DoseSet(Protocol[D]):
    """Some of the doses at which patients were evaluated."""

    def __or__(self, other: Self) -> Self: ...

    def __and__(self, other: Self) -> Self: ...

    def lowest(self) -> D: ...

    def highest(self) -> D: ...

    def has(self, dose: D) -> Condition: ...

    def up_to(self, dose: D) -> Self: ...


class Facts(Protocol[D]):
    """What is known of some patients."""

    @property
    def enrolled(self) -> Numeric: ...

    @property
    def evaluable(self) -> Numeric: ...

    @property
    def not_evaluable(self) -> Numeric: ...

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

    @property
    def first_evaluated_dose(self) -> D: ...

    @property
    def last_evaluated_dose(self) -> D: ...

    @property
    def current_dose(self) -> D:
        """The dose of the latest approval under which someone was evaluated at it, or else `last_evaluated_dose`."""

    @property
    def newly_known_dlt_dose(self) -> D:
        """The lowest dose with a DLT among the outcomes of the latest date, and those since the last approval."""

    @property
    def recent_backfill_dlt_dose(self) -> D:
        """The lowest dose with a backfill patient's DLT that is newly known, or no older than the last cohort's worth
        of evaluated patients. All other facts about the order of patients leave backfill patients out."""

    def lowest_dlt_among_last(self, patients: int) -> D:
        """The lowest dose with a DLT among so many evaluated patients, the last in the order of dosing."""

    def passes(self, scope: Scope, dose: Decimal, test: CountTest) -> Condition:
        """Whether the patients in that scope of an allowed dose pass the test. False if there are none."""

    def evaluable_at(self, dose: D) -> Numeric: ...

    def doses_where(self, scope: Scope, test: CountTest) -> DoseSet[D]:
        """A batch keeps the answers of each test, so pass a method rather than a new lambda."""

    def dose_from_counts(self, function: Callable[[Sequence[DoseCount]], OneDose]) -> D:
        """The function is given the counts by rising dose. A batch asks it once for each distinct set of them."""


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
    least_mtd: Decimal = Decimal(0)  # the model assumes that this patient's MTD is no lower
    # The other group, and all patients pooled, if a stop for them also stops this group.
    other_groups: Sequence["Situation[D]"] = ()
