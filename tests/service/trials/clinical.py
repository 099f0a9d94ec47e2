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
    grave_toxicity = kind.startswith("Toxicity") and (data["serious"] or data["grade"] >= 4)
    return kind in HARMS or is_dlt(data) or grave_outcome or grave_toxicity


def changes_the_data(kind, data):
    """A correction or void that ends an approval whatever the engine makes of it."""
    if kind == "EnrolmentCorrected":
        return float(data["old"]["dose"]) != float(data["new"]["dose"])
    if kind == "OutcomeCorrected":
        return data["old"]["outcome"] != data["new"]["outcome"]
    return kind == "EntryVoided" and data["what"] in ("enrolment", "outcome", "death")


def dose_of(report):
    """The committee's, or else the engine's as the open reviews hold it."""
    if report["committee"]:
        return float(report["committee"]["dose"])
    limits = [review["limit"] for review in report["reviews"]]
    assert None not in limits, "a dose was put forward during a pause, with no committee"
    return min(map(float, (report["decision"]["dose"], *limits)))


def unreviewed_deaths(events):
    """The positions of the reports that came while a recorded, related death awaited the committee."""
    waiting, known, chosen = {}, set(), set()
    for event in events:
        kind, data = event["type"], event["data"]
        patient = (data.get("patient") or "").lower()
        if kind in ("DeathRecorded", "DeathCorrected"):
            # An attribution may also come from another entry, so only one that is given here counts.
            if data["attribution"] not in ("possible", "probable", "definite"):
                waiting.pop(patient, None)
            elif patient not in known:
                waiting[patient] = event["seq"]
            known.add(patient)
        elif kind == "EntryVoided" and data["what"] in ("death", "enrolment"):
            waiting.pop(patient, None)
        elif kind == "CodeCorrected":
            known |= {data["code"].lower()} if patient in known else set()
            waiting |= {data["code"].lower(): waiting.pop(patient)} if patient in waiting else {}
        elif kind == "RecommendationIssued":
            chosen |= {data["number"]} if data["committee"] else set()
            if waiting:
                yield event["seq"]
        elif kind == "ReportApproved" and data["number"] in chosen:
            waiting.clear()


def withdrawals_for_toxicity(events):
    """The positions of those within the DLT period."""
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
    withdrawals, paused = set(withdrawals_for_toxicity(events)), set(unreviewed_deaths(events))
    taken_back, changed = set(), 0
    for event in events:
        kind, data, seq = event["type"], event["data"], event["seq"]
        patient = (data.get("patient") or "").lower()
        if kind == "RecommendationIssued":
            issued[data["number"]] = data | {"seq": seq}
            assert not (data["places"] and (suspected or stopped)), "a dose was put forward during a suspension or stop"
            if data["places"] and data["committee"]:
                assert float(data["committee"]["dose"]) <= float(data["decision"]["dose"]), "above the ceiling"
            if data["places"]:
                assert dose_of(data) > 0
                assert data["committee"] or seq not in paused, "a dose after a related death, with no committee"
        elif kind == "ReportWithdrawn":
            assert data["number"] not in approved_at, "an approved report was withdrawn"
            taken_back.add(data["number"])
        elif kind == "ReportApproved":
            report = issued[data["number"]]
            assert not any(report["seq"] < one["seq"] for one in harms), "approved without knowing of a harm"
            assert report["seq"] > changed, "approved on data that have changed"
            assert data["number"] not in taken_back, "a withdrawn report was approved"
            approved_at[data["number"]] = seq
            chose_to_stop = report["committee"] and not report["committee"]["dose"] and report["decision"]["dose"]
            stopped |= not report["final"] and bool(chose_to_stop)
            locked |= report["final"]
        elif kind == "PatientEnrolled" and data["cover"]["recommendation"] and not data["cover"]["deviations"]:
            passed += 1
            report, dosing = issued[data["cover"]["recommendation"]], data["dosing"]
            assert report["number"] in approved_at
            assert float(dosing["dose"]) == dose_of(report)
            for news in (*(one for one in harms if one["seq"] > report["seq"]), *suspected.values()):
                assert _before(dosing, news["time"]), f"dosed as approved after {news['type']}, with no new approval"
        if patient and not kind.startswith("Query"):
            assert not locked or kind in SAFETY
        if is_harm(kind, data) or seq in withdrawals:
            harms.append(event)
        if changes_the_data(kind, data):
            changed = seq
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
