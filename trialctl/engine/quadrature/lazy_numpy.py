"""Array functions for the models' files. NumPy is imported at their first use, so checking a design stays quick."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["arcsinh", "clip", "exp", "expm1", "log", "log_sigmoid", "logaddexp", "maximum", "minimum"]
__all__ += ["asarray", "interp", "searchsorted", "sigmoid", "sinh", "where"]

if TYPE_CHECKING:
    from numpy import (
        arcsinh,
        asarray,
        clip,
        exp,
        expm1,
        interp,
        log,
        logaddexp,
        maximum,
        minimum,
        searchsorted,
        sinh,
        where,
    )

    from trialctl.engine.quadrature.links import log_sigmoid, sigmoid
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(name)
        home = "trialctl.engine.quadrature.links" if name.endswith("sigmoid") else "numpy"
        globals()[name] = getattr(import_module(home), name)
        return globals()[name]
