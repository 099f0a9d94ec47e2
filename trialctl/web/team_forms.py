"""Changing a team and its sites: an administrator's work, and in part a statistician's."""

from dataclasses import replace
from typing import cast

from flask import request
from flask.typing import ResponseReturnValue
from wtforms import SelectMultipleField

from trialctl.errors import invalid
from trialctl.roles import COORDINATOR, Role
from trialctl.service.accounts import administration
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import team as service
from trialctl.web import access, forms, steps


class MemberForm(forms.Form):
    member = forms.menu("Person and role", hint="Only the roles that an account holds are offered.")
    site = SelectMultipleField("Site", description="For a coordinator alone: the sites whose patients they see.")


class SiteForm(forms.Form):
    site = forms.line("Site code", "Short, like BER or 01. Use a site's code again to change its name.", class_="short")
    name = forms.line("Name", "The hospital's.")
    timezone = forms.line("Time zone", "Like Europe/Berlin or America/Chicago. Its patients' dates are judged in it.")
    existing = SelectMultipleField(
        "Confirmation",
        choices=forms.options([("yes", "This is the site where the trial has run so far")]),
        description="The first site takes the patients and coordinators so far.",
    )
    rename = SelectMultipleField("Confirmation", choices=forms.options([("yes", "Change the site that has this code")]))


def add(trial: str, back: str) -> ResponseReturnValue:
    """With ?name= of a coordinator on the team, it changes their sites."""
    team = service.team(access.session(), trial)
    members = {member.account: member for member in team.members}
    moved = members.get(request.args.get("name", ""))
    form = MemberForm(member=f"{moved.account}:{COORDINATOR}", site=moved.sites) if moved else MemberForm()
    form.member.choices = forms.options(
        [("", "Choose…")]
        + [
            (f"{one.account}:{role}", f"{one.full_name} ({one.account}) as {role}")
            for one in administration.colleagues(access.session())
            for role in one.roles
            # Still valid when sent a second time.
            if one.account not in members or form.member.data == f"{one.account}:{role}"
        ]
    )
    form.site.choices = forms.options((one.code, f"{one.code}, {one.name}") for one in team.sites)
    if len(team.sites) < 2:
        del form.site

    def act(session: Session) -> Receipt:
        account, _, role = forms.text(form.member).partition(":")
        sites = form.data.get("site") or ()
        return service.add_member(replace(session, seen=None), trial, account, cast(Role, role), sites)

    if moved:
        return steps.at_once(form, steps.Page(f"The sites of {moved.full_name}", "Change the sites", back), act)
    return steps.at_once(form, steps.Page(f"Add to the team of {trial}", "Add to the team", back), act)


def remove(trial: str, name: str, back: str) -> ResponseReturnValue:
    form = forms.ReasonForm()
    warning = " ".join(service.vacancies_without(access.session(), trial, name))
    page = steps.Page(f"Remove {name} from the team of {trial}", "Remove from the team", back, warning)
    return steps.at_once(
        form,
        page,
        lambda session: service.remove_member(replace(session, seen=None), trial, name, forms.text(form.reason)),
    )


def add_site(trial: str, back: str) -> ResponseReturnValue:
    form = SiteForm()
    team = service.team(access.session(), trial)
    known = next((one for one in team.sites if one.code.lower() == forms.text(form.site).lower()), None)
    if not team.has_run_without_sites:
        del form.existing
    if not known:
        del form.rename

    def act(session: Session) -> Receipt:
        typed = (forms.text(form.site), forms.text(form.name), forms.text(form.timezone))
        if known and typed[1:] != (known.name, known.timezone) and not form.rename.data:
            taken = f"The code {known.code} belongs to {known.name} ({known.timezone})."
            raise invalid("rename", f"{taken} Give a new site another code, or confirm that you mean to change it.")
        return service.add_site(replace(session, seen=None), trial, *typed, bool(form.data.get("existing")))

    intro = "For a trial at several hospitals. A coordinator sees the patients of their own sites alone."
    return steps.at_once(form, steps.Page(f"Add a site to {trial}", "Add the site", back, intro), act)
