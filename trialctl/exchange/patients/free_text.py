"""Which of the values that are not read say something of one patient, and so are shown beside them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from trialctl.engine.values.observation import Outcome
from trialctl.exchange.patients.cells import is_flag, usual_outcome
from trialctl.exchange.patients.dates import looks_like_a_date
from trialctl.exchange.patients.parts import HeldValues, PatientText, says_none
from trialctl.exchange.patients.warning_words import says_died, says_harm, says_left

_MOST_CATEGORIES = 6


def has_words(text: str) -> bool:
    return bool(re.search(r"[^\W\d_]", text)) and not looks_like_a_date(text)


def is_prose(text: str) -> bool:
    # Chinese, Japanese and Thai have no spaces.
    several_words = re.search(r"[^\W\d_]\W*\s\W*[^\W\d_]|[\u0e00-\u0e7f\u3040-\u9fff]{3}", text[:200])
    return bool(several_words) or says_left(text) or says_harm(text) or says_died(text)


def telling_values(values: Sequence[str], without_any: int) -> set[str]:
    """Of one column. `without_any` is the number of patients who have none.

    These are prose, words that only some patients have, and the rarer answer to a yes-or-no question. What all have
    alike says nothing of anyone.
    """
    counts = Counter(values)
    if all(map(is_flag, counts)):
        return set(counts) - {usual_value(values, without_any)}
    worded = {text for text in counts if has_words(text)}
    alike = len(values) > 2 and len(counts) == 1
    return worded if without_any or (not alike and any(map(is_prose, worded))) else set()


def usual_value(values: Iterable[str], without_any: int) -> str:
    """Empty if most have none. Of two that are as common, the one that says no."""
    counts = Counter(values) + Counter({"": without_any})
    return max(counts, key=lambda value: (counts[value], usual_outcome(value) is not Outcome.DLT), default="")


def categories_of(values: Sequence[str], telling: Collection[str]) -> tuple[str, ...]:
    """The other values, if they are a few words or marks that repeat, and so no codes, initials or measurements."""
    distinct = [value for value in dict.fromkeys(values) if value not in telling]
    repeat = len(distinct) <= _MOST_CATEGORIES and 2 * len(distinct) <= len(values)
    return tuple(value for value in distinct if is_flag(value) or has_words(value)) if repeat else ()


def held_values(cells: Sequence[PatientText], telling: Collection[str], patients: Collection[str]) -> HeldValues:
    """Of one column. What marks some patients out, such as a date of death or a grade, is watched. A weight is not."""
    filled = {cell.patient for cell in cells}
    lacking = [code for code in patients if code not in filled]
    counts = Counter(cell.text for cell in cells)
    others = tuple(cell for cell in cells if cell.text not in telling)
    if not others:
        return HeldValues()
    total = len(cells) + len(lacking)
    commonest, most = max([("", len(lacking)), *counts.items()], key=lambda pair: pair[1])
    mostly_alike = 2 * most > total > 1
    if not mostly_alike and not _are_few([cell.text for cell in cells]):
        if 10 * len(lacking) <= total:
            return HeldValues(others, varied=True)
        return HeldValues(others, nearly_varied=2 * len(lacking) < total)
    is_usual = most == total > 2 or (mostly_alike and (not commonest or says_none(commonest)))
    usual = commonest if is_usual else None
    # Where a patient has several rows, another of the known values is only another row.
    own = [cell.patient for cell in cells if cell.text != usual] if len(filled) == len(cells) else []
    rare = (cell.text for cell in others if mostly_alike and cell.text != commonest and not has_words(cell.text))
    return HeldValues(others, usual=usual, patients=(*own, *(() if usual == "" else lacking)), rare=frozenset(rare))


def _are_few(values: Sequence[str]) -> bool:
    """Whether they are the words or the points of a scale, even in a file of only three patients."""
    distinct = set(values)
    if all(map(is_flag, distinct)):
        return True
    if all(re.fullmatch(r"[0-9]([.,]0+)?", value) for value in distinct):
        return list(values) != [str(number + 1) for number in range(len(values))]
    repeat = 2 * len(distinct) <= len(values) or (len(distinct) < len(values) and all(map(has_words, distinct)))
    return len(distinct) <= _MOST_CATEGORIES and repeat
