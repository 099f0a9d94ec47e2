"""The harm that AE tells of. Its variables often disagree, and the gravest is taken."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any

from trialctl.exchange.patients.details.words import attribution_of
from trialctl.exchange.sdtm.datasets import SdtmRecord
from trialctl.exchange.sdtm.dates import ANY_DAY, span_of
from trialctl.harm_scale import FATAL, LIFE_THREATENING, NO_TERM, SEVERE, is_serious, strength_of
from trialctl.text import MAX_LINE

SERIOUSNESS = ("AESER", "AESHOSP", "AESDISAB", "AESCONG", "AESMIE")


def grade_of(event: SdtmRecord) -> int | None:
    """AESEV is no grade: a fatal event is "severe" too."""
    if event["AEOUT"].upper() == "FATAL" or event.says_yes("AESDTH"):
        return FATAL
    stated = re.fullmatch(r"(?i)(?:grade )?([1-5])(?:\.0+)?", event["AETOXGR"])
    return max(int(stated[1]) if stated else 0, LIFE_THREATENING if event.says_yes("AESLIFE") else 0) or None


def is_serious_event(event: SdtmRecord) -> bool:
    return is_serious(grade_of(event), any(map(event.says_yes, SERIOUSNESS)))


def is_grave(event: SdtmRecord) -> bool:
    return is_serious_event(event) or (grade_of(event) or 0) >= SEVERE or event["AESEV"].upper() == "SEVERE"


def term_of(event: SdtmRecord) -> str:
    return (event["AEDECOD"] or event["AETERM"])[:MAX_LINE]


def onset_between(event: SdtmRecord, first: date, last: date) -> date | None:
    """The earliest day from `first` to `last` on which it can have begun, if there is one."""
    earliest, latest = span_of(event["AESTDTC"]) or ANY_DAY
    return max(earliest, first) if earliest <= last and first <= latest else None


def toxicities_of(events: Iterable[SdtmRecord], dosed_on: date, cut_off: date) -> list[dict[str, Any]]:
    """The serious ones that have a grade. An episode that was collected at several visits is one."""
    episodes: dict[tuple[date, str], dict[str, Any]] = {}
    for event in filter(is_serious_event, events):
        grade, onset_on = grade_of(event), onset_between(event, dosed_on, cut_off)
        if grade and onset_on:
            term, attribution = term_of(event) or NO_TERM, attribution_of(event["AEREL"]) or "possible"
            first = {"onset_on": str(onset_on), "term": term, "grade": grade, "attribution": attribution}
            episode = episodes.setdefault((onset_on, term.casefold()), first | {"serious": True})
            episode["grade"] = max(grade, episode["grade"])
            episode["attribution"] = max(attribution, episode["attribution"], key=strength_of)
    return list(episodes.values())
