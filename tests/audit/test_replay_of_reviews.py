"""Replay finds a recommendation that leaves out a review that was due, or that passes a pause."""

from decimal import Decimal

import pytest

from tests.conduct.trials import cleared, first_cohort
from tests.reports.test_held_reports import severe_event
from trialctl.audit.replay import replay
from trialctl.trial.commands.recommendations import issue
from trialctl.trial.entries import Death

pytestmark = [pytest.mark.requirement("REC-6"), pytest.mark.usefixtures("without_pdfs")]


@pytest.fixture
def database():
    return "sqlite"


def issued(site):
    trial = site.trial()
    [event] = issue(trial, {}, False, site.today)
    assert replay(trial, event).agrees
    return trial, event


def test_a_review_that_is_left_out_or_loosened_is_found(site):
    severe_event(site)
    trial, event = issued(site)
    [review] = event.reviews
    for reviews in ((), (review.model_copy(update={"limit": Decimal(20)}),)):
        assert replay(trial, event.model_copy(update={"reviews": reviews})).differences == ("reviews",)


def test_a_dose_past_a_related_death_is_found_whether_or_not_it_lists_the_review(site):
    cleared(site)
    _, event = issued(site)
    site.wait(3)
    site.record(Death(patient="A", died_on=site.today, attribution="probable"), by="investigator")
    trial = site.trial()
    due = tuple(trial.workflow.reviews(trial, event.decision.dose, {}))
    assert "related-death" in [review.code for review in due]
    for reviews in ((), due):
        forged = event.model_copy(update={"position": trial.seq, "reviews": reviews})
        assert "reviews" in replay(trial, forged).differences


def test_a_pause_recorded_as_a_stop_is_found(site):
    first_cohort(site)
    site.wait(5)
    site.resolve("A", "dlt", term="Colitis", grade=3)
    trial, event = issued(site)
    assert event.awaits == ("B", "C")
    assert replay(trial, event.model_copy(update={"awaits": ()})).differences == ("reviews",)
