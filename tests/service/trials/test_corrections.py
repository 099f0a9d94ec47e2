from datetime import timedelta

import pytest

from tests.conduct.trials import ji_trial
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput
from trialctl.service.records import trail
from trialctl.service.trials import status
from trialctl.trial.entries import (
    RecordCorrection,
)


@pytest.fixture
def site(site):
    ji_trial(site)
    return site


def correct(site, code, **changes):
    return site.record(RecordCorrection(patient=code, reason="From the source notes", **changes))


@pytest.mark.requirement("DATA-6")
def test_impact_sets_the_decided_dose_beside_the_corrected_one_and_names_the_patients(site, terminal):
    entry = correct(site, "P2", outcome=Outcome.DLT, term="Rash").events[0].seq
    impacts = trail.impact(site.auditor, "T")
    assert [(one.decided, one.corrected, one.corrections) for one in impacts] == [
        ("0.2 mg", "0.2 mg", ()),
        ("0.6 mg", "0.6 mg", ()),
        ("0.6 mg", "0.2 mg", (entry,)),
    ]
    assert [(who.patient, who.above) for one in impacts for who in one.patients] == [("P3", True)]
    assert [one.agrees for one in trail.replay(site.auditor, "T")] == [True] * 3
    terminal.log_in("auditor")
    assert "P3 got 0.6, ABOVE" in terminal.run("impact T").stdout
    correct(site, "P2", outcome=Outcome.NO_DLT)
    assert not any(one.changed for one in trail.impact(site.auditor, "T"))
    assert trail.impact(site.auditor, "T", up_to=entry) == impacts


@pytest.mark.requirement("REC-8")
def test_the_trial_as_of_an_event_or_a_time(site):
    before, position = site.now, site.length()
    site.wait(1)
    correct(site, "P2", outcome=Outcome.DLT)
    for as_of in (position, before, before.replace(tzinfo=None)):
        assert status.view(site.auditor, "T", as_of).trial.patient("P2").outcome is Outcome.NO_DLT
    assert status.status(site.auditor, "T", 1).phase == "draft"
    for as_of in (0, 999, before - timedelta(days=999)):
        with pytest.raises(InvalidInput, match="as_of"):
            status.status(site.auditor, "T", as_of)
