"""Untidy trials that pin a version of the workflow, and what is stored of them. All of it is made up."""

import gzip
import json
import shutil
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.frozen.team_streams import STORIES, upgraded
from tests.frozen.untidy_team import DESIGNS, UntidyTeam
from tests.support import plain_reports
from tests.support.site import CHEAP_COST, Site
from trialctl.audit.evidence import Evidence
from trialctl.audit.impact import impacts
from trialctl.identity import credential
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.roles import READERS
from trialctl.service.trial_access import read_trial
from trialctl.trial.events import Committee
from trialctl.trial.fold import apply

FILE = "streams.json.gz"
UPGRADED = "UPGRADED"


def judged(trial):
    """What the workflow makes of a trial at one point of its stream."""
    return {
        "phase": trial.phase,
        "places": trial.next_places(),
        "cohorts": " ".join(f"{one.patient}:{one.cohort}:{one.days}" for one in trial.observations()),
        "recommendations": [
            [
                trial.stage(one),
                trial.places_left(one),
                one.invalidation and one.invalidation.attribution.seq,
                one.superseded and one.superseded.seq,
            ]
            for one in trial.recommendations
        ],
    }


def allowed(trial, now):
    """What verification would let the next event say: the free places, and the cohorts that a committee may choose."""
    dosing = trial.next_dosing(now)
    found = {"free": [dosing.places, dosing.reserved, str(dosing.day), [one.places for one in dosing.other_doses]]}
    report = trial.latest
    if report and report.issued.seq == trial.seq:
        choices = [Committee(dose=dose, met_on=None) for dose in trial.design.doses.levels or ()]
        found["choices"] = [
            [
                not any(trial.workflow.choice_problems(trial, report.decision, choice, places, report.expansion))
                for places in (1, 6, 20)
            ]
            for choice in choices
        ]
        found["declarations"] = [
            not any(trial.workflow.declaration_problems(trial, report.decision, choice, report.covariates))
            for choice in choices
        ]
    return found


def judged_throughout(history):
    trial, states = None, []
    for recorded in history:
        trial = apply(trial, recorded)
        states.append(judged(trial) | allowed(trial, recorded.time))
    return states


def corrected_doses(history):
    return [[one.number, str(one.corrected_dose), one.changed] for one in impacts(history)]


def write(folder, folder_name, earlier):
    """`earlier` is an installation in which the last release began the trial UPGRADED."""
    stories = {name: lambda site, name: UntidyTeam(site, name, DESIGNS[name]).conduct() for name in DESIGNS}
    if "." in folder_name:
        stories = {}  # the workflow's first fixture has these
    streams = {}
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as patch:
        plain_reports.install(patch.setattr)
        patch.setattr(credential, "COST", CHEAP_COST)
        for name, story in (stories | STORIES | {UPGRADED: upgraded}).items():
            home = Path(scratch) / name
            site = _continued(earlier, home) if name == UPGRADED else Site.create(home, timezone="Europe/Paris")
            site.add_person("deputy", "investigator")
            story(site, name)
            with read_trial(site.auditor, name, READERS) as work:
                checkpoint = Checkpoint.of(work.stream, work.head, work.unit.key)
                evidence = Evidence.of((one.record for one in work.history), checkpoint, work.unit.keyring, True)
            streams[name] = {
                "root": (site.folder / "root.pem").read_text(),
                "evidence": evidence.to_bytes().decode(),
                "states": judged_throughout(work.history),
                "impacts": corrected_doses(work.history),
            }
            site.close()
    (folder / FILE).write_bytes(gzip.compress(json.dumps(streams).encode(), mtime=0))


def _continued(earlier, home):
    site = Site(shutil.copytree(earlier, home))
    [(body,)] = site.sql("SELECT body FROM events WHERE stream = :s ORDER BY seq DESC LIMIT 1", s=f"trial:{UPGRADED}")
    site.now = datetime.fromisoformat(json.loads(body)["time"]) + timedelta(hours=1)
    return site


def read(folder):
    return json.loads(gzip.decompress((folder / FILE).read_bytes()))
