"""Which way to run a design's virtual trials. Each gives the live engine's doses, but see `CLOSE_ENOUGH`."""

from contextlib import suppress

from trialctl.engine.design import Design
from trialctl.simulation.courses import REFUSALS, Courses
from trialctl.simulation.fast import timed, vectorised
from trialctl.simulation.study import Accrual
from trialctl.simulation.truth import Truth


def batch_size(design: Design, accrual: Accrual) -> int:
    """A few seconds of work, so that progress shows and a study can be cancelled."""
    return vectorised.batch_size(design) if vectorised.covers(design, accrual) else timed.batch_size(design)


def run(truth: Truth) -> Courses:
    if vectorised.covers(truth.design, truth.patients.study.accrual):
        # Refusals are rare, and only trials that keep their own time can end one by one for them.
        with suppress(*REFUSALS):
            return vectorised.run(truth)
    return timed.run(truth)
