"""In how many virtual trials each review would have held a dose. They go on as if the committee had passed it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import binary_of
from trialctl.engine.reviews import Proposal, limits, pauses
from trialctl.simulation.courses import Courses
from trialctl.simulation.decisions import Decisions
from trialctl.simulation.fast.allowed_doses import Flags
from trialctl.simulation.results import ReviewShare
from trialctl.simulation.review_signs import Signs
from trialctl.simulation.study import Study
from trialctl.simulation.totals import Totals
from trialctl.simulation.truth import Truth

SAMPLE = 1000  # the first trials of a study, which its seed fixes
PENDING = "pending-could-reverse"
_PREFIX = "review:"


def review_totals(courses: Courses, truth: Truth) -> Totals:
    """To be added to the batch's other totals, which count its trials."""
    if (trials := min(truth.patients.trials, SAMPLE - truth.patients.first)) <= 0:
        return Totals()
    decisions = Decisions(courses, truth, trials)
    study, first = truth.patients.study, truth.patients.first
    held = {code: np.zeros(trials, bool) for code in _codes(truth.design)}
    if _may_rise_while_pending(truth.design, study):
        held[PENDING] = np.zeros(np.clip(_pending_sample(study) - first, 0, trials), bool)
    _mark(decisions, held)
    return Totals(0, {_PREFIX + code: np.array([row.size, row.sum(), row.sum()], float) for code, row in held.items()})


def review_shares(totals: Totals) -> dict[str, ReviewShare]:
    return {
        name.removeprefix(_PREFIX): ReviewShare(value=share.value, error=share.error, trials=int(sums[0]))
        for name, sums in totals.sums.items()
        if name.startswith(_PREFIX) and (share := totals.figure(name))
    }


def _holding(proposal: Proposal) -> set[str]:
    return {review.code for review in (*pauses(proposal), *limits(proposal)) if review.holds(proposal.dose)}


def _codes(design: Design) -> Iterator[str]:
    """Every virtual patient gets an allowed dose, so no DLT is off the list."""
    yield from ("lowest-dose-toxic", "run-of-dlts", "return-to-toxic-dose")
    if binary_of(design):
        yield "other-group-toxic"


def _may_rise_while_pending(design: Design, study: Study) -> bool:
    """With covariates, each patient of a cohort has a decision of their own."""
    overlap = not study.accrual.wait or (bool(design.covariates) and design.cohort_size > 1)
    return overlap and not design.model.uses_follow_up


def _pending_sample(study: Study) -> int:
    """Smaller, since that review fits the model again for each rise."""
    return min(max(study.trials // 1000, 20), SAMPLE)


def _mark(decisions: Decisions, held: dict[str, Flags]) -> None:
    signs = Signs(decisions)
    answers: dict[int, set[str]] = {}
    by_history: dict[str, set[str]] = {}
    for moment in decisions.moments():
        kinds = signs.kinds(moment)
        for kind in np.unique(kinds[kinds > 0]).tolist():
            alike = kinds == kind
            if kind not in answers:
                proposal = decisions.proposal(moment, int(alike.argmax()))
                # Taking the dose as approved already leaves out the one review that needs the model.
                answers[kind] = _holding(replace(proposal, last_approved=proposal.dose))
            for code in answers[kind]:
                held[code] |= alike
        if (found := held.get(PENDING)) is not None:
            for trial in np.flatnonzero(signs.rises_while_pending(moment)[: len(found)] & ~found).tolist():
                proposal = decisions.proposal(moment, trial)
                if (history := repr((proposal.observations, proposal.dose, proposal.covariates))) not in by_history:
                    by_history[history] = _holding(proposal)
                found[trial] = PENDING in by_history[history]
