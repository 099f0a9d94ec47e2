"""Posteriors for a long list of doses, in trials whose patients may count by their follow-up."""

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.values.situation import Reading
from trialctl.simulation.fast.allowed_doses import allowed_doses_of
from trialctl.simulation.fast.batch_selection import Bracket, MeanFeatures
from trialctl.simulation.fast.cases import Cases
from trialctl.simulation.fast.follow_up_table import shares_of
from trialctl.simulation.fast.grid import Fineness, QuadratureGrid
from trialctl.simulation.fast.marginals import Marginals
from trialctl.simulation.fast.records import Records
from trialctl.simulation.fast.weights import held, starting_weights, sum_after_follow_up
from trialctl.simulation.patients import Floats


class FollowUpGrid:
    def __init__(self, design: Design, reading: Reading, fineness: Fineness) -> None:
        self._design = design
        self._reading = reading
        self._grid = QuadratureGrid(design, fineness)
        self._number = fineness.number

    def bracket(self, cases: Cases) -> Bracket:
        marginals = Marginals(self._grid, self._sums(cases.records), cases.records.dosed.shape[1])
        return marginals.bracket(self._reading, MeanFeatures(self._design))

    def _sums(self, records: Records) -> Floats:
        design, grid, number = self._design, self._grid, self._number
        given, levels = np.unique(records.levels, return_inverse=True)
        distances = grid.family.distance(allowed_doses_of(design.doses).values[given], grid.t)
        kinds = (grid.family.link == "probit", design.model.kind == "hazards")
        curves = (grid.top, held(grid.slopes.T, number).ravel(), held(distances.T, number), *kinds)
        terms = (levels, np.ascontiguousarray(records.dlt), np.ascontiguousarray(shares_of(design, records)))
        sums: Floats = np.empty((len(records), len(grid.z_rules), len(grid.t)), number)
        prior = starting_weights(grid.log_prior.T, number).ravel()
        sum_after_follow_up(prior, curves, terms, held(grid.z_rules, number), sums)
        return sums
