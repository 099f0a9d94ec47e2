"""A dose that may be right, but that only a committee should choose. It is stored in the ledger."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from trialctl.engine.values.doses import Doses
from trialctl.frozen import Frozen, PlainDecimal

AWAITED = "awaited-outcomes"
CLOSED = "toxic-dose"  # the one limit of the MTD that no committee can pass


class Review(Frozen):
    code: str
    limit: PlainDecimal | None  # the highest dose until the committee decides. None is a pause, or no MTD
    facts: tuple[str, ...]  # what it rests on. It is settled once a committee has reviewed them all
    cause: str  # what happened and to whom, with no free text and no full stop
    on: date | None = None  # the latest day of those facts

    def holds(self, dose: Decimal | None) -> bool:
        """Whether it stands in the way of that dose."""
        return dose is not None and (self.limit is None or self.limit < dose)

    def message(self, doses: Doses, final: bool = False) -> str:
        """What happened, to whom, and what the committee can do."""
        if final:
            most = f"is no higher than {doses.label(self.limit)}" if self.limit else "is not named"
            unless = " unless the committee declares otherwise" if self.code != CLOSED else ""
            return f"{self.cause}, so the MTD {most}{unless}."
        if self.code == AWAITED:
            return f"{self.cause}, so nobody is dosed until then, unless the committee decides otherwise."
        if self.limit is None:
            return (
                f"{self.cause}, so nobody is dosed until the committee has reviewed that and chosen a dose or a stop."
            )
        return (
            f"{self.cause}, so the dose stays at {doses.label(self.limit)} or less until the committee has reviewed "
            "that and chosen the dose."
        )


def held_dose(dose: Decimal | None, reviews: Iterable[Review]) -> Decimal | None:
    """What is left of the engine's dose while these reviews are open."""
    for review in reviews:
        dose = review.limit if review.holds(dose) else dose
    return dose
