"""The coordinates that the models in the logarithm of the dose share."""

from math import log
from typing import TYPE_CHECKING

from trialctl.engine.models.base import summary_limit
from trialctl.engine.quadrature import lazy_numpy as xp
from trialctl.engine.quadrature.family import Family
from trialctl.engine.values.basis import ModelBasis

if TYPE_CHECKING:
    from trialctl.engine.quadrature.panels import Array


class LogDoseFamily(Family):
    """log γ = origin + unit · sinh t, which tames the MTD's heavy tails. The slope is per unit of log dose."""

    any_target = True

    def __init__(self, basis: ModelBasis, origin: float, unit: float) -> None:
        super().__init__(basis)
        self.limit = float(summary_limit(basis))
        self._origin = origin
        self._unit = unit

    def _log_mtd(self, t: "Array") -> "Array":
        return self._origin + self._unit * xp.sinh(t)

    def mtd(self, t: "Array") -> "Array":
        return xp.exp(xp.clip(self._log_mtd(t), -300, 300))

    def place(self, mtd: "Array") -> "Array":
        return xp.where(mtd > 0, xp.arcsinh((xp.log(xp.maximum(mtd, 1e-300)) - self._origin) / self._unit), -1e3)

    def log_jacobian(self, t: "Array") -> "Array":
        return self._log_mtd(t) + log(self._unit / 2) + xp.logaddexp(t, -t)

    def distance(self, doses: "Array", t: "Array") -> "Array":
        return xp.where(doses > 0, xp.log(xp.maximum(doses, 1e-300)) - self._log_mtd(t), -1e100)
