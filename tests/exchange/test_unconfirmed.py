"""All that a file holds is read, set aside by a person, or named beside the dose. The patients are made up."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import trialctl
from tests.exchange import sdtm
from tests.exchange.files import MG, outcomes, reading, xlsx
from trialctl.cli.main import main
from trialctl.errors import InvalidInput
from trialctl.exchange.patients.headers import FIELDS
from trialctl.exchange.patients.layout import layout_from_bytes
from trialctl.exchange.patients.patient_file import patient_file
from trialctl.web.import_parts import MEANINGS

pytestmark = pytest.mark.requirement("DATA-21")
PLAIN = [["patient", "dose", "dlt"], ["A", 10, 0], ["B", 20, 1]]
SAVED_BY_LIBREOFFICE = Path(__file__).parent / "libreoffice"
GERMAN = {"column": {"dose": "Dosis (mg)", "dosed_on": "Erste Gabe"}}


def warning(file):
    return "".join(notice.message for notice in file.notices if notice.code == "unconfirmed-reading")


def saved(file):
    return layout_from_bytes(file.mapping().to_toml().encode(), "mapping")


CLEAN = [
    "patient,dose,dlt / A,10,0",
    "dose,dlt / 10,0",
    "dose,n,dlt / 10,3,0",
    "10NNN",
    "Subject ID,Dose (mg),Dose date,DLT? (Y/N),DLT date,Grade,Empty / 01,10,2025-01-05,N,-,-,",
    '"","patient","dose","dlt" / "1","A",10,0 / "2","B",20,1',
    "patient,dose,dlt / A1,10,0 / A2,,",
    xlsx(PLAIN, Empty=[]),
]


@pytest.mark.parametrize("content", CLEAN, ids=range(len(CLEAN)))
def test_a_clean_file_draws_no_warning(content):
    assert warning(reading(content)) == ""


PASSED_OVER = [
    ("patient,dose,dlt,Bemerkung / A,10,0, / B,20,0,nie behandelt", {}, "'nie behandelt' beside B in 'Bemerkung'"),
    ("patient,dose,dlt,備考 / A,10,0,経過良好 / B,20,0,投与されず", {}, "'投与されず' beside B"),
    ("patient,dose,dlt,Comment / A,10,1,in hospital", {}, "'in hospital' beside A"),
    ("patient,dose,dlt,Notes / A,10,0, / B,20,0,still in DLT period", {}, "'still in DLT period' beside B"),
    ("patient,dose,dlt,age,BSA / A,10,0,61,1.8", {}, "Not read: the columns 'age' and 'BSA'."),
    ("patient,dose,dlt,Début / A,10,0,2025-01-01 / B,20,0,2025-02-01", {}, "the column 'Début'"),
    ("patient,dose,dlt,x1,x1 / A,10,0,1,2", {}, "the columns '#4' and '#5'"),
    (xlsx([*PLAIN, ["C", 20, 0, None, "sin tratar"]]), {}, "'sin tratar' beside C in '#5'"),
    ("Dosis en gramos / patient,dose,dlt / A,10,0", {}, "the lines above the header ('Dosis en gramos')"),
    ("patient,dose,dlt / A,10,0 / A a quitté l'étude", {}, "row 3"),
    ("patient,dose,dlt / Arm 1 / A,10,0 / Bras B / B,10,0", {}, "row 2 ('Arm 1') and row 4 ('Bras B')"),
    (xlsx(PLAIN, Abbrüche=[["A", "Tag 3"]]), {}, "the sheet 'Abbrüche'"),
    (xlsx(PLAIN, Other=PLAIN), {"sheet": "Sheet"}, "the sheet 'Other'"),
    ("patient,dose,dlt,x\x7fy / A,10,0,1", {}, "the column 'x\\x7fy'"),
    ("patient,dose,tox / A,10,0", {}, "Guessed: the column 'tox' is dlt."),
    ("patient,Planned dose,dlt / A,10,0", {}, "the column 'Planned dose' is dose"),
    ("Subject,dose,dlt / 3,10,0 / 6,20,1", {}, "the numbers in 'Subject' are codes"),
    (
        "patient,dose,dlt,dosed_on,withdrawn_on,withdrawal_reason / A,10,NE,2025-01-01,2025-01-05,Leberversagen",
        {},
        "'Leberversagen' beside A",
    ),
    ("patient,dose,dlt,term / A,10,0,Sudden death", {}, "'Sudden death' beside A in 'term'"),
    ("patient,dose,dlt,term / A,10,0,ALT increased (DLT)", {}, "beside A in 'term'"),
    ("patient,dose,dlt / A (verstorben),10,0", {}, "'A (verstorben)' beside A"),
    (sdtm.zipped(), sdtm.MAPPING, "the variables 'EX.EXTRT' and 'SUPPAE.AETRTEM'"),
]


@pytest.mark.parametrize(("content", "options", "named"), PASSED_OVER, ids=range(len(PASSED_OVER)))
def test_what_is_passed_over_or_guessed_is_named_until_the_mapping_is_saved(content, options, named):
    file = reading(content, **options)
    assert named in warning(file)
    again = reading(content, **saved(file).model_dump())
    assert (warning(again), outcomes(again)) == ("", outcomes(file))


@settings(max_examples=60)
@given(
    st.text(st.characters(categories=["L"]), min_size=1, max_size=12),
    st.text(st.characters(categories=["L", "Nd"]), min_size=4),
)
def test_no_header_and_no_value_makes_a_column_pass_in_silence(header, value):
    try:
        file = reading(f"patient,dose,dlt,q{header} / A,10,0, / B,20,0,z{value}")
    except InvalidInput as refusal:
        assert f"column q{header}" in str(refusal)
    else:
        assert f"'q{header}'" in warning(file)


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_workbook_that_libreoffice_saved_gives_up_its_comments_and_hidden_sheets(ending):
    file = reading((SAVED_BY_LIBREOFFICE / f"log.{ending}").read_bytes(), **GERMAN)
    assert outcomes(file) == "10N 20T 20N"
    assert [(text.patient, text.text) for text in file.texts] == [
        ("A1", "nur zwei Wochen beobachtet"),
        ("A2", "Kolitis, stationär"),
        ("A3", "nie behandelt"),
    ]
    names = {part.name.rstrip(" 12") for part in file.unsettled}
    assert names == {"Bemerkung", "the lines above the header", "row 7", "the comment on C3", "Alt", "text box"}


def test_a_saved_mapping_knows_no_later_text_column_or_line_and_holds_no_text():
    first = reading("Log of 1 March / patient,dose,dlt,Note / A,10,0,doing well / see Dr Example")
    assert not any(word in first.mapping().to_toml() for word in ("doing", "Example"))
    later = "Log of 8 March / patient,dose,dlt,Note,ECOG / A,10,0,doing well,1 / B,10,0,never dosed,1 / ask the site"
    assert warning(reading(later, **saved(first).model_dump())) == (
        "Nobody has confirmed how the file was read. Not read: the column 'ECOG'; row 5 ('ask the site'). "
        "Text that was not understood: 'never dosed' beside B in 'Note'."
    )


FOLLOWED = "patient,dose,dlt,days,Décès / A,10,0,28,{} / B,10,0,28,{} / C,10,0,28,{} / D,10,0,28,{} / E,10,0,28,{}"
WITH_EVENTS = [["patient", "term"], ["A", "Nausea"]]
CHANGED = [
    (FOLLOWED.format(*"00000"), FOLLOWED.format(*"00100"), "'1' beside C in 'Décès'"),
    (FOLLOWED.format(*"00100"), FOLLOWED.format(*"00101"), "understood: '1' beside E in 'Décès'."),
    (
        FOLLOWED.format(*"00000"),
        FOLLOWED.format(*"11111"),
        "New values: '1' beside A, B, C, D and E in the column 'Décès'",
    ),
    (FOLLOWED.format(*["vivant"] * 5), FOLLOWED.format(*["vivant"] * 4, "décédé"), "New values: 'décédé'"),
    (
        xlsx(PLAIN, SAE=WITH_EVENTS),
        xlsx(PLAIN, SAE=[*WITH_EVENTS, ["B", "Sepsis"]]),
        "understood: 'B · Sepsis' beside B",
    ),
]


@pytest.mark.parametrize(("first", "later", "named"), CHANGED, ids=range(len(CHANGED)))
def test_confirming_a_part_does_not_confirm_what_it_comes_to_say(first, later, named):
    mapping = saved(reading(first)).model_dump()
    assert warning(reading(first, **mapping)) == ""
    assert named in warning(reading(later, **mapping))


def test_a_new_patient_with_nothing_new_to_say_draws_no_warning():
    first = "patient,dose,dlt,Initials,Sex,Age,Consent / A,10,0,AB,F,61,Y / B,10,0,CD,M,55,Y / "
    first += "C,10,0,EF,F,70,Y / D,10,0,GH,M,48,Y"
    assert warning(reading(f"{first} / E,20,0,IJ,M,66,Y", **saved(reading(first)).model_dump())) == ""


def test_a_line_that_is_ignored_by_its_number_is_saved_by_its_content():
    first = reading("patient,dose,dlt / Q1,10,0 / Q1 withdrew later", ignore=["row 3"])
    assert warning(first) == ""
    assert "row 3" in warning(reading("patient,dose,dlt / Q1,10,0 / nie behandelt", **saved(first).model_dump()))


def test_a_kept_mapping_applies_only_to_a_file_like_the_one_that_it_was_made_for():
    kept = [
        saved(
            reading(
                "patient,Level given,dlt / A,2,0", column={"dose": "Level given"}, unit={"x": 1}, doses_are="amounts"
            )
        )
    ]
    like, unlike = (
        patient_file(text, "f", MG, saved(reading("10N")), kept=kept)
        for text in (b"patient,Level given,dlt\nB,3,1", b"patient,dose,dlt\nB,20,1")
    )
    assert (outcomes(like), like.layout.doses_are, unlike.layout.doses_are) == ("3T", "amounts", None)


def test_the_python_api_warns_and_gives_the_mapping_that_confirms(tmp_path):
    (tmp_path / "log.csv").write_text("patient,dose,dlt,Note\nA,10,0,never dosed\n")
    patients = trialctl.load_patients(tmp_path / "log.csv", MG)
    assert "unconfirmed-reading" in [notice.code for notice in trialctl.next_dose(MG, patients).warnings]
    assert "A, 'Note': never dosed" in repr(patients)
    with pytest.warns(UserWarning, match="Nobody has confirmed"):
        trialctl.dose_tree(MG, patients, depth=1)
    assert trialctl.load_patients(tmp_path / "log.csv", MG, mapping=patients.mapping).warnings == ()


@pytest.fixture
def calculator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("design.toml").write_text(CliRunner().invoke(main, ["design", "template"]).stdout)
    Path("log.csv").write_text("patient,dose,dlt,Note\nA,140,0,never dosed\n")

    def run(*options, command="next-dose"):
        return CliRunner().invoke(main, [command, "design.toml", "log.csv", "--doses-are", "amounts", *options])

    return run


@pytest.mark.parametrize("command", ["next-dose", "tree"])
def test_the_calculator_warns_beside_the_dose_unless_it_has_the_saved_mapping(calculator, command):
    def codes(*options):
        return [
            notice["code"] for notice in json.loads(calculator("--json", *options, command=command).stdout)["warnings"]
        ]

    assert "Warning: Nobody has confirmed" in calculator(command=command).stdout
    assert "unconfirmed-reading" in codes("--save-mapping", "saved.toml")
    assert "unconfirmed-reading" not in codes("--mapping", "saved.toml") + codes("--ignore", "note")


@pytest.mark.parametrize("option", [("--ignore", "Nte"), ("--sheet", "Log"), ("--marked-rows", "skip")])
def test_a_typed_option_that_finds_nothing_is_refused_and_a_saved_one_is_not(calculator, option):
    refused = calculator(*option)
    assert (refused.exit_code, "finds nothing to act on" in refused.stderr) == (1, True)
    Path("old.toml").write_text('ignore = ["Nte"]\nsheet = "Log"\nmarked_rows = "skip"\n')
    assert calculator("--mapping", "old.toml").exit_code == 0


CANNOT_BE_RIGHT = [
    ("patient,dose,dlt / A10 / B20", {}, "has rows, but none with a dose"),
    ("patient,dose,dlt / A;10;1", {}, "has rows, but none with a dose"),
    ("Patient,Allotted dose (mg),DLT / 1,10,Yes", {}, '--column dose="Allotted dose \\(mg\\)"'),
    ("Patient,Allotted dose (mg),DLT", {}, "no column that is plainly dose"),
    ("patient,dose,dlt / A,10,0", {"cut_off": "2026-01-01"}, "--cut-off: is for SDTM, or a listing"),
    ("patient,dose,dlt / A,10,0", {"treatment": "X"}, "--treatment: is for SDTM"),
    ("patient,dose,dlt / A,10,0", {"repeated": "any", "followed_to": "cut-off"}, "needs --cut-off"),
    ("patient,dose,dlt", {"only": {"arm": "A"}}, "--only: no row has"),
    ("dose,n,dlt / 10,3,0", {"repeated": "any"}, "this one has counts"),
    ("10NNN", {"only": {"arm": "A"}}, "this is a string of outcomes"),
    (sdtm.zipped(), sdtm.MAPPING | {"date_order": "dmy"}, "--date-order: is for one table"),
    (sdtm.zipped(), sdtm.MAPPING | {"only": {"SITEID": "02"}}, "--only: no subject has"),
    (sdtm.zipped(), sdtm.MAPPING | {"cut_off": "2025-01-01"}, "no dose of this treatment by the cut-off"),
]


@pytest.mark.parametrize(("content", "options", "words"), CANNOT_BE_RIGHT, ids=range(len(CANNOT_BE_RIGHT)))
def test_what_cannot_be_right_is_refused(content, options, words):
    with pytest.raises(InvalidInput, match=words):
        reading(content, **options)


def test_the_browser_can_name_every_field():
    assert set(MEANINGS) == set(FIELDS)
