"""Every later version must replay the decisions of every released model."""

import base64
import json
import re
import zipfile

import pytest

from tests.frozen import freeze
from trialctl.audit.bundle import check_bundle
from trialctl.engine.design import Design
from trialctl.identity.certificates import from_pem
from trialctl.service.planning.simulations import Saved


@pytest.mark.parametrize("frozen", freeze.fixtures(), ids=lambda folder: folder.name)
def test_the_decisions_of_every_model_replay(frozen):
    root = from_pem((frozen / "installation" / "root.pem").read_bytes())
    found = check_bundle((frozen / "models.zip").read_bytes(), root)
    decisions = [one.decision for one in found.check.trial.recommendations]
    assert (found.faults, found.check.replayed) == ((), len(decisions))
    # The reference cases "probit" and "correlated".
    assert [one.mtd.quantile for one in decisions[1:3]] == pytest.approx([218.4201136, 224.1046202], abs=0.00028)


@pytest.mark.parametrize("frozen", freeze.fixtures(), ids=lambda folder: folder.name)
def test_a_saved_simulation_reopens(frozen):
    rows = map(json.loads, zipfile.ZipFile(frozen / "backup.zip").read("tables/files.jsonl").splitlines())
    [stored] = [content for row in rows if not (content := base64.b64decode(row["content"])).startswith(b"%PDF")]
    assert Saved.model_validate_json(stored).results.study.trials == 5


@pytest.mark.parametrize("frozen", freeze.fixtures()[1:], ids=lambda folder: folder.name)
def test_backfill_and_an_expansion_replay(frozen):
    root = from_pem((frozen / "installation" / "root.pem").read_bytes())
    found = check_bundle((frozen / "expansion.zip").read_bytes(), root)
    trial = found.check.trial
    assert (found.faults, found.check.replayed, trial.phase) == ((), 2, "on hold")
    assert [[other.dose for other in one.other_doses] for one in trial.recommendations] == [[2], [2]]
    assert [(one.patient, one.cohort) for one in trial.observations() if one.backfill] == [("B1", 0)]
    assert [one.patient for one in trial.observations() if one.expansion] == ["D1", "E1", "E2", "E3"]


def test_the_newest_fixture_holds_every_model_prior_and_selection():
    schemas = Design.model_json_schema()["$defs"].values()
    tags = [schema.get("properties", {}).get(name, {}) for schema in schemas for name in ("kind", "prior")]
    known = {tag["const"] for tag in tags if "const" in tag}
    evidence = json.loads(zipfile.ZipFile(freeze.fixtures()[-1] / "models.zip").read("evidence.json"))
    held = set(re.findall(r'"(?:kind|prior)":"([a-z-]+)"', "".join(event["body"] for event in evidence["events"])))
    assert {"logistic", "beta", "binary", "mean"} <= known
    assert known <= held, "Add these to tests/frozen/models_story.py, and run scripts/freeze-fixtures."
