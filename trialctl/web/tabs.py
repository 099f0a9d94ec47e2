"""A trial's six tabs, and the sections under each."""

from dataclasses import dataclass

from flask import request

from trialctl.web import access

# Each tab's sections, by label and endpoint.
_TABS = {
    "Overview": {"Overview": "overview.show"},
    "Patients": {"Patients": "patients.listing", "Slots": "reservations.listing"},
    "Reports": {
        "Reports": "recommendations.listing",
        "Dose tree": "projections.tree",
        "IRB and safety board": "oversight.show",
    },
    "Design": {"Design": "design.show", "Simulations": "simulations.listing"},
    "Team": {"Team": "team.show"},
    "Audit": {
        "Trail": "audit.trail",
        "Queries": "queries.listing",
        "Logins and downloads": "audit.access_log",
        "Impact of corrections": "audit.impact",
        "Chain status and bundle": "audit.integrity",
    },
}
# The blueprints that have no section of their own.
_UNDER = {
    "corrections": "Patients",
    "safety": "Patients",
    "imports": "Patients",
    "drafting": "Design",
    "conduct": "Overview",
}


@dataclass(frozen=True)
class Tab:
    label: str
    sections: dict[str, str]
    current: bool

    @property
    def endpoint(self) -> str:
        return next(iter(self.sections.values()))


def trial_tabs() -> list[Tab]:
    """Those that the person may open. An optional feature has its section only once the trial uses it."""
    status = access.trial_status()
    unused = {"reservations.listing": not status.uses_reservations, "oversight.show": not status.uses_oversight}
    tabs = []
    for name, every in _TABS.items():
        sections = {label: to for label, to in every.items() if access.may(to) and not unused.get(to)}
        current = name == _UNDER.get(request.blueprint or "") or any(
            to.partition(".")[0] == request.blueprint for to in every.values()
        )
        if sections:
            tabs.append(Tab(name if len(sections) > 1 else next(iter(sections)), sections, current))
    return tabs
