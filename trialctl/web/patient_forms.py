"""The forms of the entries about a patient. A field has the name of the entry's own."""

from trialctl.trial.explain.safety_words import WITHDRAWAL_CATEGORIES
from trialctl.web import forms
from trialctl.web.patient_fields import GRADES, RELATEDNESS

_OUTCOMES = [("no-dlt", "No DLT in the whole period"), ("dlt", "DLT"), ("not-evaluable", "Not evaluable")]


class PatientForm(forms.Form):
    patient = forms.line("Patient code", "The study code, never a name or initials.", class_="short")


class DosingForm(forms.Form):
    dose = forms.number("Dose given", "The dose that the patient really got.")
    dosed_on = forms.day("Date of dosing")
    dosed_at = forms.line(
        "Time of dosing",
        "Like 14:30, in local time. It settles the order within a day.",
        required=False,
        class_="short",
    )


class PatientCodeForm(forms.Form):
    code = forms.line("Patient code", "The right study code, never a name or initials.", class_="short")


class OutcomeForm(forms.Form):
    outcome = forms.one_of("Outcome", _OUTCOMES)
    resolved_on = forms.day("Date of the outcome", "The onset of the DLT, or else the day of the assessment.")
    term = forms.line(
        "Adverse event", "Such as its CTCAE term. Give this and the grade for a DLT, if they are known.", required=False
    )
    grade = forms.menu("Grade", [("", "None"), *GRADES], required=False)
    attribution = forms.menu("Attribution to the study drug", [("", "Not given"), *RELATEDNESS], required=False)
    dose_received = forms.number("Share of the planned dose received", "In per cent.", required=False)


class ResolveForm(OutcomeForm):
    reason = forms.paragraph(
        "Reason",
        f"Needed for a DLT after the DLT period, and for no DLT with grade 5. {forms.NO_NAMES}",
        required=False,
    )


class FollowUpForm(forms.Form):
    assessed_on = forms.day("Date of the assessment", "The patient had had no DLT by this day.")


class WithdrawalForm(forms.Form):
    withdrawn_on = forms.day("Date of withdrawal")
    category = forms.one_of(
        "Category",
        [(value, words.capitalize()) for value, words in WITHDRAWAL_CATEGORIES.items()],
        "Toxicity within the DLT period records a suspected DLT.",
    )


class WithdrawForm(WithdrawalForm):
    reason = forms.paragraph("Reason")


class WithdrawalCorrectionForm(WithdrawalForm):
    withdrawal_reason = forms.paragraph("Why the patient left")


class SuspicionForm(forms.Form):
    onset_on = forms.day("Date of onset", "Today if it is left empty.", required=False)
    term = forms.line("Adverse event", "Such as its CTCAE term.", required=False)


class ToxicityForm(forms.Form):
    onset_on = forms.day("Date of onset")
    term = forms.line("Adverse event", "Such as its CTCAE term.")
    grade = forms.menu("Grade", [("", "Choose"), *GRADES])
    attribution = forms.menu("Attribution to the study drug", [("", "Choose"), *RELATEDNESS])
    serious = forms.one_of("Serious", [("no", "No"), ("yes", "Yes")], "Grades 4 and 5 always count as serious.")


class DeathForm(forms.Form):
    died_on = forms.day("Date of death")
    attribution = forms.menu(
        "Attribution to the study drug",
        [("", "Not known yet"), *RELATEDNESS],
        "Until it is known, the death counts as related.",
        required=False,
    )
    cause = forms.paragraph("Cause", required=False)
