"""Patients as the terms of a likelihood."""

from collections import Counter
from collections.abc import Sequence

from trialctl.engine.quadrature.family import Evidence, Term
from trialctl.engine.values.basis import ModelBasis
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.errors import InvalidInput, Problem

# A DLT after no time at all would favour ever higher hazards, and leave the posterior undefined.
EARLIEST_DAY = 0.5


def evidence_of(
    basis: ModelBasis, observations: Sequence[Observation], follow_up: bool, timed: bool = False
) -> Evidence:
    """With `follow_up`, unfinished patients count. With `timed`, so does the day of each DLT."""
    if timed and (undated := [one for one in observations if one.outcome == Outcome.DLT and one.days is None]):
        message = "is missing, and the hazards model needs the day of each DLT. Give it in the column days."
        raise InvalidInput(Problem(f"days of {one.patient}", message) for one in undated)
    terms = [Term("dlt" if one.dlt else "none", float(one.dose)) for one in basis.pilot]
    for one in observations:
        dose = float(one.dose)
        share = min((one.days or 0) / basis.dlt_window_days, 1.0)
        if one.outcome == Outcome.DLT:
            terms.append(
                Term("event", dose, max(share, EARLIEST_DAY / basis.dlt_window_days)) if timed else Term("dlt", dose)
            )
        elif one.outcome == Outcome.NO_DLT or (follow_up and share == 1):
            terms.append(Term("none", dose))
        elif follow_up and share > 0:
            terms.append(Term("censored" if timed else "partial", dose, share))
    # Sorted, so that the patients' order cannot change even the last digit.
    return tuple(sorted(Counter(terms).items()))
