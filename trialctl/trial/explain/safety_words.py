"""Toxicities, deaths and withdrawals in words, the same in the trail, the patient list and reports."""

from datetime import date

from trialctl.trial.events import DeathRecorded, Relatedness, Result, ToxicityRecorded, WithdrawalCategory
from trialctl.trial.harms import Harm
from trialctl.trial.patient import Patient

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


def kind_of_entry(what: str) -> str:
    """A kind of entry, from the name that commands and the ledger give it."""
    return "adverse event" if what == "toxicity" else what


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
    kind = "serious adverse event" if toxicity.serious else "adverse event"
    details = f"{toxicity.term}, grade {toxicity.grade}, {ATTRIBUTIONS[toxicity.attribution]}"
    return f"{kind} on {toxicity.onset_on} ({details})"


def attribution_in_words(attribution: Relatedness | None) -> str:
    return ATTRIBUTIONS[attribution] if attribution else "attribution not given"


def harm_in_words(harm: Harm) -> str:
    """Of one that an outcome or an adverse event tells of."""
    kind = "serious adverse event" if harm.serious else "adverse event"
    when = "by" if harm.source == "outcome" and not harm.dlt else "on"
    attribution = attribution_in_words(harm.attribution)
    return f"{kind} {when} {harm.day} ({harm.term or 'term not recorded'}, grade {harm.grade}, {attribution})"


def a_harm(harm: Harm) -> str:
    return f"{'a' if harm.serious else 'an'} {harm_in_words(harm)}"


def death_in_words(death: DeathRecorded) -> str:
    attribution = attribution_in_words(death.attribution)
    return f"died on {death.died_on} ({'; '.join(filter(None, (death.cause.rstrip('.'), attribution)))})"


def withdrawal_in_words(day: date, category: WithdrawalCategory | None) -> str:
    return f"withdrew on {day}" + (f" ({WITHDRAWAL_CATEGORIES[category]})" if category else "")


def entry_in_words(patient: Patient, entry: int) -> str:
    """The death, withdrawal or toxicity that this event first recorded, as it now stands."""
    if patient.death and entry == patient.death_entry:
        return death_in_words(patient.death)
    if patient.withdrawn_on and entry == patient.withdrawal_entry:
        return f"{withdrawal_in_words(patient.withdrawn_on, patient.withdrawal_category)}: {patient.withdrawal_reason}"
    return toxicity_in_words(dict(patient.toxicities)[entry])
