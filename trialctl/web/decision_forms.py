"""The forms in which people depart from the engine: a committee's choice, the MTD, an expansion, and a decline."""

from decimal import Decimal
from typing import Any, cast

from trialctl.errors import invalid
from trialctl.text import parse_date, parse_whole_number
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice
from trialctl.trial.events import OtherDose
from trialctl.trial.recommendation import Recommendation
from trialctl.web import forms


class CommitteeForm(forms.Form):
    open_doses: tuple[OtherDose, ...] = ()  # to backfill

    decision = forms.one_of("Decision", [("treat", "Treat the next cohort"), ("stop", "Stop the trial")])
    dose = forms.number(
        "Dose",
        "The dose that the committee chose, up to the model's ceiling. Leave it empty to stop the trial.",
        required=False,
    )
    patients = forms.number("Number of patients", "If empty, the design's cohort size.", required=False)
    reason = forms.paragraph(
        "Rationale", f"Needed if this departs from the model, or a review is open. {forms.NO_NAMES}", required=False
    )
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
            backfill=self._backfill(),
        )

    def _backfill(self) -> tuple[tuple[Decimal, int], ...] | None:
        counts = [
            forms.optional(parse_whole_number, self[f"backfill_{place:02}"]) for place in range(len(self.open_doses))
        ]
        kind = self.data.get("backfill")
        if any(counts) != (kind == "some"):
            raise invalid("backfill", "must be “Only the numbers below” if a number is given, and only then.")
        return (
            tuple((one.dose, count) for one, count in zip(self.open_doses, counts, strict=True) if count)
            if kind
            else None
        )


def with_backfill_fields(base: type[CommitteeForm], engine: Recommendation | None) -> type[CommitteeForm]:
    """One for each dose that the recommendation opens, between the cohort's fields and the rationale."""
    if engine is None or engine.expansion or not engine.other_doses:
        return base
    kinds = [("", "All that the design allows"), ("none", "None"), ("some", "Only the numbers below")]
    fields: dict[str, Any] = {"backfill": forms.menu("Backfill", kinds, required=False)}
    for place, one in enumerate(engine.other_doses):
        label = f"Backfill patients at {engine.doses.label(one.dose)}"
        fields[f"backfill_{place:02}"] = forms.number(label, required=False)
    for field in fields.values():
        field.creation_counter = cast(Any, base.patients).creation_counter + 0.5
    return cast(type[CommitteeForm], type(base.__name__, (base,), fields | {"open_doses": engine.other_doses}))


class ExpansionForm(forms.Form):
    mtd = forms.number(
        "MTD", "At most the model's estimate. If empty, that estimate as the reviews hold it.", required=False
    )
    dose = forms.number("Dose of the expansion", "At most the MTD. If empty, the MTD.", required=False)
    second_dose = forms.number("Second dose", "Only for an expansion at two doses.", required=False)
    reason = forms.paragraph(
        "Reason",
        f"Needed to end the escalation early, for another MTD, or to change the doses. {forms.NO_NAMES}",
        required=False,
    )
    met_on = forms.day("Date of the meeting")
    attendees = forms.paragraph("Who attended", "Names and roles. They are printed on the report.")

    def choice(self) -> ExpansionChoice:
        doses = [forms.text(self.dose), forms.text(self.second_dose)]
        if doses[1] and not doses[0]:
            raise invalid("dose", "is needed beside a second dose. Fill in both, or only this one.")
        return ExpansionChoice(
            doses=tuple(filter(None, doses)),
            mtd=forms.text(self.mtd) or None,
            reason=forms.text(self.reason),
            met_on=parse_date("met_on", forms.text(self.met_on)),
            attendees=forms.text(self.attendees),
        )


class DeclarationForm(forms.Form):
    declares = forms.menu(
        "The team declares",
        [
            ("", "The model's estimate of the MTD, as the reviews hold it"),
            ("mtd", "The MTD below"),
            ("none", "No MTD"),
        ],
        required=False,
    )
    mtd = forms.number("MTD", "Only if it is not the model's estimate.", required=False)
    phase_2_dose = forms.number("Recommended phase 2 dose", required=False)
    reason = forms.paragraph(
        "Reason", f"Needed to close early, or for an MTD other than the estimate. {forms.NO_NAMES}", required=False
    )
    met_on = forms.day("Date of the committee's meeting", required=False)
    attendees = forms.paragraph("Who attended", "Names and roles. They are printed on the report.", required=False)

    def choice(self) -> CommitteeChoice | None:
        if self.declares.data == "mtd" and not forms.text(self.mtd):
            raise invalid("mtd", "is needed. Fill it in, or declare the model's estimate.")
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
