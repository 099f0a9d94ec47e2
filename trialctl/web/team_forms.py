"""Changing a team: an administrator's work, and a statistician's while the trial is a draft."""

from dataclasses import replace
from typing import cast

from flask.typing import ResponseReturnValue

from trialctl.roles import Role
from trialctl.service.accounts import administration
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import protocol, status
from trialctl.web import access, forms, steps


class MemberForm(forms.Form):
    member = forms.menu("Person and role", hint="Only the roles that an account holds are offered.")


def add(trial: str, back: str) -> ResponseReturnValue:
    form = MemberForm()
    team = {member.account for member in status.team(access.session(), trial)}
    form.member.choices = forms.options(
        [("", "Choose…")]
        + [
            (f"{one.account}:{role}", f"{one.full_name} ({one.account}) as {role}")
            for one in administration.colleagues(access.session())
            for role in one.roles
            # Still valid when sent a second time.
            if one.account not in team or form.member.data == f"{one.account}:{role}"
        ]
    )

    def act(session: Session) -> Receipt:
        account, _, role = forms.text(form.member).partition(":")
        return protocol.add_member(replace(session, seen=None), trial, account, cast(Role, role))

    return steps.at_once(form, steps.Page(f"Add to the team of {trial}", "Add to the team", back), act)


def remove(trial: str, name: str, back: str) -> ResponseReturnValue:
    form = forms.ReasonForm()
    page = steps.Page(f"Remove {name} from the team of {trial}", "Remove from the team", back)
    return steps.at_once(
        form,
        page,
        lambda session: protocol.remove_member(replace(session, seen=None), trial, name, forms.text(form.reason)),
    )
