"""The judge must object to each thing that it is there to find."""

import pytest

from tests.durability import judge

ISSUED = (
    "RecommendationIssued",
    {"number": 1, "position": 0, "places": 1, "decision": {"counts": {"pending": 0, "dlts": 0}}},
)
SIGNED, APPROVED = ("ReportSigned", {"number": 1}), ("ReportApproved", {"number": 1})

FINAL = ("RecommendationIssued", ISSUED[1] | {"final": True})


def toxicity(grade):
    return "ToxicityRecorded", {"patient": "A", "grade": grade, "serious": False}


def check(events):
    log = {("trial:T", seq): {"seq": seq, "type": kind, "data": data} for seq, (kind, data) in enumerate(events, 1)}
    judge.check_trial(log)


def enrolled(code, under=None):
    return "PatientEnrolled", {"patient": code, "dosing": {"dose": "140"}, "cover": {"recommendation": under}}


@pytest.mark.parametrize(
    ("events", "objection"),
    [
        ([ISSUED, SIGNED, enrolled("A"), APPROVED], "stale data"),
        ([ISSUED, enrolled("A"), SIGNED], "stale data"),
        ([ISSUED, ("ReportWithdrawn", {"number": 1}), SIGNED], "stale data"),
        ([ISSUED, ("DeathRecorded", {"patient": "A"}), SIGNED], "stale data"),
        ([ISSUED, ("EntryVoided", {"patient": "A", "what": "outcome", "keeps_approval": True}), SIGNED], "stale data"),
        ([ISSUED, toxicity(4), SIGNED], "stale data"),
        ([FINAL, toxicity(1), SIGNED], "stale data"),
        ([ISSUED, SIGNED, APPROVED, enrolled("A", 1), enrolled("B", 1)], "too many patients"),
        ([enrolled("A"), enrolled("A")], "doubled"),
        ([enrolled("A"), ("EnrolmentCorrected", {"patient": "A", "old": {}, "new": {"dose": "1"}})], "old value"),
    ],
)
def test_the_judge_objects(events, objection):
    with pytest.raises(AssertionError, match=objection):
        check(events)


def test_the_judge_lets_a_mild_toxicity_pass():
    check([ISSUED, toxicity(3), SIGNED, APPROVED])
