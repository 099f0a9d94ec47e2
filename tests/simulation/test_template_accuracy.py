"""The small version of benchmarks/accuracy.py."""

import pytest

from benchmarks.accuracy import FIXED_CURVES, Setting, arms, measure


@pytest.mark.requirement("DES-7")
def test_the_template_selects_nearly_as_well_as_boin_and_overdoses_no_more():
    own, boin = (measure(arms(Setting())[name], FIXED_CURVES, 500) for name in ("Template", "BOIN"))
    assert own.closest >= boin.closest - 2
    assert own.overdosed <= boin.overdosed
    assert own.overdosed / own.patients <= boin.overdosed / boin.patients
