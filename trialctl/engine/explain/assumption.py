"""A dose that the model takes to be tolerable whatever the outcomes, beside the DLTs that were seen at it."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from trialctl.engine.choice import Choice
from trialctl.engine.design import Design
from trialctl.engine.values.same_dose import NearlySameDose
from trialctl.engine.values.wording import counted


class Assumption(NamedTuple):
    dlts: int
    sentence: str


def assumption(design: Design, choice: Choice) -> Assumption | None:
    dose = choice.dose
    if dose is None or dose > choice.situation.least_mtd:
        return None
    dlts, seen = dlts_seen(design, choice.peers.outcomes, dose)
    return Assumption(
        dlts,
        f"The model assumes that {design.doses.label(dose)} is not above the MTD. That is no finding, and no "
        f"outcome can change it, so go by the DLTs seen. {seen}",
    )


def dlts_seen(design: Design, outcomes: Iterable[tuple[Decimal, bool]], dose: Decimal) -> tuple[int, str]:
    """Their number and a sentence. Nearby doses are taken in under every method, since this is only for the reader."""
    same_dose = NearlySameDose(design.doses)
    near = [dlt for given, dlt in outcomes if abs(same_dose.counts_as(given) - dose) <= same_dose.margin(dose)]
    if not near:
        return 0, "No patient has been evaluated at this dose."
    return sum(
        near
    ), f"At {same_dose.around(dose)}, {sum(near)} of {counted(len(near), 'evaluated patient')} had a DLT."
