"""The forms in which people depart from the engine: a committee's choice, the declared MTD, and a decline."""

from trialctl.errors import invalid
from trialctl.text import parse_date, parse_whole_number
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.web import forms


class CommitteeForm(forms.Form):
    decision = forms.one_of("Decision", [("treat", "Treat the next cohort"), ("stop", "Stop the trial")])
    dose = forms.number("Dose", "Any allowed dose up to the engine's. If empty, the engine's.", required=False)
    patients = forms.number("Number of patients", "If empty, the design's cohort size.", required=False)
    reason = forms.paragraph("Rationale", f"Needed if this departs from the engine. {forms.NO_NAMES}", required=False)
    met_on = forms.day("Date of the meeting")
    attendees = forms.paragraph("Who attended", "Names and roles. They are printed on the report.")

    def choice(self) -> CommitteeChoice:
        return CommitteeChoice(
            dose=forms.text(self.dose) or None,
            no_dose=self.decision.data == "stop",
            patients=forms.optional(parse_whole_number, self.patients),
            reason=forms.text(self.reason),
            met_on=parse_date("met_on", forms.text(self.met_on)),
            attendees=forms.text(self.attendees),
        )


class DeclarationForm(forms.Form):
    declares = forms.menu(
        "The team declares",
        [("", "The engine's estimate of the MTD"), ("mtd", "The MTD below"), ("none", "No MTD")],
        required=False,
    )
    mtd = forms.number("MTD", "Only if it is not the engine's estimate.", required=False)
    phase_2_dose = forms.number("Recommended phase 2 dose", required=False)
    reason = forms.paragraph(
        "Reason", f"Needed to close early, or for an MTD other than the estimate. {forms.NO_NAMES}", required=False
    )
    met_on = forms.day("Date of the committee's meeting", required=False)
    attendees = forms.paragraph("Who attended", "Names and roles. They are printed on the report.", required=False)

    def choice(self) -> CommitteeChoice | None:
        if self.declares.data == "mtd" and not forms.text(self.mtd):
            raise invalid("mtd", "is needed. Fill it in, or declare the engine's estimate.")
        choice = CommitteeChoice(
            dose=forms.text(self.mtd) or None,
            no_dose=self.declares.data == "none",
            phase_2_dose=forms.text(self.phase_2_dose) or None,
            reason=forms.text(self.reason),
            met_on=forms.optional(parse_date, self.met_on),
            attendees=forms.text(self.attendees),
        )
        return None if choice == CommitteeChoice() else choice


class DeclineForm(forms.ReasonForm):
    dose = forms.number("The dose that you want instead", required=False)
    password = forms.password()
