from dataclasses import replace
from statistics import mean, stdev

import numpy as np
import pytest

from trialctl.engine.design import parse_design
from trialctl.simulation.courses import Courses
from trialctl.simulation.run import truth_of
from trialctl.simulation.study import Arm, Curve, RandomCurves, Risks, Study
from trialctl.simulation.totals import characteristics, totals_of

NAN = np.nan
LEVELS = {"unit": "mg", "min": 10, "max": 40, "step": 10}
MTD_20 = Risks(name="S", risks=(0.1, 0.25, 0.4, 0.6))
COURSES = Courses(
    doses=np.array([[10, 20, 30, 20], [10, 20, 10, 10], [10, NAN, NAN, NAN], [10, 20, 30, 30]]),
    dlts=np.array([[0, 0, 1, 0], [0, 0, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0]], bool),
    estimates=np.array([20, 10, NAN, 40]),
    reasons=np.array([0, 0, 1, 0]),
    reason_names=("at_max_patients", "stop_if_first_dlt", "unused"),
    cohorts=np.arange(4),
)


def truth(scenario=MTD_20, doses=LEVELS, first=0, trials=4):
    keys = {"title": "T", "theta": 0.25, "dlt_window_days": 28, "max_patients": 4, "alpha": {"start": 0.25}}
    arm = Arm(name="A", design=parse_design(keys | {"doses": doses}))
    return truth_of(Study(arms=[arm], scenarios=[scenario], trials=4, seed=1), 0, 0, first, trials)


def figures(courses=COURSES, **keys):
    return characteristics("A", totals_of(courses, truth(**keys)), truth(**keys))


def holds(figure, values):
    return (figure.value, figure.error) == pytest.approx((mean(values), stdev(values) / len(values) ** 0.5), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("none_selected", [0, 0, 1, 0]),
        ("correctly_selected", [1, 0, 0, 0]),
        ("selected_above_mtd", [0, 0, 0, 1]),
        ("treated_above_mtd", [1 / 4, 0, 0, 2 / 4]),
        ("dlt_rate", [1 / 4, 0, 1, 2 / 4]),
        ("bias", [0, -10, 20]),
        ("patients", [4, 4, 1, 4]),
        ("stuck", [0, 1, 0, 0]),
        ("estimate_never_given", [0, 0, 0, 1]),
        ("incoherent_escalations", [0, 0, 0, 2]),
        ("incoherent_deescalations", [0, 1, 0, 0]),
    ],
)
def test_a_figure_is_the_mean_over_trials_with_its_standard_error(name, values):
    assert holds(getattr(figures(), name), values)


def test_doses_endings_and_rmse():
    found = figures()
    assert found.true_mtd == pytest.approx(20)
    assert [band.true_risk for band in found.doses] == pytest.approx(MTD_20.risks)
    assert [band.selected.value for band in found.doses] == [0.25, 0.25, 0, 0.25]
    assert holds(found.doses[0].treated, [1 / 4, 3 / 4, 1, 1 / 4])
    assert {name: one.value for name, one in found.endings.items()} == {
        "at_max_patients": 0.75,
        "stop_if_first_dlt": 0.25,
    }
    rmse = (500 / 3) ** 0.5
    assert (found.rmse.value, found.rmse.error) == pytest.approx((rmse, stdev([0, 100, 400]) / 3**0.5 / (2 * rmse)))


def test_patients_who_wait_take_a_window_each_unless_a_dlt_ends_it():
    onset = truth().patients.onset(1)
    shares = [3 + onset[0, 2], 4, onset[2, 0], 2 + onset[3, 0] + onset[3, 1]]
    assert holds(figures().days, [28 * float(share) for share in shares])


def test_a_cohort_is_judged_as_one():
    pairs = replace(
        COURSES, doses=np.array([[20.0, 20, 10, 10]] * 2 + [[10, 10, 20, 20]] * 2), cohorts=np.arange(4) // 2
    )
    found = figures(pairs)
    assert holds(found.incoherent_escalations, [0, 0, 1, 1])
    assert holds(found.incoherent_deescalations, [1, 1, 0, 0])
    assert found.stuck.value == 0
    assert figures(replace(pairs, informed=np.zeros((4, 4), bool))).incoherent_escalations.value == 0


def test_where_every_dose_is_too_toxic_selecting_none_is_right():
    found = figures(scenario=Risks(name="S", risks=(0.4, 0.5, 0.6, 0.7)))
    assert holds(found.correctly_selected, [0, 0, 1, 0])
    assert (found.true_mtd, found.bias, found.rmse, found.stuck.value) == (None, None, None, 0)
    assert (found.treated_above_mtd.value, found.selected_above_mtd.value) == (1, 0.75)


def test_where_every_dose_is_safe_the_highest_is_right():
    found = figures(scenario=Risks(name="S", risks=(0, 0.05, 0.1, 0.2)))
    assert holds(found.correctly_selected, [0, 0, 0, 1])
    assert (found.treated_above_mtd.value, found.stuck.value) == (0, 0.25)


def test_any_dose_is_counted_in_bands():
    found = figures(scenario=Curve(name="S", rho0=0.05, mtd=25), doses={"unit": "mg", "min": 10, "max": 40})
    assert [band.selected.value for band in found.doses] == [0.25, 0, 0.25, 0, 0, 0, 0, 0.25]
    assert found.correctly_selected is None
    assert holds(found.bias, [-5, -15, 15])


def test_a_safe_curve_on_any_dose_still_has_stuck_trials():
    safe = Risks(name="S", risks=(0.01, 0.1), doses=(10, 40))
    assert figures(scenario=safe, doses={"unit": "mg", "min": 10, "max": 40}).stuck.value == 0.25


def test_each_random_curve_is_judged_by_its_own_mtd():
    scenario = RandomCurves(name="S")
    mtds, found = 10 + 30 * truth(scenario).patients.curve[:, 1], figures(scenario=scenario)
    assert holds(found.bias, (COURSES.estimates - mtds)[[0, 1, 3]].tolist())
    assert holds(found.treated_above_mtd, ((COURSES.doses > mtds[:, None]).sum(axis=1) / [4, 4, 1, 4]).tolist())


def test_batches_add_up_to_the_whole():
    def part(rows):
        arrays = {name: getattr(COURSES, name)[rows] for name in ("doses", "dlts", "estimates", "reasons")}
        return totals_of(replace(COURSES, **arrays), truth(first=rows.start, trials=2))

    sums = part(slice(0, 2))
    sums.add(part(slice(2, 4)))
    found, whole = characteristics("A", sums, truth()), figures()
    assert (found.doses, found.endings, found.dlt_rate) == (whole.doses, whole.endings, whole.dlt_rate)
    assert holds(found.bias, [0, -10, 20])
