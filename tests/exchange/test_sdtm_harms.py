"""SDTM beyond the DLT flag. Four made-up subjects had the drug daily for two months: two at 10 mg, two at 20 mg."""

from datetime import date

import pytest

from tests.exchange.files import MG, csv, outcomes, reading
from tests.exchange.test_meaning import tried
from tests.exchange.test_unconfirmed import warning
from trialctl import archive
from trialctl.errors import InvalidInput
from trialctl.exchange.calculator import calculate

pytestmark = pytest.mark.requirement("DATA-17")
OPTIONS = {"treatment": "DRUG", "dlt_flag": "none", "cut_off": "2025-06-01"}
DOSES = {"S1": 10, "S2": 10, "S3": 20, "S4": 20}
ALL_CLEAR = "10N 10N 20N 20N"
EVENT = {"USUBJID": "S4", "AESEQ": 1, "AETERM": "Sepsis", "AESTDTC": "2025-01-10"}


def exposure(code, **changes):
    usual = {"EXTRT": "DRUG", "EXDOSE": DOSES[code], "EXDOSU": "mg", "EXDOSFRQ": "QD"}
    return {"USUBJID": code, **usual, "EXSTDTC": "2025-01-01", "EXENDTC": "2025-03-01", **changes}


def study(**datasets):
    """A subject's records in `ex` take the place of their usual one."""
    changed = {record["USUBJID"] for record in datasets.get("ex", ()) if record["EXTRT"] == "DRUG"}
    datasets["ex"] = [*(exposure(code) for code in DOSES if code not in changed), *datasets.get("ex", ())]
    datasets = {"ae": [], "ds": [], "dm": [{"USUBJID": code} for code in DOSES]} | datasets
    needed = {"ae": ["USUBJID", "AESTDTC"], "ds": ["USUBJID", "DSDECOD", "DSSTDTC"]}
    files = {}
    for name, records in datasets.items():
        variables = list(
            dict.fromkeys([*needed.get(name, ()), *(variable for record in records for variable in record)])
        )
        files[f"{name}.csv"] = csv(
            [variables, *([record.get(variable, "") for variable in variables] for record in records)]
        )
    return archive.pack(files)


def read(options=None, **datasets):
    return reading(study(**datasets), **OPTIONS | (options or {}))


def remedies(**datasets):
    return [result for _, result in tried(study(**datasets), **OPTIONS)]


def test_datasets_with_nothing_more_than_is_read_draw_no_warning():
    assert (outcomes(read()), read().notices) == (ALL_CLEAR, ())


def test_other_datasets_variables_and_comments_are_named():
    file = read(
        lb=[{"USUBJID": "S1"}], dm=[{"USUBJID": "S1", "AGE": 61}], ex=[exposure("S4", EXADJ="Half was vomited")]
    )
    assert warning(file).endswith(
        "Not read: the dataset 'LB'; the variables 'DM.AGE' and 'EX.EXADJ'. "
        "Text that was not understood: 'Half was vomited' beside S4 in EX.EXADJ."
    )


@pytest.mark.parametrize("fatal", [{"AEOUT": "FATAL"}, {"AESDTH": "Y"}, {"AETOXGR": 5}])
@pytest.mark.parametrize("ended", ["2025-01-12", ""])
def test_a_death_that_only_ae_holds_is_asked_about_within_the_window(fatal, ended):
    assert remedies(ae=[EVENT | fatal | {"AESER": "N", "AEENDTC": ended}]) == ["10N 10N 20N 20T", "10N 10N 20N 20X"]


def test_a_later_death_that_only_ae_holds_would_pause_a_trial():
    file = read(ae=[EVENT | {"AESTDTC": "2025-02-20", "AEENDTC": "2025-02-22", "AEOUT": "FATAL", "AEREL": "PROBABLE"}])
    values = file.records[3].values
    assert (outcomes(file), values["died_on"], values["death_attribution"]) == (
        ALL_CLEAR,
        date(2025, 2, 22),
        "probable",
    )
    assert calculate(MG, file.given(MG), {}).decision.warnings[0].code == "related-death"


def test_each_serious_episode_is_one_toxicity_at_its_gravest():
    events = [
        EVENT | {"AETOXGR": 3, "AESHOSP": "Y", "AESER": "N", "AEREL": "NONE"},
        EVENT | {"AETOXGR": 4, "AEREL": "POSSIBLE"},
        EVENT | {"AETERM": "Rash", "AETOXGR": 3},
        EVENT | {"AETERM": "Embolism", "AESLIFE": "Y", "AESTDTC": "2025-02"},
        EVENT | {"AETERM": "Before dosing", "AETOXGR": 4, "AESTDTC": "2024-12-20"},
        EVENT | {"AETERM": "Fall", "AESER": "Y", "AESEV": "SEVERE"},
    ]
    file = read(ae=events)
    found = [
        (one["term"], one["grade"], one["attribution"], str(one["onset_on"]))
        for one in file.records[3].values["toxicities"]
    ]
    assert found == [("Sepsis", 4, "possible", "2025-01-10"), ("Embolism", 4, "possible", "2025-02-01")]
    assert "a serious event with a partial date began" in warning(file)
    assert "A serious event has no grade, so it is not counted. Enter it by hand: S4." in file.warnings


def test_a_drug_that_was_withdrawn_for_an_event_is_a_withdrawal_for_toxicity_unless_it_went_on():
    event = [EVENT | {"AEACN": "DRUG WITHDRAWN"}]
    values = read(ae=event, ex=[exposure("S4", EXENDTC="2025-01-26")]).records[3].values
    assert (values.get("dlt"), values["withdrawn_on"], values["withdrawal_category"]) == (
        None,
        date(2025, 1, 26),
        "toxicity",
    )
    assert outcomes(read(ae=event)) == ALL_CLEAR


SEEN_LATER = [{"USUBJID": code, "DSDECOD": "PROGRESSIVE DISEASE", "DSSTDTC": "2025-04-01"} for code in DOSES]


@pytest.mark.parametrize(
    ("records", "last"),
    [
        ([{"EXENDTC": "2025-01-20"}], "20P"),
        ([{"EXENDTC": "2025-01-21"}], "20N"),
        ([{"EXENDTC": "2025-01-04"}, {"EXSTDTC": "2025-01-05", "EXDOSE": 0}], "20P"),
        ([{"EXENDTC": ""}, {"EXSTDTC": "2025-01-05", "EXDOSE": 10, "EXENDTC": ""}], "20P"),
        ([{"EXENDTC": ""}], "20N"),
    ],
)
def test_whoever_had_under_three_quarters_of_the_drug_is_pending(records, last):
    file = read(ex=[exposure("S4", **changes) for changes in records], ds=SEEN_LATER)
    assert outcomes(file).split()[3] == last


def test_a_short_exposure_that_a_person_calls_no_dlt_carries_its_share():
    file = read({"value": {"S4 dlt": "no-dlt"}}, ex=[exposure("S4", EXENDTC="2025-01-14")], ds=SEEN_LATER)
    assert (outcomes(file), file.records[3].values["dose_received"]) == (ALL_CLEAR, 50)


def test_days_off_that_every_subject_has_are_the_schedule_and_few_days_on_are_a_guess():
    for last_day, guessed in ((21, False), (5, True)):
        file = read(ex=[exposure(code, EXENDTC=f"2025-01-{last_day:02}") for code in DOSES], ds=SEEN_LATER)
        assert (outcomes(file), "the schedule gives the drug" in warning(file)) == (ALL_CLEAR, guessed)


def test_twice_daily_is_doubled_for_the_days_sum_and_is_a_guess_otherwise():
    twice = [exposure(code, EXDOSFRQ="BID") for code in DOSES]
    assert outcomes(read({"first_day": "sum"}, ex=twice)) == "20N 20N 40N 40N"
    assert (outcomes(read(ex=twice)), "see --first-day" in warning(read(ex=twice))) == (ALL_CLEAR, True)
    assert warning(read({"first_day": "first"}, ex=twice)) == ""


@pytest.mark.parametrize(
    ("about", "last"), [("PARTNER", "20N"), ("DRUG", "20X"), ("DRUG AND PARTNER", "20X"), ("STUDY TREATMENT", "20X")]
)
def test_stopping_only_the_other_drug_is_no_withdrawal(about, last):
    stopped = [{"USUBJID": "S4", "DSDECOD": "PHYSICIAN DECISION", "DSSCAT": about, "DSSTDTC": "2025-01-10"}]
    assert outcomes(read(ex=[exposure(code, EXTRT="PARTNER") for code in DOSES], ds=stopped)).split()[3] == last


@pytest.mark.parametrize(
    "datasets",
    [
        {"ex": [exposure(code, EXDOSFRQ="QW") for code in ("S3", "S4")]},
        {"ex": [exposure(code, EXTRT="PARTNER") for code in ("S3", "S4")]},
    ],
)
def test_another_schedule_or_a_second_drug_is_asked_about(datasets):
    assert remedies(**datasets) == ["10N 10N", ALL_CLEAR]


def test_an_arm_that_only_names_the_dose_is_no_other_part():
    def arms(*names):
        return [{"USUBJID": code, "ARM": name} for code, name in zip(DOSES, names, strict=True)]

    assert read(dm=arms("Cohort 1: 10 mg", "Cohort 1: 10 mg", "Cohort 2: 20 mg", "Cohort 2: 20 mg")).notices == ()
    assert remedies(dm=arms("Fed 10 mg", "Fasted 10 mg", "Fed 20 mg", "Fasted 20 mg")) == ["10N 20N", ALL_CLEAR]


def test_a_filter_does_not_leave_harm_out_unsaid():
    file = read({"only": {"EXDOSE": "10"}}, ae=[EVENT | {"AETOXGR": 4}])
    assert file.warnings == ("A DLT, a serious event or a death is left out by --only: S4.",)


QUALIFIER = {"USUBJID": "S4", "RDOMAIN": "AE", "IDVAR": "AESEQ", "IDVARVAL": 1, "QNAM": "AEDLT", "QVAL": "Y"}
FINDING = {"USUBJID": "S4", "FATESTCD": "TOX1", "FATEST": "Dose limiting toxicity", "FAOBJ": "SEPSIS", "FAORRES": "Y"}


@pytest.mark.parametrize("flag", [{"suppqual": [QUALIFIER]}, {"faae": [FINDING]}, {"fa": [FINDING]}])
def test_a_flag_in_another_dataset_is_found_and_cannot_be_denied(flag):
    assert remedies(ae=[EVENT], **flag) == ["10N 10N 20N 20T"]


def test_a_finding_about_no_event_is_refused():
    with pytest.raises(InvalidInput, match="names an event that is not in AE"):
        read({"dlt_flag": "TOX1"}, faae=[FINDING])


def test_suppdm_says_who_is_evaluable_and_a_dlt_there_is_asked_about():
    def qualifiers(name, *values):
        return [{"USUBJID": code, "QNAM": name, "QVAL": value} for code, value in zip(DOSES, values, strict=True)]

    assert outcomes(read(suppdm=qualifiers("DLTEVAL", "Y", "Y", "", "N"))) == "10N 10N 20P 20X"
    assert outcomes(read(suppdm=qualifiers("DLTEVAL", "", "", "", "N"))) == "10N 10N 20N 20X"
    assert outcomes(read({"column": {"evaluable": "DDSFL"}}, suppdm=qualifiers("DDSFL", *"YYYN"))) == "10N 10N 20N 20X"
    assert remedies(suppdm=qualifiers("DLTFL", *"NNNY")) == ["10N 10N 20N 20T", ALL_CLEAR]


@pytest.mark.parametrize("category", ["DISPOSITION EVENT", "OTHER EVENT", "STUDY DISCONTINUATION", ""])
@pytest.mark.parametrize(("ending", "field"), [("DEATH", "died_on"), ("ADVERSE EVENT", "withdrawn_on")])
def test_a_death_or_a_withdrawal_for_toxicity_counts_under_any_category(category, ending, field):
    file = read(ds=[{"USUBJID": "S4", "DSDECOD": ending, "DSCAT": category, "DSSTDTC": "2025-03-01"}])
    assert (outcomes(file), file.records[3].values[field]) == (ALL_CLEAR, date(2025, 3, 1))


@pytest.mark.parametrize(
    ("domain", "variable", "value"),
    [
        ("ae", "AETOXGR", "IV"),
        ("ae", "AEOUT", "TÖDLICH"),
        ("ae", "AESER", "J"),
        ("ae", "AEACN", "ABGESETZT"),
        ("ae", "AETERM", "Sudden death"),
        ("ae", "AECAT", "Fatal event"),
        ("ds", "DSDECOD", "DÉCÈS"),
        ("ds", "DSDECOD", "DOSE LIMITING TOXICITY"),
        ("co", "COVAL", "Vu par le comité"),
        ("dd", "DDORRES", "Sepsis"),
        ("dm", "RFXSTDTC", "2024-12-01"),
    ],
)
def test_a_value_that_is_not_understood_is_shown_beside_its_subject(domain, variable, value):
    usual = {"ae": EVENT, "ds": {"USUBJID": "S4", "DSSTDTC": "2025-03-01"}}.get(domain, {"USUBJID": "S4"})
    assert f"'{value}' beside S4 in {domain.upper()}.{variable}" in warning(
        read(**{domain: [usual | {variable: value}]})
    )


def test_harm_of_a_subject_with_no_dose_or_after_the_cut_off_is_not_left_out_unsaid():
    assert "S9 had no dose of this treatment" in warning(read(ae=[EVENT | {"USUBJID": "S9", "AEOUT": "FATAL"}]))
    for late in (
        {"dm": [{"USUBJID": "S4", "DTHDTC": "2025-07-01"}]},
        {"ae": [EVENT | {"AESTDTC": "2025-07-01", "AETOXGR": 4}]},
    ):
        assert read(**late).warnings == (
            "A death or a serious event is left out, since it came after the cut-off: S4.",
        )
