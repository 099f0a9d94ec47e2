"""Toxicities, deaths and withdrawals in words, the same in the trail, the patient list and reports."""

from datetime import date

from trialctl.trial.events import DeathRecorded, Relatedness, Result, ToxicityRecorded, WithdrawalCategory

ATTRIBUTIONS: dict[Relatedness, str] = {
    "unrelated": "unrelated",
    "unlikely": "unlikely to be related",
    "possible": "possibly related",
    "probable": "probably related",
    "definite": "definitely related",
}
WITHDRAWAL_CATEGORIES: dict[WithdrawalCategory, str] = {
    "toxicity": "toxicity",
    "progression": "progressive disease",
    "consent": "consent withdrawn",
    "lost-to-follow-up": "lost to follow-up",
    "other": "other reason",
}


def study_day(dosed_on: date, day: date) -> int:
    """The day of dosing is day 1."""
    return (day - dosed_on).days + 1


def result_details(result: Result, term: str) -> str:
    details = (
        term,
        f"grade {result.grade}" if result.grade else "",
        ATTRIBUTIONS[result.attribution] if result.attribution else "",
        "" if result.dose_received is None else f"{result.dose_received}% of the planned dose received",
    )
    return ", ".join(filter(None, details))


def toxicity_in_words(toxicity: ToxicityRecorded) -> str:
    kind = "serious toxicity" if toxicity.serious else "toxicity"
    details = f"{toxicity.term}, grade {toxicity.grade}, {ATTRIBUTIONS[toxicity.attribution]}"
    return f"{kind} on {toxicity.onset_on} ({details})"


def death_in_words(death: DeathRecorded) -> str:
    attribution = ATTRIBUTIONS[death.attribution] if death.attribution else "attribution not given"
    return f"died on {death.died_on} ({'; '.join(filter(None, (death.cause.rstrip('.'), attribution)))})"


def withdrawal_in_words(day: date, category: WithdrawalCategory | None) -> str:
    return f"withdrew on {day}" + (f" ({WITHDRAWAL_CATEGORIES[category]})" if category else "")
