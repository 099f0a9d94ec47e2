"""The usual ways to write an attribution, a withdrawal's category and a time of day."""

import re
from datetime import time

from trialctl.harm_scale import Relatedness, WithdrawalCategory

_RELATED = ("related", "yes", "y", "true")
_ATTRIBUTIONS: dict[Relatedness, str] = {
    "unrelated": "unrelated|none|not related|definitely (not related|unrelated)|no|n|false",
    "unlikely": "(unlikely|remote(ly)?|doubtful(ly)?)( related)?|probably (not related|unrelated)",
    "possible": "|".join(("possibl[ey]( related)?", *_RELATED)),
    "probable": "(probabl[ey]|likely)( related)?",
    "definite": "(definite|certain)(ly)?( related)?",
}
_CATEGORIES: dict[WithdrawalCategory, str] = {
    "toxicity": "(unacceptable |dose limiting )?toxicity|(serious )?adverse (event|reaction)s?|s?ae|dlt",
    "progression": "(disease |clinical )?progression( of disease)?|progressive disease|disease relapse|pd",
    "consent": "(withdrew |withdrawal of )?consent( withdrawn| withdrawal)?|withdrawal by (subject|patient|parent"
    "/guardian)|(subject|patient) (decision|request)",
    "lost-to-follow-up": "lost to follow ?up|ltfu",
    "other": "other|(physician|investigator|sponsor) decision|protocol (violation|deviation)|pregnancy|"
    "non ?compliance( with study drug)?|lack of efficacy|(study|site) terminated by sponsor",
}


def attribution_of(text: str) -> Relatedness | None:
    words = re.sub(r" to( the)?( study)? (drug|treatment)$", "", _label(text))
    return next((name for name, pattern in _ATTRIBUTIONS.items() if re.fullmatch(pattern, words)), None)


def says_only_related(text: str) -> bool:
    """And not how strongly."""
    return _label(text).partition(" ")[0] in _RELATED


def category_of(text: str) -> WithdrawalCategory | None:
    return next((name for name, pattern in _CATEGORIES.items() if re.fullmatch(pattern, _label(text))), None)


def says_death(text: str) -> bool:
    return bool(re.match(r"((subject|patient) )?(death|died|dead|deceased)\b", _label(text)))


def time_of(text: str) -> time | None:
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::[0-5][0-9](?:\.[0-9]+)?)? ?([ap]m)?", text.casefold())
    if not found or (found[3] and not 1 <= int(found[1]) <= 12):
        return None
    hour = int(found[1]) % 12 + 12 * (found[3] == "pm") if found[3] else int(found[1])
    return time(hour, int(found[2]))


def _label(text: str) -> str:
    """Without the code of "3 - Possible". A code alone says nothing, since scales differ."""
    return " ".join(re.sub(r"^[0-9]{1,2} ?[-=:.,)]|[-_]", " ", text.casefold()).split())
