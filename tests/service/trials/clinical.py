"""What a safety committee expects of any ledger, judged from the stored events alone, without the fold."""

from datetime import date

HARMS = ("DeathRecorded", "TrialHeld", "AmendmentSigned")
# What may still be recorded of a patient while the data are locked.
SAFETY = (
    "DltSuspected",
    "SuspicionDismissed",
    "ToxicityRecorded",
    "ToxicityCorrected",
    "DeathRecorded",
    "DeathCorrected",
)


def _result(data):
    return data.get("result") or data.get("new") or {}


def is_dlt(data):
    return _result(data).get("outcome") == "dlt"


def is_harm(kind, data):
    grave_outcome = (_result(data).get("grade") or 0) >= 4
    return kind in HARMS or is_dlt(data) or grave_outcome or (kind.startswith("Toxicity") and data["serious"])


def withdrawals_for_toxicity(events):
    """The positions of those within the DLT window."""
    window = proposed = None
    dosed_on = {}
    for event in events:
        kind, data = event["type"], event["data"]
        patient = (data.get("patient") or "").lower()
        if kind in ("TrialCreated", "DesignRevised"):
            window = data["design"]["dlt_window_days"]
        elif kind == "AmendmentProposed":
            proposed = data["design"]["dlt_window_days"]
        elif kind == "AmendmentSigned":
            window = proposed
        elif kind in ("PatientEnrolled", "EnrolmentCorrected"):
            dosed_on[patient] = date.fromisoformat((data.get("dosing") or data["new"])["dosed_on"])
        elif kind == "CodeCorrected":
            dosed_on[data["code"].lower()] = dosed_on.pop(patient)
        elif kind in ("PatientWithdrawn", "WithdrawalCorrected") and data["category"] == "toxicity":
            days = (date.fromisoformat(data["withdrawn_on"]) - dosed_on[patient]).days
            if days <= window:
                yield event["seq"]


def check(events):
    """`events` are one trial's bodies, in order. Returns how many dosings passed as approved."""
    issued, approved_at, harms, suspected, passed = {}, {}, [], {}, 0
    stopped = locked = False
    withdrawals = set(withdrawals_for_toxicity(events))
    for event in events:
        kind, data, seq = event["type"], event["data"], event["seq"]
        patient = (data.get("patient") or "").lower()
        if kind == "RecommendationIssued":
            issued[data["number"]] = data | {"seq": seq}
            assert not (data["places"] and (suspected or stopped)), "a dose was put forward during a suspension or stop"
            if data["places"] and data["committee"]:
                assert float(data["committee"]["dose"]) <= float(data["decision"]["dose"]), "above the ceiling"
        elif kind == "ReportApproved":
            report = issued[data["number"]]
            assert not any(report["seq"] < one["seq"] for one in harms), "approved without knowing of a harm"
            approved_at[data["number"]] = seq
            chose_to_stop = report["committee"] and not report["committee"]["dose"] and report["decision"]["dose"]
            stopped |= not report["final"] and bool(chose_to_stop)
            locked |= report["final"]
        elif kind == "PatientEnrolled" and data["cover"]["recommendation"] and not data["cover"]["deviations"]:
            passed += 1
            report, dosing = issued[data["cover"]["recommendation"]], data["dosing"]
            assert report["number"] in approved_at
            assert dosing["dose"] == (report["committee"] or report["decision"])["dose"]
            for news in (*(one for one in harms if one["seq"] > report["seq"]), *suspected.values()):
                assert _before(dosing, news["time"]), f"dosed as approved after {news['type']}, with no new approval"
        if patient and not kind.startswith("Query"):
            assert not locked or kind in SAFETY
        if is_harm(kind, data) or seq in withdrawals:
            harms.append(event)
        if kind == "DltSuspected":
            suspected[patient] = event
        elif kind == "CodeCorrected" and patient in suspected:
            suspected[data["code"].lower()] = suspected.pop(patient)
        elif kind == "SuspicionDismissed" or data.get("what") == "enrolment" or is_dlt(data):
            suspected.pop(patient, None)
        stopped &= kind != "TrialResumed"
        locked &= kind != "DataUnlocked"
    return passed


def _before(dosing, time):
    """For a trial in UTC. With no time of dosing, the day's end is assumed."""
    return f"{dosing['dosed_on']}T{dosing['dosed_at'] or '24:00'}" < time
