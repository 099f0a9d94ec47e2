"""The system of record for phase I dose-finding trials run with EWOC. The names here are its Python API."""

from importlib import import_module
from typing import TYPE_CHECKING

from trialctl.version import __version__

if TYPE_CHECKING:
    from trialctl.api import MtdPosterior, dose_tree, load_design, load_patients, next_dose, posterior
    from trialctl.engine.design import Design
    from trialctl.engine.explore.tree import Node
    from trialctl.engine.values.decision import Decision
    from trialctl.engine.values.observation import Observation, Outcome
    from trialctl.errors import InvalidInput, Refused, TrialctlError

__all__ = [
    "Decision",
    "Design",
    "InvalidInput",
    "MtdPosterior",
    "Node",
    "Observation",
    "Outcome",
    "Refused",
    "TrialctlError",
    "__version__",
    "dose_tree",
    "load_design",
    "load_patients",
    "next_dose",
    "posterior",
]

if not TYPE_CHECKING:  # so that a type checker still rejects a misspelt name

    def __getattr__(name: str) -> object:
        """The engine is imported on first use, so that the command line starts quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'trialctl' has no attribute {name!r}")
        homes = map(import_module, ("trialctl.errors", "trialctl.engine.values.observation", "trialctl.api"))
        return next(getattr(home, name) for home in homes if hasattr(home, name))

    def __dir__() -> list[str]:
        return __all__
