"""Hold the headline on a report's first page against the recommendation that it reports."""

import unicodedata

from trialctl.errors import Refused
from trialctl.reports.fonts import as_typed, is_bundled, spelled_out
from trialctl.reports.formats import clip, number
from trialctl.reports.page_reading import Headline, Illegible, read_headline
from trialctl.trial.recommendation import Recommendation

_QUOTED = 80  # characters of a page that a fault repeats
_ONE_GLYPH = str.maketrans("\u2206\u0269▶▷◀◁", "\u0394\u03b9►▻◄◅")  # the pairs that the bundled font draws alike


def require_headline(pdf: bytes, recommendation: Recommendation) -> None:
    if problem := headline_problem(read_headline(pdf), recommendation):
        raise Refused(
            f"Report {recommendation.number} was not signed, and nothing was recorded. {problem} "
            "Do not act on it. Ask the administrator to check this installation with `trialctl validate`."
        )


def headline_problem(shown: Headline | Illegible, recommendation: Recommendation) -> str | None:
    expected = _expected(recommendation)
    if isinstance(shown, Illegible):
        return f"Page one should be headed “{expected}”, but {shown.reason}."
    same_value = _unspaced(shown.value) == _unspaced(expected.value)
    if recommendation.doses.name(recommendation.dose):
        same_value = _same_text(shown.value, expected.value)
    if same_value and _same_text(shown.unit, expected.unit) and shown.mtd_not_reached == expected.mtd_not_reached:
        return None
    return f"Page one is headed “{clip(spelled_out(str(shown)), _QUOTED)}”, but the trial's record says “{expected}”."


def _expected(recommendation: Recommendation) -> Headline:
    """Stated apart from the template, which is what it checks."""
    decision = recommendation.decision
    if recommendation.dose is not None:
        value, unit = number(recommendation.dose), decision.unit
        if name := recommendation.doses.name(recommendation.dose):
            value, unit = name, f"({value} {unit})" if unit else ""
        return Headline(value, unit, recommendation.mtd_not_reached)
    if recommendation.pauses:
        return Headline("Pause enrolment")
    if not recommendation.final:
        return Headline("Stop enrolment")
    if decision.estimate.dose is not None:
        return Headline("No MTD declared")
    return Headline("No tolerable dose" if decision.counts.evaluable else "No estimate")


def _same_text(shown: str, expected: str) -> bool:
    """The machine that typeset it may have had other fonts than this one, so it may be spelled out or not."""
    drawn_in_script = any(map(_is_shaped, shown))
    shown, expected = _comparable(shown), _comparable(expected)
    if drawn_in_script and any(map(_is_shaped, expected)):
        # Such letters are joined and reordered when drawn, and a PDF does not keep the way back.
        return _unshaped(shown) == _unshaped(expected)
    return shown == expected


def _is_shaped(character: str) -> bool:
    """In a script such as Arabic or Devanagari. Chinese, Japanese and Korean are drawn one character at a time."""
    return not is_bundled(character) and unicodedata.east_asian_width(character) == "N"


def _unshaped(text: str) -> list[str]:
    return sorted(character for character in text if character.isalnum() and not _is_shaped(character))


def _comparable(unit: str) -> str:
    """A font may have one glyph for two equivalent characters, such as the micro sign and mu."""
    return _unspaced(unicodedata.normalize("NFKC", as_typed(_unspaced(unit))).translate(_ONE_GLYPH))


def _unspaced(text: str) -> str:
    """A line may end anywhere."""
    return "".join(text.split())
