"""The few English words that turn a warning about unread text into a question. No word makes a text harmless."""

import re

from trialctl.exchange.patients.headers import words_of

_LEFT = (
    r"\b(not|non) ?(evalua|assessab)|(in|un)evalua|withdr|discontin|drop ?(ped )?out|off ?(study|treatment|trial)|"
    r"\b(exclu\w*|replac\w*|lost|ltfu|died|dead|death|deceased|terminat\w*|screen ?fail\w*|missed|reduc\w*|"
    r"interrupt\w*|disposition|eot)\b"
)
_REGIMEN = r"placebo|control|qd|od|bid|tid|q[0-9]*[dwh]|weekly|daily|monotherapy|combination"


def says_left(text: str) -> bool:
    """Whether it may say that a patient left, or does not count."""
    return bool(re.search(_LEFT, words := words_of(text[:2000]))) and not re.match(r"(prior|previous)\b", words)


def names_a_dlt(text: str) -> bool:
    return bool(re.search(r"\b(dlts?|dose limiting)\b|^aedlt|^dlt(fl|yn)", words_of(text[:2000])))


def says_harm(text: str) -> bool:
    """Whether it may tell of a DLT, or of an event of grade 4 or 5."""
    words = words_of(text[:2000])
    denied = re.search(r"\b(no|not|non|without|free|window|period|evaluable)\b", words)
    return bool((names_a_dlt(text) and not denied) or re.search(r"\b(grade |gr ?|g)[45]\b", words))


def says_died(text: str) -> bool:
    return bool(re.search(r"\b(died|dead|death|deceased|fatal)\b", words_of(text[:2000])))


def names_a_regimen(text: str) -> bool:
    return bool(re.fullmatch(_REGIMEN, words_of(text[:200])))
