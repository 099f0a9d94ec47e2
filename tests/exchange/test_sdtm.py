import sys
from datetime import date
from functools import partial

import pytest

import trialctl
from tests.exchange import files
from tests.exchange.files import MG, outcomes, reading
from tests.exchange.sdtm import DATASETS, MAPPING, MEANT, zipped
from trialctl import archive
from trialctl.errors import InvalidInput

pytestmark = pytest.mark.requirement("DATA-17")


def test_the_trial_is_read_as_it_went():
    file = reading(zipped(), **MAPPING)
    assert outcomes(file) == MEANT
    by_code = {one.patient: one.values for one in file.records}
    assert [by_code["S2"][name] for name in ("resolved_on", "term", "grade")] == [date(2026, 1, 23), "Neutropenia", 4]
    assert (by_code["S3"]["withdrawn_on"], by_code["S5"]["days"]) == (date(2026, 1, 19), 7)
    assert "followed for the whole DLT period: S4." in file.notes[1]
    assert file.warnings == (
        "Pending, since they left within the DLT period for an adverse event that is not flagged as a DLT: S6.",
        "Not counted as a DLT, but may be one: a withdrawal for toxicity in S6. Settle that before dosing.",
    )


@pytest.mark.parametrize("form", ["json", "ndjson", "xpt", "workbook", "folder"])
def test_every_form_gives_the_same_patients(form, tmp_path):
    wanted = reading(zipped(), **MAPPING).observations(MG)
    if form == "folder":
        for name, rows in DATASETS.items():
            (tmp_path / f"{name.upper()}.csv").write_bytes(files.csv(rows))
        (tmp_path / "ae.json").write_bytes(files.dataset_json(DATASETS["ae"]))
        assert trialctl.load_patients(tmp_path, MG, mapping=MAPPING) == wanted
        return
    if form == "workbook":
        content = files.xlsx([["Read me"]], **{name.upper(): rows for name, rows in DATASETS.items()})
    else:
        write = (
            partial(files.xpt, folder=tmp_path)
            if form == "xpt"
            else partial(files.dataset_json, lines=form == "ndjson")
        )
        content = zipped(write, form)
    assert reading(content, **MAPPING).observations(MG) == wanted


def test_no_dlt_needs_the_window_to_have_ended_by_the_cut_off_however_long_they_were_followed():
    assert outcomes(reading(zipped(), **MAPPING, followed_to="cut-off")) == "10N 20T 20X 20N 40P 40P"
    for cut_off, first in (("2026-02-01", "10P"), ("2026-02-02", "10N")):
        assert outcomes(reading(zipped(), **MAPPING | {"cut_off": cut_off})).split()[0] == first


def test_a_partial_onset_is_asked_about_and_the_answer_must_fit_it():
    content = zipped(suppae=[["S1", "AESEQ", "1", "AEDLTFL", "Y"]])
    with pytest.raises(InvalidInput, match="AE, record 1, AESTDTC: '2026-01' is not a whole date"):
        reading(content, **MAPPING)
    with pytest.raises(InvalidInput, match="cannot be 2026-02-07"):
        reading(content, **MAPPING, value={"S1 resolved_on": "2026-02-07"})
    assert reading(content, **MAPPING, value={"S1 resolved_on": "2026-01-07"}).observations(MG)[0].days == 2


def test_where_events_are_judged_either_way_a_severe_one_that_is_not_keeps_the_patient_pending():
    severe = [["S1", 2, "Sepsis", "4", "2026-01-20"]]
    assert outcomes(reading(zipped(ae=severe), **MAPPING)).startswith("10N")
    judged = [["S2", "AESEQ", "3", "AEDLTFL", "N"]]
    assert outcomes(reading(zipped(ae=severe, suppae=judged), **MAPPING)).startswith("10P")


def changed(**datasets):
    return archive.pack(
        {
            name: content
            for name, content in (
                archive.unpack(zipped(), 2**20)
                | {f"sdtm/{name.replace('_', '.')}": content for name, content in datasets.items()}
            ).items()
            if content
        }
    )


@pytest.mark.parametrize(
    ("content", "layout", "words"),
    [
        (zipped(), {"dlt_flag": "AEDLT"}, "'AEDLT' is no flag of these data"),
        (zipped(), {"dlt_flag": "none"}, '--dlt-flag "AEDLTFL"'),
        (zipped(), {"dlt_flag": "AEDLTFL=YES"}, "no event has the value"),
        (zipped(suppae=[["S1", "AESEQ", "9", "AEDLTFL", "Y"]]), {}, "flags an event that is not in AE"),
        (zipped(suppae=[["S1", "AESEQ", "1", "AEDLTFL", "U"]]), {}, "'U' is no known flag"),
        (zipped(ds=[["S4", "LOST TO FOLLOW-UP", "DISPOSITION EVENT", "2026-02"]]), {}, "S4 withdrawn_on=DATE"),
        (zipped(ex=[["S", "S8", "DRUG", 1, "g", "2026-01-05", ""]]), {}, "subject S8, column dose: '1' is in 'g'"),
        (zipped(ex=[["OTHER", "S8", "DRUG", 10, "mg", "2026-01-05", ""]]), {}, "several studies"),
        (changed(ae_csv=b""), {}, "but not AE"),
        (changed(ae_json=files.dataset_json(DATASETS["ae"][:-1])), {}, "and they differ"),
        (
            changed(ae_csv=b"", ae_json=files.dataset_json(DATASETS["ae"]).replace(b'"records": 4', b'"records": 5')),
            {},
            "other rows than it announces",
        ),
        (changed(ex_csv=bytes(49 * 2**20)), {}, "limit of 48 MiB"),
        (changed(ae_csv=b"", ae_json=files.dataset_json([["USUBJID"], *[["S"]] * 50_001])), {}, "50,000 rows"),
        (files.dataset_json(DATASETS["ex"]), {}, "SDTM dataset EX alone"),
    ],
    ids=range(14),
)
def test_what_is_unclear_or_past_a_limit_is_refused(content, layout, words):
    with pytest.raises(InvalidInput, match=words):
        reading(content, **MAPPING | layout)


def test_a_sas_file_that_is_cut_is_refused_and_without_its_reader_the_extra_is_named(tmp_path, monkeypatch):
    content = files.xpt([["patient", "dose", "dlt"], ["A", 10, 1]], tmp_path)
    assert outcomes(reading(content)) == "10T"
    with pytest.raises(InvalidInput, match="cut short"):
        reading(content[:-7])
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InvalidInput, match='is a SAS transport file, which needs the extra "sas"'):
        reading(content)
