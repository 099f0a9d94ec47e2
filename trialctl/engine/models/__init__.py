"""Dose-toxicity models. Each is one file, with its keys, its prose and its `Family`. None imports NumPy."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator, Field

from trialctl.engine.models.blrm import Blrm
from trialctl.engine.models.crm import Crm
from trialctl.engine.models.flexible_range import FlexibleRange
from trialctl.engine.models.hazards import Hazards
from trialctl.engine.models.logistic import Logistic
from trialctl.engine.models.one_parameter import OneParameter
from trialctl.engine.models.skeleton import Skeleton

__all__ = ["Blrm", "Crm", "FlexibleRange", "Hazards", "Logistic", "Model", "OneParameter", "Skeleton"]


def _logistic_by_default(keys: object) -> object:
    return {"kind": "logistic", **keys} if isinstance(keys, Mapping) else keys


# The registration.
Model = Annotated[
    Logistic | OneParameter | FlexibleRange | Hazards | Blrm | Crm | Skeleton,
    Field(discriminator="kind"),
    BeforeValidator(_logistic_by_default),
]
