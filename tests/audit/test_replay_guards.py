"""Replay names each part of a recorded decision that was changed."""

from decimal import Decimal

import pytest

from trialctl.audit.replay import replay
from trialctl.engine.values.decision import Verdict
from trialctl.trial.commands import recommendations as recommendation_commands


def one_patient(site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")


def first_patient_has_a_dlt(site):
    site.open_trial()
    site.treat("P1", 140, "dlt")


@pytest.fixture(scope="module")
def issued(copy_of):
    site = copy_of("sqlite", one_patient)
    trial = site.trial()
    site.close()
    [event] = recommendation_commands.issue(trial, {}, False, site.today)
    return trial, event


def changed(model, path, value):
    name, _, rest = path.partition(".")
    return model.model_copy(update={name: changed(getattr(model, name), rest, value) if rest else value})


@pytest.mark.requirement("REC-6")
@pytest.mark.parametrize(
    ("path", "value", "named"),
    [
        ("places", 2, "places"),
        ("position", 1, "position"),
        ("number", 2, "position"),
        ("decision.action", "stop", "action"),
        ("decision.unit", "g", "unit"),
        ("decision.alpha", 0.26, "alpha"),
        ("decision.counts.dlts", 1, "counts"),
        ("decision.rules", (Verdict(rule="coherent", effect="cap", limit=Decimal(300), message=""),), "rules"),
        ("decision.mtd.median", 283.0, "mtd.median"),
        ("decision.mtd.hpd_low", 200.0, "mtd.hpd_low"),
        ("decision.overdose_probability", 0.2, "overdose_probability"),
        ("decision.dlt_risk", None, "dlt_risk"),
        ("decision.estimate.value", 300.0, "estimate.value"),
        ("decision.estimate.dose", Decimal(300), "estimate"),
        ("decision.candidates", (), "candidates"),
    ],
)
def test_a_changed_part_is_named(issued, path, value, named):
    trial, event = issued
    assert replay(trial, event).agrees
    assert replay(trial, changed(event, path, value)).differences == (named,)


def test_a_stop_recorded_as_a_dose_is_named(issued, copy_of):
    site = copy_of("sqlite", first_patient_has_a_dlt)
    stopped = site.trial()
    site.close()
    assert {"action", "dose", "dlt_risk"} <= set(replay(stopped, issued[1]).differences)


def test_a_changed_risk_of_a_candidate_is_named(issued):
    trial, event = issued
    first, *others = event.decision.candidates
    candidates = (changed(first, "dlt_risk", first.dlt_risk + 1e-4), *others)
    assert replay(trial, changed(event, "decision.candidates", candidates)).differences == ("candidates",)
