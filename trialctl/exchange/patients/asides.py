"""The lines among and below a table's patients. One that could alter who counts is asked about."""

import re
from collections.abc import Iterator, Sequence

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import Row, text_of
from trialctl.exchange.patients.records import PatientRecord
from trialctl.exchange.patients.unused_columns import says_left
from trialctl.text import quoted

_FOOTNOTE_MARKS = "*†‡§¹²³"
_OF_A_DOSE = r"(?i)\b(cohort|level|dl|dose|site|cent(re|er))|^\W*[0-9.,]+ ?\S*$|^#"


def aside_problems(asides: Sequence[Row], records: Sequence[PatientRecord]) -> Iterator[Problem]:
    texts = {
        row.number: said[0][:500] for row in asides if len(said := list(filter(None, map(text_of, row.cells)))) == 1
    }
    without_dlt = [one.patient for one in records if one.values.get("dlt") is Outcome.NO_DLT]
    for number, text in texts.items():
        words = set(re.findall(r"[\w/-]+", text.casefold()))
        marked = [code for code in without_dlt if text[0] in _FOOTNOTE_MARKS and code.endswith(text[0])]
        named = [code for code in without_dlt if code.casefold() in words] if says_left(text) else []
        if codes := marked or named:
            yield Problem(
                f"row {number}",
                f"is not read, but seems to be about {quoted(codes[0])}, who has no DLT: {quoted(text)}. "
                "Correct that outcome if need be, and remove the line.",
            )
    rows = {one.row for one in records}
    headings = [number for number, text in texts.items() if number + 1 in rows and not re.search(_OF_A_DOSE, text)]
    # A code alone on its row is a patient who is not treated yet.
    headings = [number for number in headings if not re.fullmatch(r"\S*[0-9]\S*", texts[number])]
    if headings and min(rows) < headings[-1] and (len(headings) > 1 or says_left(texts[headings[0]])):
        yield Problem(
            f"row {headings[-1]}",
            f"is not read, but seems to divide the patients: {quoted(texts[headings[-1]])}. "
            "Remove any who are no part of this escalation, and then the headings.",
        )
