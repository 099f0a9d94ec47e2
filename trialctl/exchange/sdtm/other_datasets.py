"""What the SDTM datasets that are not read say in words, so that confirming one confirms no later record."""

import re
from collections.abc import Collection, Iterable, Iterator
from functools import cache

from trialctl.errors import InvalidInput
from trialctl.exchange.formats.grid import CellGrid, text_of
from trialctl.exchange.patients.cells import is_blank
from trialctl.exchange.patients.free_text import has_words
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.parts import FilePart, HeldValues, PatientText, guess, is_ignored, samples_of
from trialctl.exchange.patients.warning_words import says_died, says_harm
from trialctl.exchange.sdtm.datasets import OtherDataset, header_row
from trialctl.text import quoted

# SDTM's identifiers, and the names of visits and time points. They are new with each routine record.
_ROUTINE = re.compile(
    "STUDYID|DOMAIN|U?SUBJID|ITEMGROUPDATASEQ|IDVAR.*|VISIT.*|EPOCH|..(SEQ|(GRP|REF|SP|LNK)ID|LNKGRP|TPT.*|ELTM)"
)


def other_dataset_parts(others: Iterable[OtherDataset], codes: Collection[str], layout: Layout) -> Iterator[FilePart]:
    """`codes` are those of the subjects who are read. Several forms of one dataset are one part."""
    by_name: dict[str, list[OtherDataset]] = {}
    for other in others:
        by_name.setdefault(other.name, []).append(other)
    for name, forms in by_name.items():
        ignored, place = is_ignored(name, layout), f"the dataset {quoted(name)}"
        records: list[dict[str, str]] = []
        for form in forms:
            try:
                records += _records(form.read()) if form.read else ()
            except InvalidInput:
                # The mark makes it another guess as soon as the dataset changes.
                version = f" (version {form.mark})" if form.mark else ""
                if not ignored:
                    yield guess(f"{place}{version}, which is too large or cannot be opened, tells of no harm")
        texts, words = _said(records, place, codes)
        samples = samples_of(cell.text for cell in (*texts, *words))
        yield FilePart("dataset", name, samples, texts=texts, ignored=ignored, held=HeldValues(words))


def _records(grid: CellGrid) -> Iterator[dict[str, str]]:
    header = header_row(grid)
    names = [text_of(cell).upper() for cell in header.cells] if header else []
    for row in grid.rows:
        if header is None or row.number > header.number:
            yield {
                (names[place] if place < len(names) else "") or f"#{place + 1}": text_of(cell)
                for place, cell in enumerate(row.cells)
                if not is_blank(cell)
            }
    yield from ({"COMMENT": comment.text} for comment in grid.comments)


def _said(
    records: list[dict[str, str]], place: str, codes: Collection[str]
) -> tuple[tuple[PatientText, ...], tuple[PatientText, ...]]:
    """The records that are news of their subject, and the words of the rest, which are news only the first time."""
    is_routine, worded = cache(_ROUTINE.fullmatch), cache(has_words)
    is_grave = cache(lambda text: says_died(text) or says_harm(text))
    texts: dict[PatientText, None] = {}
    words: dict[str, PatientText] = {}
    for record in records:
        code = record.get("USUBJID", "")
        said = {name: text for name, text in record.items() if not is_routine(name)}
        own = [f"grade {text}" if name.endswith("TOXGR") else text for name, text in said.items()]
        own = [text for text in own if worded(text)]
        # Each event has a term, whatever its domain. A subject's status is a finding, but is no routine one.
        is_event = any(name[2:] == "TERM" for name in said)
        status = said.get("SSORRES") or said.get("SSSTRESC", "")
        if code in codes and (is_event or any(map(is_grave, own))):
            texts[PatientText(code, place, " · ".join(said.values())[:2000])] = None
        elif code in codes and status:
            texts[PatientText(code, place, status)] = None
        else:
            for text in own:
                words.setdefault(text, PatientText(code, place, text))
    return tuple(texts), tuple(words.values())
