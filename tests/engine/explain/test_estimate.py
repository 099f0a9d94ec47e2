"""The words of the estimate of the MTD. They are the same under every method."""

import pytest

from tests.engine.designs import design
from trialctl.engine.decide import decide
from trialctl.engine.design.starting_points import RECOMMENDED, starting_sections
from trialctl.engine.values.outcome_strings import observations_of

DOUBLING = {"unit": "mg", "levels": [10, 20, 40, 80, 160, 320]}
ALL_CLEAR = "10NNN 20NNN 40NNN 80NNN 160NNN"


def plan(**changes):
    return design(theta=0.3, cohort_size=3, doses=DOUBLING, **starting_sections(RECOMMENDED, 0.3, True) | changes)


def codes(got):
    return [notice.code for notice in got.warnings]


@pytest.mark.parametrize("method", [1, 2, 3])
@pytest.mark.parametrize(
    ("outcomes", "words"),
    [
        ("10NNN 20NNN 40NNN", "tolerable is 40 mg."),
        ("10NNN 20NNN 40NNN 80N", "tolerable is 40 mg."),
        ("10NNN 20NNT 20NNN 40NNN 80NNN 160NNN 320NNNNNN", "tolerable is 320 mg."),
        (f"{ALL_CLEAR} 320NNTNNNNNNNNN", "tolerable is 320 mg."),
        ("10N", "too few patients were evaluated to show that any dose is tolerable."),
    ],
)
def test_an_mtd_above_all_that_was_cleared_was_not_reached(method, outcomes, words):
    interim, final = (decide(plan(method=method), observations_of(outcomes), final=last) for last in (False, True))
    assert interim.estimate.message.startswith("The MTD was not reached")
    assert words in interim.estimate.message
    assert "mtd-not-reached" not in codes(interim)
    assert words in final.warnings[codes(final).index("mtd-not-reached")].message


@pytest.mark.parametrize(
    "outcomes",
    ["", "10TTT", "10NNN 20NNN 40NNT", "10NNN 20NNN 40NNN 80T", "10NNN 20NNN 40NNN 80TTN", f"{ALL_CLEAR} 320NNTNNN"],
)
def test_it_is_not_said_where_dlts_locate_the_mtd_or_there_is_no_estimate(outcomes):
    got = decide(plan(), observations_of(outcomes), final=True)
    assert "not reached" not in got.estimate.message
    assert "mtd-not-reached" not in codes(got)


def test_with_no_dlt_it_is_said_even_by_a_model_that_cannot_put_the_mtd_above_the_range():
    estimate = decide(design(cohort_size=3, doses=DOUBLING), observations_of(f"{ALL_CLEAR} 320NNN")).estimate
    assert "the highest dose shown to be tolerable is 320 mg. The design selects 160 mg." in estimate.message


def test_an_interval_that_ends_where_the_computation_does_is_open():
    doses = plan().doses
    assert (doses.interval(38, 640), doses.interval(38, 640, bare=True)) == ("38 mg or more", "38 or more")
    assert doses.interval(38, 600) == "38 to 600 mg"
    mtd = decide(plan(), observations_of("10NNN 20NNN 40NNN")).mtd
    assert doses.interval(mtd.hpd_low, mtd.hpd_high).endswith(" mg or more")


def test_dlts_at_nearby_doses_that_count_as_no_level_are_named():
    bold = {"mtd": {"prior": "normal", "mean": 2000, "sd": 40}}
    estimate = decide(plan(model=bold), observations_of("10NNN 20NNN 34T 40T 46T 40NN")).estimate
    assert estimate.dose == 40
    assert estimate.message.endswith("count as no level, 1 of 1 at 34 mg and 1 of 1 at 46 mg had a DLT.")
    assert "no level" not in decide(plan(), observations_of("10NNN 20NNN 41T 40NN")).estimate.message
