"""Finding the SDTM datasets in a folder, a zip or a workbook."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath

from trialctl import archive
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput
from trialctl.exchange.formats import delimited
from trialctl.exchange.formats.datasets import dataset_grid, is_dataset
from trialctl.exchange.formats.grid import MAX_CELLS, MAX_UNPACKED, CellGrid, Row, Sheet, Unreadable, text_of, too_large
from trialctl.exchange.formats.kinds import ZIP, refuse_other_kinds
from trialctl.exchange.formats.text import decode, encoding_of, whole_file
from trialctl.exchange.patients.cells import usual_outcome
from trialctl.files import read_limited
from trialctl.text import quoted

_ENDING = r"\.(csv|tsv|txt|xpt|json|ndjson|sas7bdat)"
_NAME = re.compile(rf"(?i)(ex|ae|dm|ds|suppae|suppdm|suppqual|faae|fa|co|dd){_ENDING}")
_ADAM = re.compile(rf"(?i)ad(sl|ae|ex|dlt|tte)\w*{_ENDING}")
_TOP = 5  # rows, since a sheet may have the variables' labels or a title above their names
# Of the other datasets together, in bytes. The smallest are searched first, since events are few and findings many.
_SEARCHED = 16 * 2**20
_LEFT_OUT = b"\0left out: "  # and its size, in place of a file that is not packed
_NEEDED = {
    "EX": ("USUBJID", "EXTRT", "EXDOSE", "EXSTDTC"),
    "AE": ("USUBJID", "AESTDTC"),
    "DM": ("USUBJID",),
    "DS": ("USUBJID", "DSDECOD", "DSSTDTC"),
    "SUPPAE": ("USUBJID", "IDVAR", "IDVARVAL", "QNAM", "QVAL"),
    "SUPPDM": ("USUBJID", "QNAM", "QVAL"),
    "SUPPQUAL": ("USUBJID", "RDOMAIN", "QNAM", "QVAL"),
    "FAAE": ("USUBJID", "FATESTCD"),
    "FA": ("USUBJID", "FATESTCD"),
    "CO": ("USUBJID",),  # comments, and details of deaths: these two are only shown
    "DD": ("USUBJID",),
}


@dataclass(frozen=True)
class SdtmRecord:
    """One row of a dataset. A variable that it lacks is empty."""

    domain: str
    number: int
    values: Mapping[str, str]

    def __getitem__(self, variable: str) -> str:
        return self.values.get(variable, "")

    def says_yes(self, variable: str) -> bool:
        return usual_outcome(self[variable]) is Outcome.DLT

    def place(self, variable: str) -> str:
        return f"{self.domain}, record {self.number}, {variable}"


@dataclass(frozen=True)
class Dataset:
    variables: tuple[str, ...]
    entries: tuple[SdtmRecord, ...]
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)  # its form as CSV has none


@dataclass(frozen=True)
class OtherDataset:
    """A file or a sheet beside those that are read. It is only searched for words."""

    name: str
    read: Callable[[], CellGrid] | None = None  # None if it is no table
    mark: str = ""  # that changes with its content


@dataclass(frozen=True)
class SdtmStudy:
    datasets: Mapping[str, Dataset]  # those that are read, by domain
    others: tuple[OtherDataset, ...]

    def entries(self, *domains: str) -> list[SdtmRecord]:
        return [entry for domain in domains if domain in self.datasets for entry in self.datasets[domain].entries]

    def qualifiers(self, domain: str) -> list[SdtmRecord]:
        """From the domain's own supplement, or from one for all the domains."""
        shared = (entry for entry in self.entries("SUPPQUAL") if entry["RDOMAIN"].upper() == domain)
        return [*self.entries(f"SUPP{domain}"), *shared]


def packed_folder(folder: Path, limit: int) -> bytes:
    """Its datasets as a zip, which is the same for the same files. Of any other file it has only the name.

    The datasets that are not read never take it past the `limit`: of those that would, it has only the size.
    """
    try:
        every = sorted(path for path in folder.iterdir() if _is_data(path.name))
        paths = [path for path in every if _NAME.fullmatch(path.name) and path.is_file()]
        size = sum(path.stat().st_size for path in paths)
        others = [path.name for path in every if path not in paths and path.stat().st_size]
        sizes = {name: (folder / name).stat().st_size for name in others if _is_table(name)}
    except OSError as error:
        raise whole_file(str(folder), f"cannot be read ({error.strerror}). Check the path.") from error
    if not any(path.stem.upper() == "EX" for path in paths):
        _refuse_other_standards(others, lambda name: _start_of(folder / name), str(folder))
        raise whole_file(
            str(folder), "is a folder with no SDTM dataset EX, such as ex.xpt. Name it, or a patient file."
        )
    if size > MAX_UNPACKED:
        raise whole_file(
            str(folder), f"has datasets past the limit of {MAX_UNPACKED // 2**20} MiB. Export this trial alone."
        )
    files = {path.name: read_limited(path, MAX_UNPACKED) for path in paths} | dict.fromkeys(others, b" ")
    files |= {name: _LEFT_OUT + str(length).encode() for name, length in sizes.items()}

    def packed(budget: int) -> bytes:
        searched = {}
        for name in _smallest(sizes, budget):
            with suppress(InvalidInput):
                searched[name] = read_limited(folder / name, _SEARCHED)
        return archive.pack({name.encode(errors="replace").decode(): data for name, data in (files | searched).items()})

    whole = packed(_SEARCHED)
    return whole if len(whole) <= limit else packed(0)


def _is_table(name: str) -> bool:
    return bool(re.search(f"(?i){_ENDING}$", name))


def _smallest(sizes: Mapping[str, int], budget: int) -> Iterator[str]:
    for name in sorted(sizes, key=sizes.__getitem__):
        if (budget := budget - sizes[name]) >= 0:
            yield name


def _is_data(name: str) -> bool:
    """And not what an operating system leaves behind, nor a design or a mapping."""
    return not re.search(r"(?i)(^|/)(\.|__MACOSX/|thumbs\.db$|desktop\.ini$)|\.toml$", name)


def _start_of(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(4096)
    return b""


def _refuse_other_standards(names: list[str], start_of: Callable[[str], bytes], source: str) -> None:
    if adam := [name for name in names if _ADAM.fullmatch(PurePosixPath(name).name)]:
        raise whole_file(
            source,
            f"holds ADaM datasets, such as {quoted(adam[0])}, which are made for analysis. Give the SDTM datasets that "
            "they were made from, or one dataset with a row for each subject.",
        )
    for name in [name for name in names if name.lower().endswith(".xml")][:5]:
        if b"ODM" in (start := start_of(name)):
            refuse_other_kinds(start, f"{source}, {name}")


def zipped_study(content: bytes, source: str, encoding: str | None) -> SdtmStudy | None:
    """None unless it is a zip with EX in it."""
    if not content.startswith(ZIP):
        return None
    try:
        names = list(filter(_is_data, archive.names(content)))
        read = {name for name in names if _NAME.fullmatch(PurePosixPath(name).name)}
        domains = {name: PurePosixPath(name).stem.upper() for name in read}
        if "EX" not in domains.values():
            if not {"[Content_Types].xml", "mimetype"} & set(names):
                _refuse_other_standards(
                    names, lambda name: archive.unpack(content, MAX_UNPACKED, name.__eq__)[name], source
                )
            return None
        files = archive.unpack(content, MAX_UNPACKED, read.__contains__)
    except ValueError as error:
        raise whole_file(source, f"is not a readable workbook or zip file: {error}.") from None
    found: dict[str, tuple[str, Dataset]] = {}
    for name, domain in sorted(domains.items()):
        dataset = _dataset(domain, _grid(files[name], f"{source}, {name}", encoding), f"{source}, {name}")
        first, same = found.setdefault(domain, (name, dataset))
        if any(dataset.labels.values()):
            found[domain] = name, dataset
        if dataset != same:
            raise whole_file(
                source, f"has both {first} and {name}, and they differ. Remove the one that is out of date."
            )
    others = _others_in_zip(content, [name for name in names if name not in read], source, encoding)
    datasets = {domain: dataset for domain, (_, dataset) in found.items()}
    return _complete(datasets, others, source)


def _others_in_zip(content: bytes, names: list[str], source: str, encoding: str | None) -> Iterator[OtherDataset]:
    with zipfile.ZipFile(BytesIO(content)) as zipped:
        entries = {name: zipped.getinfo(name) for name in names if _is_table(name)}
    searched = set(_smallest({name: entry.file_size for name, entry in entries.items()}, _SEARCHED))
    files: dict[str, bytes] = {}
    with suppress(ValueError):
        files = archive.unpack(content, _SEARCHED, searched.__contains__)
    # Time goes by cells, and together these may take no more of it than one table does.
    cells = {name: sum(map(data.count, (b",", b";", b"\t", b"|", b"\n"))) for name, data in files.items()}
    files = {name: files[name] for name in _smallest(cells, MAX_CELLS)}

    def read(name: str) -> CellGrid:
        if files.get(name, _LEFT_OUT).startswith(_LEFT_OUT):
            raise too_large(source)
        return _grid(files[name], source, encoding) if files[name] else CellGrid(())

    for name in names:
        other = OtherDataset(_name_of(PurePosixPath(name).name))
        yield replace(other, read=partial(read, name), mark=f"{entries[name].CRC:08x}") if name in entries else other


def _name_of(file: str) -> str:
    """A dataset has one name in all its forms."""
    return file.rpartition(".")[0].upper() if _is_table(file) else file


def study_in_sheets(sheets: list[Sheet], source: str) -> SdtmStudy | None:
    named = {sheet.name.strip().upper(): sheet for sheet in sheets if not sheet.hidden}
    if "EX" not in named or not any("EXTRT" in map(text_of, row.cells) for row in named["EX"].read(_TOP).rows):
        return None
    grids = {domain: named[domain].read(None) for domain in _NEEDED if domain in named}
    datasets = {domain: _dataset(domain, grid, f"{source}, sheet {domain}") for domain, grid in grids.items()}
    others = [OtherDataset(one.name, partial(one.read, None)) for one in sheets if one not in map(named.get, grids)]
    others += [
        OtherDataset(f"{domain}’s comments", partial(CellGrid, (), comments=grid.comments))
        for domain, grid in grids.items()
        if grid.comments
    ]
    return _complete(datasets, others, source)


def _complete(datasets: dict[str, Dataset], others: Iterable[OtherDataset], source: str) -> SdtmStudy:
    if "AE" not in datasets:
        raise whole_file(
            source, "has the SDTM dataset EX, but not AE, which holds the DLTs. Add it, even with no records."
        )
    return SdtmStudy(datasets, tuple(others))


def _grid(content: bytes, source: str, encoding: str | None) -> CellGrid:
    if is_dataset(content):
        return dataset_grid(content, source)
    refuse_other_kinds(content, source)
    text = decode(content, source, MAX_UNPACKED, encoding or encoding_of(content))
    return delimited.split(text, max("\t;|,", key=text[:4096].partition("\n")[0].count), source)


def header_row(grid: CellGrid) -> Row | None:
    return next((row for row in grid.rows[:_TOP] if "USUBJID" in (text_of(cell).upper() for cell in row.cells)), None)


def _dataset(domain: str, grid: CellGrid, source: str) -> Dataset:
    header = header_row(grid)
    names = tuple(text_of(cell).upper() for cell in header.cells) if header else ()
    missing = [name for name in _NEEDED[domain] if name not in names]
    if header is None or missing:
        raise whole_file(source, f"has no variable {missing[0]}, which {domain} needs. Check that it is that dataset.")
    entries = tuple(_entries(domain, grid, header.number, names, source))
    labels = {name: grid.label_at(place) for place, name in enumerate(names)}
    return Dataset(tuple(name for name in names if name != "ITEMGROUPDATASEQ"), entries, labels)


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
