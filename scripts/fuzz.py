"""Fuzz the project's own parsers for a bounded time. Anything but an answer or a clear refusal is a fault.

Run from the checkout, after `pip install atheris`: python -m scripts.fuzz TARGET [SECONDS]
The targets are table, workbook, sdtm and toml. An input that fails is left in build/fuzz/.
"""

import sys
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["trialctl"]):
    from trialctl.errors import TrialctlError
    from trialctl.exchange.design_file import design_from_bytes, design_to_toml
    from trialctl.exchange.formats import ods, xlsx  # noqa: F401
    from trialctl.exchange.patients.layout import Layout, layout_from_bytes
    from trialctl.exchange.patients.patient_file import patient_file

from tests.exchange import sdtm, test_meaning, test_other_systems, test_sdtm_harms, test_unconfirmed
from tests.exchange.files import MG
from trialctl import archive

FOLDER = Path("build/fuzz")
APART = b"\x00\x00"  # between the parts of one input
OPTIONS = [
    {},
    {"repeated": "any", "cut_off": "2026-03-01"},
    {"repeated": "last", "undated_no_dlt": "window-end", "date_order": "dmy"},
    {"repeated": "merge", "no_dlt": "so-far", "day_zero": "1960-01-01", "decimal": "comma"},
]
SAVED = {ending: (test_unconfirmed.SAVED_BY_LIBREOFFICE / f"log.{ending}").read_bytes() for ending in ("xlsx", "ods")}
BOOKS = [archive.unpack(content, 2**20) for content in SAVED.values()]
FUZZED_PARTS = [("xl/worksheets/sheet1.xml", "xl/comments1.xml"), ("content.xml",)]
DOMAINS = ("ex", "ae", "suppae", "dm", "ds", "faae", "suppdm")


def read(content: bytes, options: dict[str, object], for_ledger: bool) -> None:
    with suppress(TrialctlError):
        file = patient_file(content, "file", MG, Layout().overridden(options), ("patient", "dosed_on") * for_ledger)
        file.given(MG)
        file.by_dose()
        # Whatever was read can be saved, and its mapping leaves nothing unconfirmed.
        try:
            mapping = layout_from_bytes(file.mapping().to_toml().encode(), "mapping")
            again = patient_file(content, "file", MG, mapping, ("patient", "dosed_on") * for_ledger)
        except TrialctlError as error:
            raise AssertionError("the saved mapping is refused") from error
        assert (again.records, again.unsettled) == (file.records, [])


def table(data: bytes) -> None:
    choice = data[0] if data else 0
    read(data[1:], OPTIONS[choice % len(OPTIONS)], choice >= 128)


def workbook(data: bytes) -> None:
    kind = data[0] % 2 if data else 0
    parts = dict(zip(FUZZED_PARTS[kind], data[1:].split(APART), strict=False))
    read(archive.pack(BOOKS[kind] | parts), test_unconfirmed.GERMAN, False)


def datasets(data: bytes) -> None:
    files = {f"{name}.csv": part for name, part in zip(DOMAINS, data[1:].split(APART), strict=False) if part}
    choice = data[0] if data else 0
    options = (
        sdtm.MAPPING,
        test_sdtm_harms.OPTIONS,
        test_sdtm_harms.OPTIONS | {"dlt_flag": "TOX1", "first_day": "sum"},
    )
    read(archive.pack(files), options[choice % 3], choice >= 128)


def toml(data: bytes) -> None:
    for parse in (design_from_bytes, layout_from_bytes):
        with suppress(TrialctlError):
            parse(data, "file")


def seeds(target: str) -> list[bytes]:
    if target == "table":
        cases = (*test_meaning.ASKED, *test_meaning.REFUSED, *test_unconfirmed.PASSED_OVER)
        texts = [*test_meaning.READ, *test_other_systems.READ, *(case[0] for case in cases)]
        return [b"\x00" + text.replace(" / ", "\n").encode() for text in texts if isinstance(text, str)]
    if target == "workbook":
        return [bytes([kind]) + APART.join(BOOKS[kind][name] for name in FUZZED_PARTS[kind]) for kind in (0, 1)]
    if target == "sdtm":
        event = test_sdtm_harms.EVENT | {
            "AETOXGR": 4,
            "AEOUT": "FATAL",
            "AEACN": "DRUG WITHDRAWN",
            "AEENDTC": "2025-02",
        }
        evaluable = [{"USUBJID": "S1", "QNAM": "DLTEVAL", "QVAL": "N"}]
        studies = (
            sdtm.zipped(),
            test_sdtm_harms.study(ae=[event | {"AEOUT": ""}], suppdm=evaluable),
            test_sdtm_harms.study(ae=[event], faae=[test_sdtm_harms.FINDING]),
        )
        unpacked = ({Path(name).stem: part for name, part in archive.unpack(one, 2**20).items()} for one in studies)
        return [
            bytes([kind]) + APART.join(files.get(name, b"") for name in DOMAINS) for kind, files in enumerate(unpacked)
        ]
    designs = (MG, test_other_systems.LATE)
    texts = [design_to_toml(design) for design in designs]
    return [text.encode() for text in (*texts, Layout().overridden(sdtm.MAPPING | OPTIONS[3]).to_toml())]


if __name__ == "__main__":
    name, seconds = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 120
    corpus = FOLDER / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(name)):
        (corpus / f"seed-{number}").write_bytes(seed)
    limits = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=1500", f"-artifact_prefix={FOLDER}/{name}-"]
    atheris.Setup(
        [sys.argv[0], str(corpus), *limits],
        {"table": table, "workbook": workbook, "sdtm": datasets, "toml": toml}[name],
    )
    atheris.Fuzz()
