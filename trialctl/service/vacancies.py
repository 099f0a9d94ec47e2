"""Members of a team who cannot act, and the roles that this leaves empty."""

from trialctl.identity.state import InstallationState
from trialctl.roles import INVESTIGATOR, STATISTICIAN, Role
from trialctl.trial.state import Trial

_NEEDED: dict[Role, str] = {STATISTICIAN: "signed", INVESTIGATOR: "approved"}


def inactive_members(trial: Trial, state: InstallationState) -> tuple[str, ...]:
    """Their account is deactivated, or no longer holds their role."""
    accounts = ((state.accounts[name], member.role) for name, member in trial.team.items())
    return tuple(account.name for account, role in accounts if not (account.active and role in account.roles))


def vacancy_warnings(trial: Trial, state: InstallationState, without: str = "") -> list[str]:
    """`without` is a member who is about to leave. A draft's team is still being put together."""
    gone = {*inactive_members(trial, state), without}
    filled = {member.role for name, member in trial.team.items() if name not in gone}
    return [
        f"The team {'would have' if without else 'has'} no active {role}, so no report can be {done}. "
        "An administrator can add one."
        for role, done in _NEEDED.items()
        if role not in filled and trial.phase != "draft"
    ]
