from dataclasses import replace

import pytest

from trialctl.engine.reference import REFERENCE_CASES


@pytest.mark.requirement("DOSE-1")
@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case.name)
def test_agrees_with_the_reference(case):
    assert case.disagreements() == []


def test_a_wrong_answer_is_noticed():
    case = next(case for case in REFERENCE_CASES if case.name == "5fu")
    wrong = replace(case, action="stop", dose="242.5", alpha=0.3, mtd=(242.418, 305.036))
    assert len(wrong.disagreements()) == 5
