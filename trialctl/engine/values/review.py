"""A dose that may be right, but that only a committee should choose. It is stored in the ledger."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from trialctl.engine.values.doses import Doses
from trialctl.engine.values.wording import listed
from trialctl.frozen import Frozen, PlainDecimal

AWAITED = "awaited-outcomes"
CLOSED = "toxic-dose"  # the one limit of the MTD that no committee can pass
# Where there is no room for the whole sentence. Each reads well after "review of".
SUBJECTS = {
    "related-death": "a death",
    "lowest-dose-toxic": "the DLTs at the lowest dose",
    "run-of-dlts": "four DLTs in a row",
    "severe-event": "a severe event",
    "return-to-toxic-dose": "a return to a toxic dose",
    "committee-ceiling": "its earlier decision",
    "weak-clearance": "weak evidence at the current dose",
    "pending-could-reverse": "a rise that pending patients could reverse",
    "off-list-dlt": "a DLT between the levels",
    "other-group-toxic": "the DLTs in the other group",
    AWAITED: "a pause for pending outcomes",
}


class Review(Frozen):
    code: str
    limit: PlainDecimal | None  # the highest dose until the committee decides. None is a pause, or no MTD
    facts: tuple[str, ...]  # what it rests on. It is settled once a committee has reviewed them all
    cause: str  # what happened and to whom, with no free text and no full stop
    on: date | None = None  # the latest day of those facts

    def holds(self, dose: Decimal | None) -> bool:
        """Whether it stands in the way of that dose."""
        return dose is not None and (self.limit is None or self.limit < dose)

    def is_within(self, shown: Iterable["Review"]) -> bool:
        """Whether those reviews showed every fact that this one rests on."""
        known = {fact for review in shown if review.code == self.code for fact in review.facts}
        return known.issuperset(self.facts)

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


def subjects_of(dose: Decimal | None, reviews: Sequence[Review]) -> str:
    """What the reviews that hold this dose are about, in a few words. Empty if none does."""
    subjects = dict.fromkeys(SUBJECTS[review.code] for review in reviews if review.holds(dose))
    return listed(list(subjects)) if subjects else ""


def held_in_words(doses: Doses, dose: Decimal, reviews: Sequence[Review]) -> str:
    """Why the engine's dose is not given, to stand beside what is. Empty if it is given."""
    subjects = subjects_of(dose, reviews)
    return f"held for the committee’s review of {subjects}; the model allows {doses.label(dose)}" if subjects else ""
