import pytest
from pytest import approx

from tests.validation import peer_figures

pytestmark = pytest.mark.requirement("DOSE-1")


def test_the_crm_agrees_with_dfcrm():
    fits = list(peer_figures.crm_fits())
    assert len(fits) == 6
    for case, _, beta, risks, level in fits:
        assert beta[1] == approx(beta[0], abs=1e-4), case
        assert risks[1] == approx(risks[0], abs=1e-4), case
        assert level[1] == level[0], case


def test_skeletons_agree_with_dfcrm():
    found = list(peer_figures.skeletons())
    assert len(found) == 2
    for _, theirs, ours in found:
        assert ours == approx(theirs, abs=1e-12)


def test_boins_boundaries_and_table_agree_with_its_package():
    found = list(peer_figures.boin_tables())
    assert len(found) == 7
    for _, lambdas, table in found:
        assert lambdas[1] == approx(lambdas[0], abs=1e-14)
        assert table[1] == table[0]


def test_boins_selections_agree_with_its_package():
    theirs, ours = zip(*peer_figures.boin_selections(), strict=True)
    assert len(theirs) == 200
    assert ours == theirs
