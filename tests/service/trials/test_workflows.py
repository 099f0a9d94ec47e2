"""A newer workflow judges what is recorded after an upgrade, and the stream says where that begins."""

from dataclasses import replace

import pytest

from trialctl.errors import LedgerFault, NotFound
from trialctl.service.records import exports, trail
from trialctl.service.trials import conduct, queries, status
from trialctl.trial import events as ev
from trialctl.trial.workflows import WORKFLOWS, newest_workflow

NEWEST = newest_workflow()


class OnePlaceAtATime(type(WORKFLOWS[NEWEST])):
    number = NEWEST + 1

    def places(self, trial):
        return 1


@pytest.fixture
def upgraded(site, monkeypatch):
    """A trial with a recommendation for three patients, and then a newer workflow."""
    site.open_trial(cohort_size=3)
    site.approved()
    monkeypatch.setitem(WORKFLOWS, NEWEST + 1, OnePlaceAtATime())
    return site


def changes(site):
    return [one.seq for one in status.view(site.auditor, "T").history if isinstance(one.event, ev.WorkflowChanged)]


@pytest.mark.requirement("OPS-5")
def test_the_past_replays_by_the_old_rules_and_the_next_entry_by_the_new(upgraded):
    before = upgraded.length()
    upgraded.treat("P1", 140, "no-dlt")
    upgraded.recommend()
    assert changes(upgraded) == [before + 1]
    assert [one.places for one in upgraded.trial().recommendations] == [3, 1]
    assert [one.agrees for one in trail.replay(upgraded.auditor, "T")] == [True, True]
    assert upgraded.verify().faults == ()


def test_a_new_trial_begins_under_the_newest(upgraded):
    upgraded.open_trial("NEW", cohort_size=3)
    assert upgraded.recommend("NEW").places == 1
    assert upgraded.length("NEW") == 6


def test_reading_rehearsing_and_a_refusal_change_nothing(upgraded):
    exports.recorded(upgraded.statistician, "T", "bundle", exports.export_bundle(upgraded.statistician, "T"))
    queries.raise_query(upgraded.auditor, "T", "Is the consent on file?")
    conduct.hold(replace(upgraded.statistician, rehearsal=True), "T", "Drug supply")
    with pytest.raises(NotFound):
        upgraded.resolve("P9", "dlt")
    assert changes(upgraded) == []


def test_a_form_that_was_checked_before_the_change_is_recorded_with_it(upgraded):
    rehearsed = conduct.hold(replace(upgraded.statistician, rehearsal=True), "T", "Drug supply")
    conduct.hold(replace(upgraded.statistician, seen=rehearsed.work.opened_at), "T", "Drug supply")
    assert (upgraded.trial().phase, len(changes(upgraded))) == ("on hold", 1)


def test_a_workflow_from_a_later_version_is_named_and_blocks_the_trial(upgraded, monkeypatch):
    conduct.hold(upgraded.statistician, "T", "Drug supply")
    monkeypatch.delitem(WORKFLOWS, NEWEST + 1)
    assert [fault.kind for fault in upgraded.verify().faults] == ["newer"]
    with pytest.raises(LedgerFault, match="newer version"):
        upgraded.recommend()
