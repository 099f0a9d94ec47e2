"""The calculator has no committee, so it warns wherever a live trial would ask one."""

import json

import pytest
from click.testing import CliRunner

import trialctl
from tests.engine.designs import design
from trialctl.cli.planning.next_dose import next_dose
from trialctl.exchange.design_file import design_to_toml

DOUBLING = {"unit": "mg", "levels": [10, 20, 40, 80, 160]}
PLAN = design(doses=DOUBLING, theta=0.3, cohort_size=3, max_patients=30, alpha={"start": 0.5})
GROUP = {"kind": "binary", "name": "group", "levels": ["A", "B"]}
PAUSE = "A live trial would pause, and dose nobody until its committee has reviewed that."
CLEARED = "A,10,0,,\nB,10,0,,\nC,10,0,,\n"


def held_at(dose):
    return f"A live trial would give no more than {dose} mg until its committee has reviewed that."


def first(decision):
    return decision.warnings[0].code, decision.warnings[0].message


def from_file(folder, text, **mapping):
    (folder / "patients.csv").write_text(text)
    return trialctl.next_dose(PLAN, trialctl.load_patients(folder / "patients.csv", PLAN, mapping=mapping))


def test_a_tidy_trial_needs_no_review():
    assert [warning.code for warning in trialctl.next_dose(PLAN, "10NNN 20NNN").warnings] == ["top-dose-unreachable"]


@pytest.mark.parametrize("patients", ["10NTT", [(10, 0), (10, 1), (10, 1)]])
def test_a_toxic_lowest_dose(patients):
    decision = trialctl.next_dose(PLAN, patients)
    cause = "2 of 3 patients evaluated at 10 mg had a DLT (patient 2 and patient 3), and there is no lower dose."
    assert (decision.dose, *first(decision)) == (10, "lowest-dose-toxic", f"{cause} {PAUSE}")


def test_a_rise_that_pending_patients_could_reverse():
    decision = trialctl.next_dose(PLAN, "10NNN 20NNN 40TNNNPP")
    cause = "The rise to 80 mg would not be allowed if patient 11 and patient 12, still pending, had a DLT."
    assert (decision.dose, *first(decision)) == (80, "pending-could-reverse", f"{cause} {held_at(40)}")


def test_four_dlts_in_a_row():
    code, message = first(trialctl.next_dose(PLAN, "10NNN 20NNN 40NNN 80NTT 40TT"))
    assert code == "run-of-dlts"
    assert message.endswith(f"(patient 11, patient 12, patient 13 and patient 14). {PAUSE}")


def test_dlts_at_doses_that_count_as_no_level():
    tolerated = [(dose, 0) for dose in (10, 20, 40) for _ in range(3)]
    decision = trialctl.next_dose(PLAN, [*tolerated, (34, 1), (40, 1), (46, 1), *[(40, 0)] * 9])
    assert decision.dose == 80
    assert [warning.message for warning in decision.warnings[:2]] == [
        f"patient {number} had a DLT at {dose} mg, which the rules count at no level. {held_at(40)}"
        for number, dose in ((10, 34), (12, 46))
    ]
    assert first(decision)[0] == "off-list-dlt"


def test_a_dose_that_is_toxic_in_the_other_group():
    plan = design(doses=DOUBLING, theta=0.3, alpha={"start": 0.5}, covariates=[GROUP])
    given = [("A", 10, 0), ("A", 20, 0), ("A", 40, 1), ("A", 40, 1), *[("B", 10, 0)] * 3, *[("B", 20, 0)] * 6]
    patients = [{"group": group, "dose": dose, "dlt": dlt} for group, dose, dlt in given]
    decision = trialctl.next_dose(plan, patients, covariates={"group": "B"})
    assert (decision.dose, first(decision)[0]) == (40, "other-group-toxic")
    assert first(decision)[1].endswith(f"at 40 mg had a DLT (patient 3 and patient 4). {held_at(20)}")


def test_a_stop_that_pending_patients_could_lift_is_called_a_pause(tmp_path):
    (tmp_path / "design.toml").write_text(design_to_toml(PLAN), encoding="utf-8")

    def run(*words):
        return CliRunner().invoke(next_dose, [str(tmp_path / "design.toml"), *words]).stdout

    assert run("10TPP").startswith("Pause: wait for the outcome of patient 2 and patient 3\n")
    answer = json.loads(run("10TPP", "--json"))
    assert (answer["action"], answer["warnings"][0]["code"]) == ("stop", "awaited-outcomes")
    assert "patient 2 and patient 3" in answer["warnings"][0]["message"]
    assert run("10TTTTP").startswith("Stop the trial\n")


@pytest.mark.parametrize(
    ("rows", "code", "words"),
    [
        ("D,10,NE,5,", "related-death", f"D, given 10 mg, died, and the death may be related to the drug. {PAUSE}"),
        ("D,10,1,5,probable", "related-death", "D, given 10 mg, died,"),
        ("D,10,,5,", "related-death", "D, given 10 mg, died,"),
        ("D,10,1,3,\nD,10,0,5,", "related-death", "D, given 10 mg, died,"),
        ("D,10,0,4,", "severe-event", "D, given 10 mg, had a serious adverse event of grade 4, which may be related"),
        ("D,10,,4,", "severe-event", f"is not counted as a DLT. {held_at(10)}"),
    ],
)
def test_harm_in_a_file_without_dates(tmp_path, rows, code, words):
    mapping = {"repeated": "any"} if "\n" in rows else {}
    found = first(from_file(tmp_path, f"patient,dose,dlt,grade,attribution\n{CLEARED}{rows}\n", **mapping))
    assert (found[0], words in found[1]) == (code, True)


@pytest.mark.parametrize("row", ["D,10,NE,5,unrelated", "D,10,0,4,unlikely", "D,10,1,4,definite", "D,10,0,3,"])
def test_harm_that_needs_no_review(tmp_path, row):
    decision = from_file(tmp_path, f"patient,dose,dlt,grade,attribution\n{CLEARED}{row}\n")
    assert not {"related-death", "severe-event"} & {warning.code for warning in decision.warnings}


@pytest.mark.parametrize(
    ("columns", "cells", "pauses"),
    [
        ("death_cause,death_attribution", "Sepsis,", True),
        ("death_cause,death_attribution", "Sepsis,unrelated", False),
        ("Cause of death,Death causality", "Sepsis,probable", True),
        ("Cause of death,Death causality", "Alive,", False),
        ("withdrawal_category,site", "Death,", True),
    ],
)
def test_a_death_without_a_date(tmp_path, columns, cells, pauses):
    decision = from_file(tmp_path, f"patient,dose,dlt,{columns}\n{CLEARED}D,10,NE,{cells}\n")
    message = f"D, given 10 mg, died, and the death may be related to the drug. {PAUSE}"
    assert (first(decision) == ("related-death", message)) is pauses


def test_a_death_after_the_window(tmp_path):
    rows = "A,10,0,2024-01-01,\nB,10,0,2024-01-01,\nC,10,0,2024-01-01,2024-02-05\n"
    decision = from_file(tmp_path, f"patient,dose,dlt,dosed_on,died_on\n{rows}")
    assert decision.dose == 20
    assert [warning.code for warning in decision.warnings[:2]] == ["related-death", "return-to-toxic-dose"]
    assert first(decision)[1].startswith("C, given 10 mg, died on 2024-02-05,")


def test_patients_who_got_too_little_of_their_dose(tmp_path):
    decision = from_file(tmp_path, "patient,dose,dlt,percent of planned dose\nA,10,0,50\nB,10,0,74\nC,10,0,60\n")
    assert first(decision)[0] == "weak-clearance"
    assert first(decision)[1].endswith(f"B (74% of the dose) and C (60% of the dose). {held_at(10)}")


@pytest.mark.parametrize(("column", "day"), [("withdrawn_on", "2024-01-09"), ("site", "")])
def test_two_patients_who_left_for_toxicity(tmp_path, column, day):
    rows = f"{CLEARED}D,10,NE,toxicity,{day}\nE,10,NE,toxicity,{day}\n"
    decision = from_file(tmp_path, f"patient,dose,dlt,withdrawal_category,{column}\n{rows}")
    assert first(decision) == ("weak-clearance", f"D and E left the trial because of toxicity at 10 mg. {held_at(10)}")
