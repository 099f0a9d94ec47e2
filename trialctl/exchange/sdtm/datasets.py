"""Finding the SDTM datasets in a folder, a zip or a workbook."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from trialctl import archive
from trialctl.exchange.formats import delimited
from trialctl.exchange.formats.datasets import dataset_grid, is_dataset
from trialctl.exchange.formats.grid import MAX_UNPACKED, CellGrid, Sheet, Unreadable, text_of
from trialctl.exchange.formats.kinds import ZIP, refuse_other_kinds
from trialctl.exchange.formats.text import decode, encoding_of, whole_file
from trialctl.files import read_limited

_NAME = re.compile(r"(?i)(ex|ae|dm|ds|suppae)\.(csv|tsv|txt|xpt|json|ndjson|sas7bdat)")
_NEEDED = {
    "EX": ("USUBJID", "EXTRT", "EXDOSE", "EXSTDTC"),
    "AE": ("USUBJID", "AESTDTC"),
    "DM": ("USUBJID",),
    "DS": ("USUBJID", "DSDECOD", "DSSTDTC"),
    "SUPPAE": ("USUBJID", "IDVAR", "IDVARVAL", "QNAM", "QVAL"),
}


@dataclass(frozen=True)
class SdtmRecord:
    """One row of a dataset. A variable that it lacks is empty."""

    domain: str
    number: int
    values: Mapping[str, str]

    def __getitem__(self, variable: str) -> str:
        return self.values.get(variable, "")

    def place(self, variable: str) -> str:
        return f"{self.domain}, record {self.number}, {variable}"


@dataclass(frozen=True)
class Dataset:
    variables: tuple[str, ...]
    entries: tuple[SdtmRecord, ...]


def packed_folder(folder: Path) -> bytes:
    """Its datasets as a zip, which is the same for the same files."""
    try:
        paths = sorted(path for path in folder.iterdir() if _NAME.fullmatch(path.name) and path.is_file())
        size = sum(path.stat().st_size for path in paths)
    except OSError as error:
        raise whole_file(str(folder), f"cannot be read ({error.strerror}). Check the path.") from error
    if not any(path.stem.upper() == "EX" for path in paths):
        raise whole_file(
            str(folder), "is a folder with no SDTM dataset EX, such as ex.xpt. Name it, or a patient file."
        )
    if size > MAX_UNPACKED:
        raise whole_file(
            str(folder), f"has datasets past the limit of {MAX_UNPACKED // 2**20} MiB. Export this trial alone."
        )
    return archive.pack({path.name: read_limited(path, MAX_UNPACKED) for path in paths})


def zipped_datasets(content: bytes, source: str, encoding: str | None) -> dict[str, Dataset] | None:
    """None unless it is a zip with EX in it. Other domains are not unpacked."""
    if not content.startswith(ZIP):
        return None
    try:
        files = archive.unpack(content, MAX_UNPACKED, lambda name: bool(_NAME.fullmatch(PurePosixPath(name).name)))
    except ValueError as error:
        raise whole_file(source, f"is not a readable workbook or zip file: {error}.") from None
    domains = {name: PurePosixPath(name).stem.upper() for name in files}
    if "EX" not in domains.values():
        return None
    found: dict[str, tuple[str, Dataset]] = {}
    for name, domain in sorted(domains.items()):
        dataset = _dataset(domain, _grid(files[name], f"{source}, {name}", encoding), f"{source}, {name}")
        first, same = found.setdefault(domain, (name, dataset))
        if dataset != same:
            raise whole_file(
                source, f"has both {first} and {name}, and they differ. Remove the one that is out of date."
            )
    return _complete({domain: dataset for domain, (_, dataset) in found.items()}, source)


def sheet_datasets(sheets: list[Sheet], source: str) -> dict[str, Dataset] | None:
    named = {one.name.strip().upper(): one for one in sheets if not one.hidden}
    if "EX" not in named or not any("EXTRT" in map(text_of, row.cells) for row in named["EX"].read(_TOP).rows):
        return None
    grids = {domain: named[domain].read(None) for domain in _NEEDED if domain in named}
    return _complete(
        {domain: _dataset(domain, grid, f"{source}, sheet {domain}") for domain, grid in grids.items()}, source
    )


_TOP = 5  # rows, since a sheet may have the variables' labels or a title above their names


def _complete(datasets: dict[str, Dataset], source: str) -> dict[str, Dataset]:
    if "AE" not in datasets:
        raise whole_file(
            source, "has the SDTM dataset EX, but not AE, which holds the DLTs. Add it, even with no records."
        )
    return datasets


def _grid(content: bytes, source: str, encoding: str | None) -> CellGrid:
    if is_dataset(content):
        return dataset_grid(content, source)
    refuse_other_kinds(content, source)
    text = decode(content, source, MAX_UNPACKED, encoding or encoding_of(content))
    return delimited.split(text, max("\t;|,", key=text[:4096].partition("\n")[0].count), source)


def _dataset(domain: str, grid: CellGrid, source: str) -> Dataset:
    header = next((row for row in grid.rows[:_TOP] if "USUBJID" in (text_of(cell).upper() for cell in row.cells)), None)
    names = tuple(text_of(cell).upper() for cell in header.cells) if header else ()
    missing = [name for name in _NEEDED[domain] if name not in names]
    if header is None or missing:
        raise whole_file(source, f"has no variable {missing[0]}, which {domain} needs. Check that it is that dataset.")
    entries = tuple(_entries(domain, grid, header.number, names, source))
    return Dataset(tuple(name for name in names if name != "ITEMGROUPDATASEQ"), entries)


def _entries(domain: str, grid: CellGrid, after: int, names: tuple[str, ...], source: str) -> Iterator[SdtmRecord]:
    for number, row in enumerate((row for row in grid.rows if row.number > after), 1):
        unreadable = next((cell.why for cell in row.cells if isinstance(cell, Unreadable)), None)
        if unreadable:
            raise whole_file(source, f"has a cell in row {row.number} that {unreadable}")
        if row.hidden or row.struck or any(cell != "" for cell in row.cells[len(names) :]):
            what = (
                "is hidden or struck through" if row.hidden or row.struck else "has more cells than there are variables"
            )
            raise whole_file(source, f"has a row, {row.number}, that {what}. Export the dataset again.")
        texts = zip(names, map(text_of, row.cells), strict=False)
        # SAS and R write a missing value so. "NA" can be a value of a flag, and there means that it does not apply.
        yield SdtmRecord(
            domain,
            number,
            {name: text for name, text in texts if text not in ("", ".", "NA") and name != "ITEMGROUPDATASEQ"},
        )
