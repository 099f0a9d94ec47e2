"""A made-up trial as SDTM. Its window is 28 days, and its cut-off 31 March 2026.

S1 was seen after the DLT period; S2 had two DLTs; S3 withdrew on day 4; S4 was not seen after the first dose;
S5 is in the DLT period; S6 left for an event that is no DLT; S7 failed screening.
"""

from tests.exchange.files import csv
from trialctl import archive

MAPPING = {"treatment": "drug", "dlt_flag": "AEDLTFL", "cut_off": "2026-03-31"}
MEANT = "10N 20T 20X 20P 40P 40P"
DATASETS = {
    "ex": [
        ["STUDYID", "USUBJID", "EXTRT", "EXDOSE", "EXDOSU", "EXSTDTC", "EXENDTC"],
        ["S", "S1", "DRUG", 5, "mg", "2026-02-02", ""],
        ["S", "S1", "DRUG", 10, "mg", "2026-01-05T08:00", ""],
        ["S", "S1", "PREMEDICATION", 20, "mg", "2026-01-04", ""],
        ["S", "S2", "DRUG", 20, "mg", "2026-01-15", ""],
        ["S", "S3", "DRUG", 20, "mg", "2026-01-16", ""],
        ["S", "S4", "DRUG", 0, "mg", "2026-01-10", ""],
        ["S", "S4", "DRUG", 20, "mg", "2026-01-17", ""],
        ["S", "S6", "DRUG", 40, "mg", "2026-02-20", ""],
        ["S", "S5", "DRUG", 40, "mg", "2026-03-20", "2026-03-27"],
    ],
    "ae": [
        ["USUBJID", "AESEQ", "AETERM", "AETOXGR", "AESTDTC"],
        ["S1", 1, "Nausea", "1", "2026-01"],
        ["S2", 1, "Rash", "3", "2026-02-01"],
        ["S2", 2, "Neutropenia", "4", "2026-01-23"],
        ["S2", 3, "Headache", "1", "2026-01-16"],
    ],
    "suppae": [
        ["USUBJID", "IDVAR", "IDVARVAL", "QNAM", "QVAL"],
        ["S2", "AESEQ", "1", "AEDLTFL", "Y"],
        ["S2", "AESEQ", "2", "AEDLTFL", "Y"],
        ["S2", "AESEQ", "3", "AETRTEM", "Y"],
    ],
    "dm": [["USUBJID", "SITEID", "DTHDTC"], *([f"S{number}", "01", ""] for number in range(1, 8))],
    "ds": [
        ["USUBJID", "DSDECOD", "DSCAT", "DSSTDTC"],
        ["S1", "INFORMED CONSENT OBTAINED", "PROTOCOL MILESTONE", "2026-01"],
        ["S1", "PROGRESSIVE DISEASE", "DISPOSITION EVENT", "2026-03"],
        ["S3", "WITHDRAWAL BY SUBJECT", "DISPOSITION EVENT", "2026-01-19"],
        ["S6", "ADVERSE EVENT", "DISPOSITION EVENT", "2026-02-25"],
        ["S7", "SCREEN FAILURE", "DISPOSITION EVENT", "2026-01-19"],
    ],
}


def zipped(write=csv, ending="csv", **more):
    return archive.pack({f"sdtm/{name}.{ending}": write(rows + more.get(name, [])) for name, rows in DATASETS.items()})
