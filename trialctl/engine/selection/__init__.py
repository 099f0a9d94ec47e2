"""How the outcomes become a dose: each way a class that extends `rule.SelectionRule`, registered here."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from trialctl.engine.selection.boin import Boin
from trialctl.engine.selection.closest_risk import ClosestRisk
from trialctl.engine.selection.mean import Mean
from trialctl.engine.selection.quantile import Quantile
from trialctl.engine.selection.target_interval import TargetInterval

__all__ = ["Quantile", "Selection"]


def _with_kind(keys: object) -> object:
    return {"kind": "quantile", **keys} if isinstance(keys, dict) else keys


Selection = Annotated[
    Quantile | Mean | ClosestRisk | TargetInterval | Boin, Field(discriminator="kind"), BeforeValidator(_with_kind)
]
