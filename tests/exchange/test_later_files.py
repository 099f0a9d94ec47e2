"""A mapping confirms what a part held, and not what it comes to hold. The patients are made up."""

import pytest

from tests.exchange.files import MG, reading
from tests.exchange.test_sdtm_harms import DOSES, OPTIONS, study
from tests.exchange.test_unconfirmed import saved, warning
from trialctl import archive
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import digest, unconfirmed_in_words
from trialctl.exchange.patients.patient_file import read_patients
from trialctl.service.trials.readings import mapping_to_keep

pytestmark = pytest.mark.requirement("DATA-21")
OPENING = "Nobody has confirmed how the file was read. "


def log(values):
    """Patients 101 and on, with these values in a column that is not read. A dash is none."""
    rows = (f"{101 + number},10,0,2025-01-01,28,{value}" for number, value in enumerate(values.split()))
    return " / ".join(["patient,dose,dlt,dosed_on,days,Z", *rows])


@pytest.fixture(params=["saved", "kept"])
def after(request):
    def later_file(first, later, **options):
        file = reading(first, **options)
        mapping = saved(file) if request.param == "saved" else Layout.model_validate_json(mapping_to_keep(file))
        options = mapping.overridden(options).model_dump()
        assert warning(reading(first, **options)) == ""
        file = reading(later, **options)
        assert warning(reading(later, **saved(file).model_dump())) == ""
        return file

    return later_file


NEWS = [
    ("2025-08-01 - - - - -", "2025-08-01 - - - 2025-01-09 -", "'2025-01-09' beside 105"),
    ("2025-08-01 - - - - -", "2025-08-01 - - - 2025-08-01 -", "'2025-08-01' beside 105"),
    ("2025-08-01 - -", "2025-08-01 2025-08-02 2025-08-03", "'2025-08-02' beside 102 and '2025-08-03' beside 103"),
    ("31 45 52 - -", "31 45 52 - 17", "'17' beside 105"),
    ("1 2 0 1 1 2", "1 2 0 1 5 2", "'5' beside 105"),
    ("5 2 0 1 1 2", "5 2 0 1 5 2", "'5' beside 105"),
    ("0 2 1", "0 2 1 5", "'5' beside 104"),
    ("0 0 0 0 0 0", "0 0 0 0 12 0", "'12' beside 105"),
    ("12 0 0 0", "12 0 0 0 12", "'12' beside 105"),
    ("Y Y Y N N N", "Y Y Y N Y N", "'Y' beside 105"),
    ("Y Y Y Y N N", "Y Y Y Y Y N", "'Y' beside 105"),
    ("Y Y Y Y N Y", "Y Y Y Y Y Y", "'Y' beside 105"),
    ("1 1 1 1 0 0", "1 1 1 1 1 0", "'1' beside 105"),
    ("Y Y N N N", "Y Y N N Y", "'Y' beside 105"),
    ("tot lebt lebt lebt", "tot lebt tot lebt", "'tot' beside 103"),
    ("NSCLC CRC NSCLC", "NSCLC CRC NSCLC CRC Melanoma NSCLC", "'Melanoma' beside 105"),
]


@pytest.mark.parametrize(("first", "later", "named"), NEWS)
def test_a_value_that_a_patient_gains_is_named_and_no_other(after, first, later, named):
    assert warning(after(log(first), log(later))) == f"{OPENING}New values: {named} in the column 'Z'."


def test_a_column_that_was_set_aside_by_name_is_watched_too(after):
    file = after(log("2025-08-01 - - - - -"), log("2025-08-01 - - - 2025-01-09 -"), ignore=["Z"])
    assert warning(file) == f"{OPENING}New values: '2025-01-09' beside 105 in the column 'Z'."


ROUTINE = [
    ("70.5 81 64", "71 80 64 92 58 71"),
    ("70.5 81 64", "70.5 81 64 92 58 -"),
    ("1961-02-03 1955-11-30 1970-06-07", "1961-02-03 1955-11-30 1970-06-07 1948-01-20"),
    ("F M F", "F M F F M F"),
    ("0 1 2 1", "0 1 2 1 2 0"),
    ("1 2 3", "1 2 3 4 5 6"),
    ("0 0 0", "0 0 0 0"),
    ("2025-08-01 - -", "2025-08-01 - - - -"),
]


@pytest.mark.parametrize(("first", "later"), ROUTINE)
def test_what_every_patient_has_does_not_ask_again(after, first, later):
    assert warning(after(log(first), log(later))) == ""


def test_the_record_names_the_patient_and_no_value_and_a_mapping_holds_no_hash_of_a_birth_date(after):
    file = after(log("0 0 0"), log("0 12 0"))
    assert unconfirmed_in_words(file.parts, file.layout, quoting=False) == "New values: beside 102 in the column 'Z'."
    one, other = (reading(log(f"1961-02-03 1955-11-30 {day}")).mapping() for day in ("1970-06-07", "1948-01-20"))
    assert one == other
    assert digest("column Z", "1961-02-03") not in one.confirmed


def test_a_date_that_a_subject_gains_in_dm_is_named(after):
    def dm(**dates):
        return study(dm=[{"USUBJID": code, "DODDTC": dates.get(code, "")} for code in DOSES])

    file = after(dm(S1="2025-05-01"), dm(S1="2025-05-01", S4="2025-01-09"), **OPTIONS)
    assert "'2025-01-09' beside S4 in the variable 'DM.DODDTC'" in warning(file)


FALL = {"USUBJID": "S1", "CESEQ": 1, "CETERM": "Fall"}
ALT = {"USUBJID": "S1", "LBSEQ": 1, "LBTESTCD": "ALT", "LBORRES": 31, "LBORRESU": "U/L", "VISIT": "Day 1"}
ALIVE = {"USUBJID": "S1", "SSTESTCD": "SURVSTAT", "SSORRES": "lebt"}


@pytest.mark.parametrize(
    ("domain", "first", "added", "named"),
    [
        ("ce", [FALL], FALL | {"USUBJID": "S4", "CETERM": "DLT, died"}, "'DLT, died' beside S4 in the dataset 'CE'"),
        ("ce", [FALL], FALL | {"USUBJID": "S4"}, "'Fall' beside S4"),
        ("lb", [ALT], ALT | {"USUBJID": "S4", "LBORRES": "hämolysiert"}, "'hämolysiert' beside S4 in the dataset 'LB'"),
        ("lb", [ALT | {"LBTOXGR": 4}], ALT | {"USUBJID": "S4", "LBTOXGR": 4}, "beside S4"),
        ("ss", [ALIVE | {"SSORRES": "tot"}], ALIVE | {"USUBJID": "S4", "SSORRES": "tot"}, "'tot' beside S4"),
    ],
)
def test_new_words_in_a_confirmed_dataset_are_named(after, domain, first, added, named):
    assert named in warning(after(study(**{domain: first}), study(**{domain: [*first, added]}), **OPTIONS))


def test_routine_findings_do_not_ask_again(after):
    later = [ALT, ALT | {"USUBJID": "S4", "LBSEQ": 2, "LBORRES": 44, "VISIT": "Day 8", "LBDTC": "2025-01-08T09:30"}]
    assert warning(after(study(lb=[ALT]), study(lb=later), **OPTIONS)) == ""


def test_a_folders_other_datasets_are_searched_and_one_that_cannot_be_asks_whenever_it_changes(tmp_path, monkeypatch):
    def read_folder(layout, **datasets):
        for name, content in archive.unpack(study(**datasets), 2**20).items():
            (tmp_path / name).write_bytes(content)
        return read_patients(tmp_path, MG, layout)

    monkeypatch.setattr("trialctl.exchange.sdtm.datasets._SEARCHED", 100)
    mapping = saved(read_folder(Layout().overridden(OPTIONS), ce=[FALL], lb=[ALT] * 5))
    assert warning(read_folder(mapping)) == ""
    said = warning(read_folder(mapping, ce=[FALL, FALL | {"USUBJID": "S4"}], lb=[ALT] * 6))
    assert "'Fall' beside S4" in said
    assert "which is too large or cannot be opened" in said


def test_the_mapping_of_a_wide_export_can_be_loaded_again():
    header = "patient,dose,dlt,days," + ",".join(f"q{number}" for number in range(300))
    wide = " / ".join([header, *(f"P{number},10,0,28" + f",{2 + number % 3}" * 300 for number in range(60))])
    file = reading(wide)
    assert len(file.mapping().to_toml()) > 2**18
    assert warning(reading(wide, **saved(file).model_dump())) == ""
