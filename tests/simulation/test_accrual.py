"""Drop-outs, backfill and refusals in virtual trials, against what can be worked out by hand."""

import csv
import io

import numpy as np
import pytest

from tests.engine.designs import NO_RULES, design
from trialctl.engine import fitting
from trialctl.errors import InvalidInput, Refused
from trialctl.exchange.simulation_files import results_to_csv, sample_size_to_csv
from trialctl.reports.simulation_tables import sample_size_tables, tables
from trialctl.simulation import exact, paths
from trialctl.simulation.run import simulate, truth_of
from trialctl.simulation.sample_size import sample_size
from trialctl.simulation.study import parse_study

DOSES = {"unit": "mg", "min": 10, "max": 40, "levels": [10, 20, 30, 40]}
BOIN = {"doses": DOSES, "selection": {"kind": "boin"}, "cohort_size": 3}


def study(chosen, risk=0, trials=2000, comparator=None, **keys):
    arms = [{"name": "A", "design": chosen}]
    if comparator:
        arms.append({"name": "B", "design": chosen, "comparator": comparator})
    scenario = {"kind": "risks", "name": "S", "doses": [10, 90], "risks": [risk, risk]}
    return parse_study({"arms": arms, "scenarios": [scenario], "trials": trials, "seed": 2} | keys)


def courses_of(chosen, trials=200, **keys):
    return paths.run(truth_of(study(chosen, trials=trials, **keys), 0, 0, 0, trials))


def near(found, expected):
    return abs(found.value - expected) < 4 * found.error


def text_of(found):
    return " ".join(str(table) for table in found)


def test_a_dlt_before_the_drop_out_counts():
    # Every patient would have a DLT, and it comes first for half of those who would drop out.
    chosen = design(max_patients=4, rules=NO_RULES, doses=DOSES)
    own, compared = simulate(study(chosen, 1, comparator="storer-b", accrual={"not_evaluable": 0.4})).characteristics
    assert near(own.not_evaluable, 4 * 0.2)
    assert near(own.dlt_rate, 0.8)
    assert own.patients.value == 4
    assert compared.not_evaluable is None
    assert compared.dlt_rate.value == pytest.approx(1)


def test_replacements_outside_the_sample_size_are_negative_binomial():
    chosen = design(max_patients=9, stopping={"replace_not_evaluable": True}, **BOIN)
    [found] = simulate(study(chosen, accrual={"not_evaluable": 0.25})).characteristics
    assert near(found.not_evaluable, 9 * 0.25 / 0.75)
    assert found.patients.value == pytest.approx(9 + found.not_evaluable.value)
    courses = courses_of(chosen, accrual={"not_evaluable": 0.25})
    evaluated = courses.doses[~np.isnan(courses.doses) & ~courses.not_evaluable].reshape(-1, 9)
    assert (evaluated == np.repeat([10, 20, 30], 3)).all()


def test_all_designs_meet_the_same_drop_outs():
    one, other = (
        courses_of(design(max_patients=9, **keys), accrual={"not_evaluable": 0.2}) for keys in (BOIN, {"doses": DOSES})
    )
    assert one.not_evaluable.any()
    np.testing.assert_array_equal(one.not_evaluable, other.not_evaluable)


def test_backfill_takes_the_highest_cleared_level_until_it_is_full():
    # Patients come so quickly that every place is taken within the window.
    chosen = design(max_patients=14, backfill={"patients_per_dose": 2}, **BOIN)
    keys = {"accrual": {"mean_gap_days": 0.1}}
    courses = courses_of(chosen, **keys)
    assert (courses.doses == [10, 10, 10, 20, 20, 20, 10, 10, 30, 30, 30, 20, 20, 40]).all()
    assert (np.flatnonzero(courses.backfill.all(axis=0)) == [6, 7, 11, 12]).all()
    results = simulate(study(chosen, trials=50, **keys))
    [found] = results.characteristics
    assert found.backfill.value == 4
    assert found.incoherent_deescalations.value == found.incoherent_escalations.value == 0
    assert "Backfill (patients)" in text_of(tables(results))
    assert "evaluable" not in text_of(tables(results))


@pytest.mark.parametrize(
    ("accrual", "words"), [({}, "mean_gap_days: must be above 0.*--gap"), ({"mean_gap_days": 5, "wait": False}, "wait")]
)
def test_backfill_needs_patients_who_come_and_wait(accrual, words):
    with pytest.raises(InvalidInput, match=words):
        study(design(backfill={"patients_per_dose": 2}), accrual=accrual)


def test_a_value_that_the_engine_refuses_ends_only_its_own_trial():
    # The engine takes values up to 1,001, so three quarters of these patients.
    marker = {"kind": "continuous", "name": "marker", "min": 0, "max": 1, "effect": "unknown"}
    chosen = design(max_patients=1, covariates=[marker], doses=DOSES)
    asked = study(chosen, trials=8, population={"marker": {"min": 998, "max": 1002}})
    of = truth_of(asked, 0, 0, 0, 8)
    too_far = of.patients.covariates["marker"][1][:, 0] > 1001
    courses = paths.run(of)
    assert too_far.any() and not too_far.all()
    assert all(courses.reason_names[code] == "refused" for code in courses.reasons[too_far])
    assert np.isnan(courses.doses[:, 0]).tolist() == too_far.tolist()
    assert np.isnan(courses.estimates[too_far]).all()


def test_refusals_are_counted_and_shown(monkeypatch):
    # After a first patient at the minimum dose the quartile is exactly 30, which only the engine can call.
    accurate = fitting._accurate_posterior

    def refusing(chosen, patients, *rest):
        if any(one.outcome == "dlt" for one in patients):
            raise Refused("No dose is given.")
        return accurate(chosen, patients, *rest)

    monkeypatch.setattr(fitting, "_accurate_posterior", refusing)
    asked = study(design(title="Refusing", max_patients=1, rules=NO_RULES), 0.5, trials=20)
    of = truth_of(asked, 0, 0, 0, 20)
    toxic = of.patients.tolerance[:, 0] < 0.5
    for courses in (paths.run(of), exact.run(of)):
        assert [courses.reason_names[code] == "refused" for code in courses.reasons] == toxic.tolist()
        assert np.isnan(courses.estimates).tolist() == toxic.tolist()
    results, sizes = simulate(asked), sample_size(asked)
    assert results.characteristics[0].endings["refused"].value == sizes.curves[0].refused.value == toxic.mean()
    for found in (tables(results), sample_size_tables(sizes)):
        assert "no dose could be computed" in text_of(found)
    for content in (results_to_csv(results), sample_size_to_csv(sizes)):
        rows = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
        assert [float(row["value"]) for row in rows if row["measure"] == "ended_by_refused"] == [toxic.mean()]


@pytest.mark.parametrize("replaced", [False, True])
def test_only_evaluated_patients_narrow_the_mtd(replaced):
    # One patient at 20 without a DLT narrows it by a fixed amount, and one who drops out not at all.
    doses = DOSES | {"start": 20}
    chosen = design(max_patients=1, doses=doses, stopping={"replace_not_evaluable": replaced})
    prior, evaluated = sample_size(study(chosen, trials=1)).curves[0].points
    found = sample_size(study(chosen, trials=200, accrual={"not_evaluable": 0.5})).curves[0].points[1]
    if replaced:
        assert found.sd.value == pytest.approx(evaluated.sd.value)
    else:
        assert near(found.sd, (prior.sd.value + evaluated.sd.value) / 2)
        assert found.sd.error > abs(prior.sd.value - evaluated.sd.value) / 50
