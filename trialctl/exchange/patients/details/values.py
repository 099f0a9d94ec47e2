"""The value of a detail's cell. One that is not understood is left out, so that it keeps no DLT from the record."""

from collections.abc import Callable

from trialctl.errors import InvalidInput
from trialctl.exchange.formats.grid import Cell, text_of, typed_text
from trialctl.exchange.patients.details.toxicities import looks_like_json, toxicities_in
from trialctl.exchange.patients.details.words import attribution_of, category_of, says_death, time_of
from trialctl.text import MAX_TEXT, free_text

# No category of the ledger's. The reader of rows turns it into a date of death.
DEATH = "death"
_NOTHING = ("-", "not applicable")
_ATTRIBUTION = (attribution_of, "is no known attribution. Write unrelated, unlikely, possible, probable or definite.")
_WORDS: dict[str, tuple[Callable[[str], object], str]] = {
    "attribution": _ATTRIBUTION,
    "death_attribution": _ATTRIBUTION,
    "withdrawal_category": (
        category_of,
        "is no known category. Write toxicity, progression, consent, lost-to-follow-up or other.",
    ),
    "dosed_at": (time_of, "is not a time of day. Write it like 14:30."),
}


class NotUnderstood(ValueError):
    """It gives a warning, and not a refusal."""


def detail_of(field: str, cell: Cell) -> object:
    text = text_of(cell)
    if field == "toxicities":
        if not looks_like_json(text):
            raise NotUnderstood("is no JSON list, as the column's other cells are. Write it as they are written.")
        return toxicities_in(typed_text(cell)) or None
    if field == "withdrawal_category" and says_death(text):
        return DEATH
    if field in _WORDS:
        reader, message = _WORDS[field]
        value = reader(text)
        if value is None and text.casefold() not in _NOTHING:
            raise NotUnderstood(message)
        return value
    try:
        # A term is one line on the record too.
        return free_text(field, text if field == "suspected_term" else "\n".join(typed_text(cell).splitlines()))
    except InvalidInput:
        raise NotUnderstood(f"has a control character, or over {MAX_TEXT:,} characters. Type it again.") from None
