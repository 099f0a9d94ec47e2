"""The table of methods. A design names its method, and everything that computes for that design follows this table.

A change that could alter a recorded dose needs a new entry. A released entry, and what it lists, stays as it is.
"""

from dataclasses import dataclass
from typing import Any, Final, Literal

from trialctl.engine.safety.coherent import Coherent
from trialctl.engine.safety.no_skipping import NoSkipping
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.safety.safety_stop import SafetyStop
from trialctl.engine.safety.stop_if_first_dlt import StopIfFirstDlt

MethodNumber = Literal[1]
NEWEST_METHOD: Final = 1


@dataclass(frozen=True)
class Method:
    safety_rules: tuple[type[SafetyRule[Any]], ...]  # in the order in which a decision lists them


METHODS: dict[int, Method] = {
    1: Method(safety_rules=(NoSkipping, Coherent, StopIfFirstDlt, SafetyStop)),
}
