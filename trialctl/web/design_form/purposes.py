"""The design form as each page needs it: for a new trial, a draft, an amendment or α alone."""

from contextlib import suppress
from dataclasses import replace

from wtforms import HiddenField, SelectField, SelectMultipleField

from trialctl.engine.design import Design, parse_design
from trialctl.engine.explain.changes import ABSENT, Change, changes
from trialctl.errors import InvalidInput
from trialctl.roles import Role
from trialctl.service.accounts.administration import Colleague
from trialctl.service.trials.status import TrialView
from trialctl.web import forms
from trialctl.web.design_form import ready
from trialctl.web.design_form.changes import merged
from trialctl.web.design_form.form import DesignForm, opening_texts, typed_texts
from trialctl.web.design_form.schema import Key

_ROLES: tuple[Role, ...] = ("investigator", "statistician", "coordinator", "sponsor", "reviewer", "auditor")


class NewTrialForm(DesignForm):
    trial = forms.line("Trial id", "A short code, such as 5FU-01. It cannot change later.", class_="short")
    paper = SelectField(
        "Paper size", choices=forms.options([("A4", "A4"), ("Letter", "Letter")]), description="For the reports."
    )
    investigator = SelectMultipleField("Investigators", description="One must sign the design to open the trial.")
    statistician = SelectMultipleField("Other statisticians", description="They record patients and recommend doses.")
    coordinator = SelectMultipleField("Coordinators", description="They enrol patients and record outcomes.")
    sponsor = SelectMultipleField("Sponsors", description="They see the status and approved reports.")
    reviewer = SelectMultipleField("Reviewers", description="From the IRB or the safety board.")
    auditor = SelectMultipleField("Auditors", description="They read everything and change no trial data.")

    def __init__(self, colleagues: list[Colleague]) -> None:
        super().__init__()
        self.roles = [self[role] for role in _ROLES]
        for field in self.roles:
            field.choices = forms.options(
                (one.account, f"{one.full_name} ({one.account})") for one in colleagues if field.name in one.roles
            )

    @property
    def team(self) -> list[tuple[str, Role]]:
        return [(account, role) for role in _ROLES for account in self[role].data or ()]


class DraftForm(DesignForm):
    """`basis` is the trial's position when the form was filled from its design."""

    basis = HiddenField()

    def __init__(self, view: TrialView) -> None:
        super().__init__(view.trial.design)
        self.current = view.trial.design
        self.overtaken: list[Change] = []
        if self.is_submitted():
            text = forms.text(self.basis)
            last = view.trial.seq
            seq = int(text) if text.isascii() and text.isdigit() and len(text) < 12 else 1
            self._catch_up((view if seq >= last else view.as_of(max(seq, 1))).trial.design)
        self.basis.data = str(view.trial.seq)

    @property
    def changes(self) -> list[Change]:
        return changes(self.current, self.design)

    @property
    def followers(self) -> list[str]:
        """The labels of the changed values that nobody typed."""
        emptied = [
            entry.label
            for entry in self.root.walk()
            if entry.key.kind in ("number", "numbers") and not entry.text.strip()
        ]
        return [change.label for change in self.changes if change.label in emptied and change.new != ABSENT]

    def _catch_up(self, basis: Design) -> None:
        """Sent as it is, a form filled from an older design would quietly undo the newer one."""
        before, after = opening_texts(basis), opening_texts(self.current)
        was, now = self.filled(before), self.filled(after)
        if was.texts() == now.texts():
            return
        with suppress(InvalidInput):
            if self.parsed() == self.current:
                return  # sent twice
        typed = typed_texts() | merged(was, self.root, now)
        if self.ready == before[ready.FIELD] != ready.OWN:
            # The ready design was left as it stood, so their choice holds, whole.
            typed |= ready.settings_in(after) | {ready.FIELD: after[ready.FIELD]}
        self.show(typed)
        self.overtaken = changes(basis, self.current)
        self.held = True


class AmendmentForm(DraftForm):
    reason = forms.paragraph("Reason")


class AlphaForm(AmendmentForm):
    file = None  # type: ignore[assignment]

    @property
    def key(self) -> Key:
        whole = super().key
        return replace(whole, parts=tuple(one for one in whole.parts if one.name == "alpha"))

    def parsed(self) -> Design:
        return parse_design(self.current.model_dump(mode="json") | self.root.value())


class MethodForm(forms.Form):
    reason = forms.paragraph(
        "Reason", f"If empty: to adopt the stricter safety rules. {forms.NO_NAMES}", required=False
    )
