"""The whole trial so far as a PDF, for a continuing review or the final report. It is not signed."""

from collections import Counter

from trialctl.engine.explain.describe import describe
from trialctl.reports import figures
from trialctl.reports.content import SummaryContent
from trialctl.reports.evidence import added_up, deviation_lines, dlt_lines, enrolment
from trialctl.reports.typesetting import Pages, fill


def render_summary(content: SummaryContent) -> bytes:
    doses = content.design.doses
    patients = content.patients
    values = {
        "report": content,
        "design": content.design,
        "unit": doses.unit,
        "doses": doses,
        "outcomes": Counter(row.outcome.value for row in patients),
        "withdrawn": sum("withdrawn" in row.notes for row in patients),
        "died": sum(row.died for row in patients),
        "total": added_up(content.doses) if content.doses else None,
        "enrolment": enrolment(content),
        "dlts": dlt_lines(patients, doses),
        "deviations": deviation_lines(patients, content.other_deviations, doses),
        "patient_figure": figures.patient_figure(patients, doses, None) if patients else None,
        "design_sections": describe(content.design),
        "demo": content.demo,
        "draft": False,
    }
    return Pages(fill("summary/report.html", values), (f"{content.paper.lower()}.css", "report.css")).pdf()
