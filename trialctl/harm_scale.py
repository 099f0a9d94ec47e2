"""What related, serious and fatal mean. A trial's record and a patient file are both read by these."""

from typing import Literal

# To the study drug, on the NCI's five-point scale.
Relatedness = Literal["unrelated", "unlikely", "possible", "probable", "definite"]
WithdrawalCategory = Literal["toxicity", "progression", "consent", "lost-to-follow-up", "other"]

# Grades of the CTCAE.
SEVERE = 3
LIFE_THREATENING = 4
FATAL = 5
NO_TERM = "Term not recorded"  # of a toxicity, which must have one


def is_related(attribution: Relatedness | None) -> bool:
    """Harm counts as the drug's until someone says that it is not."""
    return attribution not in ("unrelated", "unlikely")


def is_serious(grade: int | None, marked: bool = False) -> bool:
    return marked or (grade or 0) >= LIFE_THREATENING


def is_fatal(grade: int | None) -> bool:
    return grade == FATAL


def strength_of(attribution: Relatedness | None) -> int:
    """For comparing two attributions. One that is not stated lies between unlikely and possible."""
    return ("unrelated", "unlikely", None, "possible", "probable", "definite").index(attribution)
