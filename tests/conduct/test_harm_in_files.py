"""Serious harm in a patient file reaches the trial, whichever row tells of it."""

from datetime import date

import pytest

from tests.conduct.trials import open_trial
from tests.exchange import sdtm
from tests.exchange.files import outcomes, reading
from tests.support.imports import import_file, reconcile_file
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.layout import Layout

pytestmark = pytest.mark.requirement("DATA-10", "DATA-18")
DOSED = "patient,dose,dlt,dosed_on"
EVENTS = f"{DOSED},resolved_on,term,grade,attribution"
NAUSEA = "A,10,0,2025-11-01,2025-11-29,Nausea,1,possible"
SEPSIS = "A,10,0,2025-11-01,2025-11-10,Sepsis,4,probable"
RASH = "B,10,1,2025-11-01,2025-11-05,Rash,3,probable"
STROKE = "B,10,0,2025-11-01,2025-11-20,Stroke,5,possible"


@pytest.fixture
def site(site):
    open_trial(site)
    return site


def lines(*rows):
    return "\n".join(rows).encode()


def load(site, content, **options):
    return import_file(site.statistician, "T", content, "file", Layout().overridden(options), "From the sponsor")


def differences(site, content, **options):
    found = reconcile_file(site.auditor, "T", content, "file", Layout().overridden(options))
    # These files have no column for a suspicion, so reconciling also lists each one that the harm raised.
    real = (item for item in found.differences if item.on_record != f"{item.in_file}, with a suspected DLT")
    return {(difference.patient, difference.field) for difference in real}


def settle(site, content, **options):
    """Afterwards the file agrees with the ledger, and its rows add nothing, even from a file with another hash."""
    notes = load(site, content, **options).notes
    assert differences(site, content, **options) == set()
    assert not load(site, content + b"\n", **options).receipt.events
    return " ".join(notes)


def harm(site):
    """Those with a suspected DLT, and the dead."""
    trial = site.trial()
    patients = trial.patients.values()
    return (
        [patient.code for patient in patients if trial.open_suspicions(patient)],
        [patient.code for patient in patients if trial.has_died(patient)],
    )


def toxicities(site, code):
    recorded = site.trial().patient(code).toxicities
    return [(str(event.onset_on), event.term, event.grade, event.attribution) for _, event in recorded]


@pytest.mark.parametrize("repeated", ["any", "first", "last"])
def test_grave_rows_beside_the_outcome_become_toxicities(site, repeated):
    load(site, lines(EVENTS, NAUSEA, RASH), repeated=repeated)
    rows = [NAUSEA, SEPSIS, SEPSIS, RASH, STROKE]
    content = lines(EVENTS, *(reversed(rows) if repeated == "last" else rows))
    assert differences(site, content, repeated=repeated) == {("A", "toxicities"), ("B", "toxicities")}
    settle(site, content, repeated=repeated)
    assert harm(site) == (["A"], ["B"])
    assert toxicities(site, "A") == [("2025-11-10", "Sepsis", 4, "probable")]
    assert toxicities(site, "B") == [("2025-11-20", "Stroke", 5, "possible")]


def test_the_calculator_counts_as_before_and_warns_of_a_death_beside_a_dlt():
    file = reading(lines(EVENTS, NAUSEA, SEPSIS, RASH, STROKE), repeated="any")
    assert outcomes(file) == "10N 10T"
    assert ("grade 4 or 5 in A." in file.warnings[0], "grade 5 in B." in file.warnings[1]) == (True, True)


def test_the_outcomes_own_event_is_no_second_toxicity(site):
    row = "A,10,1,2025-11-01,2025-11-10,Sepsis,4,probable"
    settle(site, lines(EVENTS, row, row), repeated="any")
    assert toxicities(site, "A") == []


@pytest.mark.parametrize("options", [{}, {"repeated": "any"}])
def test_a_redcap_event_with_no_outcome_is_kept_and_what_was_assumed_is_said(site, options):
    header = f"{DOSED},redcap_repeat_instrument,onset_on,term,grade"
    notes = settle(site, lines(header, "A,10,,2025-11-01,,,,", "A,,,,ae,2025-11-10,,5"), **options)
    assert harm(site) == (["A"], ["A"])
    assert toxicities(site, "A") == [("2025-11-10", "Term not recorded", 5, "possible")]
    assert 'is read as "possible", until someone says otherwise: row 3.' in notes


def test_an_event_that_worsened_is_recorded_once_at_each_grade(site):
    settle(site, lines(EVENTS, SEPSIS, SEPSIS.replace(",4,", ",5,")), repeated="any")
    assert (harm(site), len(toxicities(site, "A"))) == ((["A"], ["A"]), 2)


@pytest.mark.parametrize("options", [{}, {"repeated": "any"}])
def test_an_undated_grave_row_is_refused_and_the_remedies_work(site, options):
    header, row = f"{DOSED},term,grade,attribution", "A,20,,2025-12-24,Sepsis,5,definite"
    for attempt in (load, differences):
        with pytest.raises(InvalidInput, match=r"row 2, column grade: .* no date.*--column onset_on="):
            attempt(site, lines(header, row), **options)
    settle(site, lines(f"{header},Began", f"{row},2025-12-27"), column={"onset_on": "Began"}, **options)
    assert differences(site, lines(f"{header},onset_on", f"{row},2025-12-27"), **options) == set()
    assert (harm(site), site.trial().patient("A").outcome) == ((["A"], ["A"]), Outcome.PENDING)


def test_what_is_not_recorded_or_raises_no_suspicion_is_said(site):
    assert "Not recorded, since a grade below 4" in load(site, lines(f"{DOSED},grade", "C,10,,2025-12-24,3")).notes[0]
    late = lines(EVENTS, SEPSIS.replace("11-10", "12-10"))
    assert "only a date after the DLT period" in load(site, late, repeated="any").file.warnings[0]
    some = reading(lines(EVENTS, NAUSEA, SEPSIS), only={"term": "Nausea"})
    assert some.warnings == ("An event of grade 4 or 5 is left out, since term is not Nausea: row 3.",)


@pytest.mark.parametrize("options", [{}, {"repeated": "any", "cut_off": "2026-01-01"}])
def test_a_withdrawal_for_death_is_a_death(site, options):
    header = f"{DOSED},withdrawn_on,withdrawal_category"
    with pytest.raises(InvalidInput, match="row 2, column withdrawal_category: is a death with no date"):
        load(site, lines(header, "A,10,,2025-11-01,,Death"), **options)
    load(site, lines(DOSED, "A,10,,2025-11-01"))
    content = lines(header, "A,10,,2025-11-01,2025-11-10,Death")
    assert ("A", "died_on") in differences(site, content, **options)
    assert "taken as the date of death: row 2." in settle(site, content, **options)
    patient = site.trial().patient("A")
    assert (harm(site), patient.outcome) == ((["A"], ["A"]), Outcome.PENDING)
    assert patient.death.died_on == date(2025, 11, 10)


def test_an_sdtm_subject_who_left_for_an_adverse_event_is_suspected(site):
    site.wait(90)
    load(site, lines(DOSED, "S6,40,,2026-02-20"))
    assert ("S6", "withdrawal_category") in differences(site, sdtm.zipped(), **sdtm.MAPPING)
    settle(site, sdtm.zipped(), **sdtm.MAPPING)
    assert (harm(site), site.trial().patient("S6").outcome) == ((["S6"], []), Outcome.PENDING)
