"""Whether the installation can be used, for a monitor."""

from trialctl.service.installation import Installation
from trialctl.service.unit_of_work import reading


def require_readable(installation: Installation) -> None:
    """Reads and checks the installation's own stream, as every request does. The trials are left to `verify`."""
    with reading(installation):
        pass
