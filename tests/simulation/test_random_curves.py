"""The random curves, against their definition."""

import numpy as np
import pytest
from scipy import stats

from trialctl.simulation.random_curves import random_curves


@pytest.mark.parametrize(("levels", "target"), [(2, 0.3), (6, 0.05), (6, 0.9), (100, 0.3)])
def test_risks_rise_and_the_level_asked_for_is_the_closest(levels, target):
    closest = np.arange(1000) % levels
    curves = random_curves(levels, target, closest, np.random.default_rng(1))
    assert (np.diff(curves) >= 0).all()
    assert ((curves > 0) & (curves < 1)).all()
    assert (np.abs(curves - target).argmin(axis=1) == closest).all()


@pytest.mark.parametrize("closest", range(3))
def test_they_are_sorted_uniforms_under_a_ceiling_given_the_closest_level(closest):
    generator, by_rejection = np.random.default_rng(2), []
    for ceiling in 0.3 + 0.7 * generator.beta(max(2 - closest, 0.5), 1, 1500):
        tries = np.sort(generator.uniform(0, ceiling, (400, 3)), axis=1)
        by_rejection.extend(tries[np.abs(tries - 0.3).argmin(axis=1) == closest][:1])
    drawn = random_curves(3, 0.3, np.full(20_000, closest), generator)
    assert stats.ks_2samp(drawn, np.array(by_rejection)).pvalue.min() > 0.005
