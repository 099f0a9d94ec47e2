"""What the extracts of Rave, OpenClinica and REDCap, and R's packages for late toxicity, mean by their headers."""

import re
from collections.abc import Sequence

# Rave's keys of its own tables. They are named like a patient's code and a site's, and are neither.
_RAVE_KEYS = {"subjectId", "studyid", "siteid", "RecordId"}
# OpenClinica names an item after its event and its form, as in DLT_E2_C1.
_OPENCLINICA_ITEM = re.compile(r"(.+?)_E[0-9]+(?:_[0-9]+)?_C[0-9]+(?:_[0-9]+)?")
# crmPack's slots. Alone, each of these letters could be anything.
_CRMPACK = {"x": "crmpackx", "y": "crmpacky", "u": "crmpacku"}


def item_of(header: str) -> str:
    """Without OpenClinica's suffix, whose C2 is a form and no cycle."""
    return found[1] if (found := _OPENCLINICA_ITEM.fullmatch(header[:200])) else header


def visits_of(texts: Sequence[str], header: str) -> list[int]:
    """The places of one item of OpenClinica's at all its visits. `header` is the item, with a suffix or without."""
    item = item_of(header).casefold()
    return [place for place, text in enumerate(texts) if text != item_of(text) and item_of(text).casefold() == item]


def plain_headers(texts: Sequence[str]) -> list[str]:
    """Each as it would be called elsewhere, or empty if it must not be taken for a field."""
    plain = list(map(item_of, texts))
    if {"subjectId", "Subject", "projectid"} <= set(texts):
        unwanted = _RAVE_KEYS | ({"Site"} if "SiteNumber" in texts else set())
        return ["" if text in unwanted else text for text in plain]
    folded = {text.casefold() for text in texts}
    if {"x", "y"} <= folded or {"u", "tmax"} <= folded:
        return [_CRMPACK.get(text.casefold(), text) for text in plain]
    return plain


def are_of_several_events(headers: Sequence[str]) -> bool:
    """Whether these are one item of OpenClinica's, asked at several visits."""
    return len(set(headers)) == len(headers) and all(map(_OPENCLINICA_ITEM.fullmatch, headers))


def status_of_form(texts: Sequence[str], place: int) -> int | None:
    """The place of the status of the REDCap form that has this box, which is unticked until someone fills it in."""
    if not re.search(r"___|\(choice=", texts[place]):
        return None
    after = range(place + 1, len(texts))
    return next((index for index in after if re.search(r"_complete$|^Complete\?$", texts[index])), None)
