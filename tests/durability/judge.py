"""Judge the stored rows with nothing of trialctl: neither its chain check nor its fold."""

import hashlib
import json
from collections import Counter

# After any of these, a recommendation that is not approved yet rests on old data.
OUTDATING = {
    "PatientEnrolled", "OutcomeResolved", "DltSuspected", "DeathRecorded", "AmendmentSigned", "TrialHeld",
    "TrialResumed", "ReportDeclined", "ReportWithdrawn",
}  # fmt: skip
STORING = {"ReportSigned", "ReportApproved", "SimulationSaved"}


def read_log(site):
    """Every event by (stream, seq), once the chains, texts and files are found whole."""
    log, heads = {}, {}
    for stream, seq, body, digest in site.sql("SELECT stream, seq, body, hash FROM events ORDER BY stream, seq"):
        event, (last, link) = json.loads(body), heads.get(stream, (0, "0" * 64))
        assert (event["stream"], event["seq"], seq, event["prev"]) == (stream, last + 1, last + 1, link), "a fork"
        assert _sha256(body.encode()) == digest
        log[stream, seq], heads[stream] = event | {"hash": digest}, (seq, digest)
    _check_texts(site, log)
    files = {_sha256(content) for (content,) in site.sql("SELECT content FROM files")}
    assert files == {event["data"]["file"] for event in log.values() if event["type"] in STORING}
    return log


def added(before, after):
    assert before.items() <= after.items(), "an event was lost or changed"
    return [event for place, event in after.items() if place not in before]


def check_trial(log, trial="T"):
    events = [event for (stream, _), event in log.items() if stream == f"trial:{trial}"]
    _check_patients(events)
    _check_approvals(events)


def _check_texts(site, log):
    expected = {(*place, name): digest for place, event in log.items() for name, digest in event["texts"].items()}
    for (stream, _), event in log.items():
        if event["type"] == "TextRedacted":
            expected[stream, event["data"]["entry"], event["data"]["field"]] = None
    rows = site.sql("SELECT stream, seq, field, salt || text FROM texts")
    assert {(stream, seq, name): text and _sha256(text.encode()) for stream, seq, name, text in rows} == expected


def _check_patients(events):
    """Each entry follows from the one before it, and each recommendation counts the data as it then stood."""
    dosings, results = {}, {}
    for event in events:
        kind, data = event["type"], event["data"]
        code, table = data.get("patient"), results if kind.startswith("Outcome") else dosings
        if kind in ("PatientEnrolled", "OutcomeResolved"):
            assert code not in table, f"event {event['seq']} is doubled"
            table[code] = data.get("dosing") or data["result"]
        elif kind == "CodeCorrected":
            for table in (dosings, results):
                table |= {data["code"]: table.pop(code)} if code in table else {}
        elif kind in ("EnrolmentCorrected", "OutcomeCorrected"):
            assert table[code] == data["old"] != data["new"], f"event {event['seq']} corrects an old value"
            table[code] = data["new"]
        elif kind == "EntryVoided" and data["what"] in ("outcome", "enrolment"):
            results.pop(code, None)
            if data["what"] == "enrolment":
                del dosings[code]
        elif kind == "RecommendationIssued":
            counts, dlts = data["decision"]["counts"], sum(one["outcome"] == "dlt" for one in results.values())
            assert data["position"] == event["seq"] - 1
            assert (counts["pending"], counts["dlts"]) == (len(dosings) - len(results), dlts)


def _check_approvals(events):
    fresh, final, stages, places, covered = None, False, {}, {}, {}
    for event in events:
        kind, data = event["type"], event["data"]
        if kind == "RecommendationIssued":
            fresh, final = data["number"], data.get("final")
            assert fresh == len(stages) + 1
            stages[fresh], places[fresh] = kind, data["places"]
        elif kind in ("ReportSigned", "ReportApproved"):
            assert data["number"] == fresh, f"event {event['seq']} signs on stale data"
            assert stages[fresh] == ("RecommendationIssued" if kind == "ReportSigned" else "ReportSigned")
            stages[fresh] = kind
        elif _outdates(kind, data, final):
            fresh = None
        if kind == "CodeCorrected" and data["patient"] in covered:
            covered[data["code"]] = covered.pop(data["patient"])
        if kind == "OutcomeResolved" and data["result"]["outcome"] == "not-evaluable":
            covered[data["patient"]] = None  # the place may go to a replacement
        if "cover" in data or data.get("what") == "enrolment":
            covered[data["patient"]] = data.get("cover", {}).get("recommendation")
            for number, patients in Counter(filter(None, covered.values())).items():
                assert stages[number] == "ReportApproved"
                assert patients <= places[number], f"approval {number} covers too many patients"


def _outdates(kind, data, final):
    """By the table "What ends an approval" in docs/conduct.md, for a report that is not approved yet."""
    if kind in OUTDATING or (final and data.get("patient") and not kind.startswith(("Query", "Cohort", "Place"))):
        return True
    if kind in ("ToxicityRecorded", "ToxicityCorrected") and (data["serious"] or data["grade"] >= 4):
        return True
    if kind == "EnrolmentCorrected":
        old, new = data["old"], data["new"]
        if float(old["dose"]) != float(new["dose"]) or not old["covariates"].items() <= new["covariates"].items():
            return True
    if kind == "OutcomeCorrected" and data["old"]["outcome"] != data["new"]["outcome"]:
        return True
    if kind == "EntryVoided" and data["what"] in ("enrolment", "outcome", "death"):
        return True
    # Any other correction stands only if the engine was asked, and verification asks it again.
    return kind in ("EnrolmentCorrected", "OutcomeCorrected", "EntryVoided") and not data.get("keeps_approval")


def _sha256(content):
    return hashlib.sha256(content).hexdigest()
