"""Telling one dose unit from another, however each is spelled. Nothing is converted unless the user says how."""

import re
import unicodedata

_SPELLINGS = {
    "μ": "u",
    "mcg": "ug",
    "micro": "u",
    "milli": "m",
    "nano": "n",
    "kilo": "k",
    "gram(?:me)?s?": "g",
    "squaremet(?:er|re)|sqm": "m2",
    "per": "",
    "day|daily": "d",
}
_AMOUNT = r"(?:[numk]?g|[num]?mol|m?iu|u|units?|[um]?l|c?gy|[kmg]bq|mci|auc|cells)"
_PER = r"(?:kg|m2|m|d|h|wk|week|dose|m?l|min|bid|tid|qd)"
# These change what a number means, even with no amount beside them.
_SCALE = r"%|log\d*|ln|x10\d*|millions?|thousands?|m2"


def unit_key(unit: str) -> str:
    """Equal for mg/m², MG/M2, mg/m^2 and milligrams per m2."""
    key = re.sub(r"[^\w%]+|_", "", unicodedata.normalize("NFKC", unit).casefold())
    for spelling, usual in _SPELLINGS.items():
        key = re.sub(spelling, usual, key)
    return key


def looks_like_unit(text: str) -> bool:
    return bool(re.fullmatch(rf"{_AMOUNT}{_PER}{{0,3}}", unit_key(text)))


def unit_in(text: str, own: str) -> str:
    """The part of a text that states a unit: "mg/kg" of "Dose (mg/kg IV)". `own` is the design's, which may be any."""
    for part in re.findall(r"[(\[]([^()\[\]]*)[)\]]", text):
        if unit_key(part) == unit_key(own):
            return str(part)
    words = list(re.finditer(r"[^\W_]+(?:\^[0-9]+)?|%", text))
    strong = [
        index
        for index, word in enumerate(words)
        if looks_like_unit(word[0]) or unit_key(word[0]) == unit_key(own) or re.fullmatch(_SCALE, unit_key(word[0]))
    ]
    if not strong:
        return ""
    first, last = strong[0], strong[-1]
    while first and re.fullmatch(r"10\^?[0-9]*|per", words[first - 1][0].casefold()):
        first -= 1
    while last + 1 < len(words) and re.fullmatch(f"{_PER}?", unit_key(words[last + 1][0])):
        last += 1
    return text[words[first].start() : words[last].end()]
