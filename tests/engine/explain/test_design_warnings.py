import pytest

from tests.engine.designs import CONTINUOUS, LEVELS, design
from trialctl.engine.explain.design_warnings import design_warnings

WIDE = {"unit": "mg", "levels": [10, 20, 40, 80, 160, 320]}
LOG_SCALE = {"kind": "flexible-range", "scale": "log"}
BLRM = {"kind": "blrm", "mean": [-2, 0], "sd": [2, 1]}


@pytest.mark.requirement("DES-5")
@pytest.mark.parametrize(
    ("code", "warned", "words", "quiet"),
    [
        ("older-method", {"method": 1}, "Method 3 mends that", {}),
        ("older-method", {"method": 2}, "Method 3 mends that", {}),
        ("safety-rule-off", {"rules": {"coherent": False}}, "is switched off: “No escalation after a DLT”.", {}),
        ("safety-rule-off", {"rules": {"safety_stop": False}}, "“Step down from a very toxic dose”", {}),
        ("safety-rule-off", {"rules": {"escalate_from": "last-dose"}}, "even if that dose was given in error", {}),
        ("unusual-target", {"theta": 0.03}, "a DLT in 3% of patients", {"theta": 0.15}),
        ("unusual-target", {"theta": 0.7}, "a DLT in 70% of patients", {"theta": 0.4}),
        ("linear-scale", {"doses": WIDE}, "32 times the lowest", {"doses": WIDE, "model": LOG_SCALE}),
        ("linear-scale", {"doses": WIDE, "model": {"kind": "flexible-range"}}, "linear", {"doses": CONTINUOUS}),
        ("model-keys", {"model": BLRM | {"reference_dose": 9000}}, "9000 mg", {"model": BLRM | {"reference_dose": 90}}),
        ("model-keys", {"model": BLRM | {"reference_dose": 0.09}}, "0.09 mg", {"model": BLRM | {"reference_dose": 10}}),
        # The prior is uniform on 10 to 90.
        ("above-alpha", {"doses": LEVELS | {"start": 50}}, "a chance of 50%", {"doses": LEVELS | {"start": 30}}),
        ("falls-without-dlt", {"doses": LEVELS | {"start": 80}}, "would fall", {"doses": LEVELS | {"start": 20}}),
    ],
)
def test_a_doubtful_design_is_warned_of_and_its_neighbour_is_not(code, warned, words, quiet):
    def messages(changes):
        return {one.code: one.message for one in design_warnings(design(max_patients=12, **changes))}

    assert words in messages(warned)[code]
    assert code not in messages(quiet)
