"""Which way to run a design's virtual trials. Each gives the live engine's doses, but see `CLOSE_ENOUGH`."""

from trialctl.engine.design import Design
from trialctl.simulation import exact
from trialctl.simulation.courses import Courses
from trialctl.simulation.fast import approximate_posterior, vectorised
from trialctl.simulation.study import Accrual
from trialctl.simulation.truth import Truth


def batch_size(design: Design, accrual: Accrual) -> int:
    """A few seconds of work, so that progress shows and a study can be cancelled."""
    return vectorised.batch_size(design) if vectorised.covers(design, accrual) else max(1, 250 // design.max_patients)


def run(truth: Truth) -> Courses:
    if vectorised.covers(truth.design, truth.patients.study.accrual):
        return vectorised.run(truth)
    return exact.run(truth, approximate_posterior.fitter_for(truth.design))
