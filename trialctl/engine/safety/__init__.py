"""Safety rules, one to a file. Their keys are gathered here, and `methods.py` lists the rules of each method."""

from trialctl.engine.safety.coherent import CoherentKeys
from trialctl.engine.safety.no_skipping import NoSkippingKeys
from trialctl.engine.safety.safety_stop import SafetyStopKeys
from trialctl.engine.safety.stop_if_first_dlt import StopIfFirstDltKeys


# pydantic lists the keys of the last base first.
class Rules(SafetyStopKeys, StopIfFirstDltKeys, CoherentKeys, NoSkippingKeys):
    pass
