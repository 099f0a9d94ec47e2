"""The simulation's compiled loops against plain NumPy and closed forms, and when and how they are loaded."""

import subprocess
import sys
from types import FunctionType

import numpy as np
import pytest
from numba.core import config
from scipy import stats

from tests.docs.pages import CHECKOUT
from tests.engine.designs import CONTINUOUS, design
from trialctl.simulation.fast import vectorised
from trialctl.simulation.fast.compiled import compiled
from trialctl.simulation.fast.grid import Fineness, QuadratureGrid
from trialctl.simulation.fast.marginals import Marginals
from trialctl.simulation.fast.weights import Weights
from trialctl.simulation.run import truth_of
from trialctl.simulation.study import Arm, RandomCurves, Study

DOSES = np.linspace(CONTINUOUS["min"], CONTINUOUS["max"], 50)


def grid_of(number, **model):
    chosen = design(doses=CONTINUOUS, max_patients=25, model={"kind": "logistic", **model})
    return QuadratureGrid(chosen, Fineness(12, 26, 16, number, 1e-7))


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize(("number", "tolerance"), [(np.float32, 3e-7), (np.float64, 1e-9)])
def test_the_weights_are_the_prior_times_the_engines_likelihood(link, number, tolerance):
    grid = grid_of(number, link=link)
    codes = np.random.default_rng(1).integers(0, 2 * len(DOSES), (10, 60))
    prior = np.zeros(len(codes), np.intp)
    sums = Weights(grid, DOSES, number, 2).multiply(prior, prior + 1, codes).astype(float)
    for found, row in zip(sums, codes, strict=True):
        logs = grid.log_prior + sum(grid.log_likelihood(DOSES[code // 2], code % 2) for code in row)
        expected = grid.z_rules @ np.exp(logs - logs.max()).T
        assert np.abs(np.cumsum(found / found[0].sum() - expected / expected[0].sum(), axis=1)).max() < tolerance


def test_the_quantiles_of_a_beta_prior_are_closely_bracketed():
    grid = grid_of(np.float64, mtd={"prior": "beta", "a": 2, "b": 3})
    chances = np.linspace(0.01, 0.99, 50)
    sums = np.tile(grid.z_rules @ np.exp(grid.log_prior).T, (len(chances), 1, 1))
    low, high = Marginals(grid, sums).quantiles(chances)
    expected = stats.beta(2, 3, DOSES[0], np.ptp(DOSES)).ppf(chances)
    assert ((low < expected) & (expected < high)).all()
    assert (high - low).max() < 1e-3 * np.ptp(DOSES)


@pytest.mark.parametrize("keys", [{}, {"cohort_size": 3, "initial_cohort_size": 1, "method": 2}, {"max_patients": 2}])
def test_running_a_batch_in_parts_changes_no_trial(keys, monkeypatch):
    chosen = design(**{"doses": CONTINUOUS, "max_patients": 10} | keys)
    study = Study(arms=(Arm(name="A", design=chosen),), scenarios=(RandomCurves(name="Random"),), trials=200, seed=5)
    whole = vectorised.run(truth_of(study, 0, 0, 0, study.trials))
    monkeypatch.setattr(vectorised._plan_of(chosen), "part_size", 23)
    np.testing.assert_equal(vars(vectorised.run(truth_of(study, 0, 0, 0, study.trials))), vars(whole))


def test_a_loop_runs_where_its_code_cannot_be_cached(tmp_path, monkeypatch):
    """Plain files stand where the folders would be, which stops the superuser too."""
    source, blocked = tmp_path / "loop.py", tmp_path / "__pycache__"
    source.write_text("def double(x): return 2 * x")
    blocked.touch()
    monkeypatch.setattr(config, "CACHE_DIR", "")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    loop = compiled(FunctionType(compile(source.read_text(), source, "exec").co_consts[0], {"__name__": __name__}))
    assert loop(21) == 42
    assert loop.stats.cache_path is None


def test_a_short_list_of_doses_is_simulated_without_numba():
    script = """
import sys
from trialctl.engine.design.ji_designs import ji_design
from trialctl.simulation.run import simulate
from trialctl.simulation.study import Arm, RandomCurves, Study
arm = Arm(name="A", design=ji_design("EWOC", max_patients=3))
simulate(Study(arms=(arm,), scenarios=(RandomCurves(name="Random"),), trials=5, seed=1))
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=CHECKOUT, check=False).returncode == 0
