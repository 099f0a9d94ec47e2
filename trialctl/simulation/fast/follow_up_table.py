"""Posteriors for a short list of doses, in trials whose patients may count by their follow-up."""

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.models.evidence import EARLIEST_DAY
from trialctl.simulation.fast.batch_selection import Bracket, Features
from trialctl.simulation.fast.cases import Cases
from trialctl.simulation.fast.grid import Fineness
from trialctl.simulation.fast.likelihood_table import Unfinished, table_of
from trialctl.simulation.fast.records import Records
from trialctl.simulation.patients import Floats


def shares_of(design: Design, records: Records) -> Floats:
    """Of the DLT period, that each patient counts for in `evidence_of`. 0 for those whom it leaves out."""
    window = design.dlt_window_days
    observed = np.minimum(records.days / window, 1)
    of_a_dlt = np.maximum(observed, EARLIEST_DAY / window) if design.model.kind == "hazards" else 1.0
    unfinished = observed * (records.dosed & design.model.uses_follow_up)
    return np.select([records.dlt, records.no_dlt], [of_a_dlt, 1.0], unfinished)


class FollowUpTable:
    def __init__(self, features: Features, fineness: Fineness) -> None:
        self._features = features
        self._table = table_of(features, fineness)

    def bracket(self, cases: Cases) -> Bracket | None:
        if not self._table:
            return None
        design, records = self._features.design, cases.records
        shares = shares_of(design, records)
        # With hazards, parts of windows add up to whole ones.
        windows = shares if design.model.kind == "hazards" else records.no_dlt
        width = len(self._features.allowed)
        cells = (records.levels + width * np.arange(len(cases))[:, None]).ravel()
        sums = [np.bincount(cells, one.ravel(), width * len(cases)) for one in (windows, records.dlt)]
        counts = np.column_stack(sums).reshape(len(cases), -1)
        weighted = design.model.uses_follow_up and design.model.kind != "hazards"
        unfinished = Unfinished(records.levels, shares * ~records.evaluated) if weighted else None
        return self._features.bracket(*self._table.means(counts, unfinished))
