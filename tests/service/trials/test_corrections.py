from datetime import timedelta
from decimal import Decimal

import pytest

from tests.support.site import PASSWORD, design
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.service.records import trail
from trialctl.service.trials import conduct, patients, protocol, status
from trialctl.service.trials.patients import Changes

LEVELS = {"unit": "mg", "min": "0.2", "max": "1.8", "levels": [f"{level / 5:.1f}" for level in range(1, 10)]}
NO_RULES = dict.fromkeys(("no_skipping", "coherent", "stop_if_first_dlt", "safety_stop"), False)
JI = {"theta": 0.25, "doses": LEVELS, "rules": NO_RULES}


@pytest.fixture
def site(site):
    """Ji et al. (2019): 0.2, then 0.6; then 0.6 again after no DLT (Table 3), but 0.2 after a DLT (Table 1A)."""
    site.open_trial(**JI)
    for code in ("P1", "P2"):
        site.enrol(code, site.approved().decision.dose)
        site.wait(28)
        site.resolve(code, "no-dlt")
    site.enrol("P3", site.approved().decision.dose)
    return site


def correct(site, code, **changes):
    return patients.correct(site.statistician, "T", code, Changes(**changes), "From the source notes")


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


@pytest.mark.requirement("DATA-6")
def test_impact_of_a_void_leaves_out_the_patient_even_if_the_code_is_used_again(site):
    patients.void(site.statistician, "T", "P1", "enrolment", "Another trial's patient")
    site.treat("P1", "0.2", "no-dlt")
    second = trail.impact(site.auditor, "T")[1]
    assert (second.decided, second.corrected) == ("0.6 mg", "0.2 mg")  # with no patient, the start dose


@pytest.mark.requirement("DATA-5")
def test_old_and_new_values_stay_visible(site):
    correct(site, "P1", dose=Decimal("0.4"), grade=1)
    dosing, outcome = trail.trial_trail(site.auditor, "T", trail.Filter(patient="P1"))[-2:]
    assert dosing.text == (
        "Corrected the dosing of P1 from 0.2 mg on 2026-01-05 to 0.4 mg on 2026-01-05. "
        "Deviation: dose other than the approved 0.2 mg."
    )
    assert outcome.text.endswith("from no DLT on 2026-02-02 to no DLT on 2026-02-02 (grade 1).")
    assert dosing.reason == outcome.reason == "From the source notes"
    assert correct(site, "P1", dose=Decimal("0.2")).trial.patient("P1").cover.deviations == ()


def test_a_corrected_date_must_fit_the_outcome_and_is_judged_against_the_approval(site):
    dosed_on = site.trial().patient("P1").dosing.dosed_on
    with pytest.raises(InvalidInput, match="whole 28-day window"):
        correct(site, "P1", dosed_on=dosed_on + timedelta(days=1))
    assert correct(site, "P1", dosed_on=dosed_on - timedelta(days=1)).trial.patient("P1").cover.deviations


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


@pytest.mark.requirement("DES-4")
def test_amendments_one_at_a_time_and_never_the_unit(site):
    def propose(**changes):
        return protocol.propose_amendment(site.statistician, "T", design(**JI | changes), "New information")

    for changes, message in [({"doses": LEVELS | {"unit": "g"}}, "must stay mg"), ({"max_patients": 2}, "at least 3")]:
        with pytest.raises(InvalidInput, match=message):
            propose(**changes)
    finer = LEVELS | {"levels": ["0.2", "0.4", "0.6", "0.7", "1.8"]}
    propose(max_patients=10)
    with pytest.raises(Refused, match="is waiting"):
        propose(doses=finer)
    protocol.decline_amendment(site.investigator, "T", 1, "Too few", PASSWORD)
    with pytest.raises(Refused, match="already declined"):
        protocol.sign_amendment(site.investigator, "T", 1, PASSWORD)
    propose(doses=finer)
    protocol.sign_amendment(site.investigator, "T", 2, PASSWORD)
    # The reference case for these two outcomes has the α-quantile 0.7496.
    assert (site.recommend().decision.dose, site.trial().design.max_patients) == (Decimal("0.7"), 33)
    assert site.verify().ok


@pytest.mark.requirement("FLOW-9")
def test_closing_needs_every_outcome_and_an_approved_final_report(site):
    with pytest.raises(Refused, match="Record those of P3"):
        site.recommend(final=True)
    site.resolve("P3", "not-evaluable")
    final = site.recommend(final=True)
    assert (final.conclusion, final.places, site.trial().phase) == ("MTD 0.6 mg", 0, "open")
    site.sign()
    assert site.approve().trial.phase == "closed"
    assert status.status(site.statistician, "T").waiting == ()
    with pytest.raises(Refused, match="closed"):
        site.recommend()

    conduct.unlock(site.investigator, "T", "A finding of the audit", PASSWORD)
    correct(site, "P2", outcome=Outcome.DLT)
    assert [task.action for task in status.status(site.statistician, "T").waiting] == ["close"]
    assert site.approved(final=True).conclusion == "MTD 0.2 mg"
    conduct.unlock(site.investigator, "T", "One more patient", PASSWORD)
    assert site.enrol("P4", "0.2", "Not told").cover.deviations == ("after-close",)
    assert site.verify().ok
