"""A recommendation, or the final estimate of the MTD, as a PDF."""

from bisect import bisect_left
from dataclasses import replace

from trialctl.engine.explain.describe import describe
from trialctl.engine.values.decision import Candidate
from trialctl.engine.values.wording import listed
from trialctl.reports import figures, summary
from trialctl.reports.content import DoseRow, ReportContent
from trialctl.reports.covariate_figures import conditional_mtd_figure
from trialctl.reports.evidence import added_up, dose_columns, enrolment
from trialctl.reports.fields import EVIDENCE_NAME, ROLES, add_signature_fields
from trialctl.reports.formats import clip
from trialctl.reports.rooms import ROOMS, Room
from trialctl.reports.typesetting import Attachment, Pages, fill


def render_report(content: ReportContent, evidence: bytes) -> bytes:
    """PDF/A-3b with its evidence attached and both signature fields empty."""
    pages = _pages(content, draft=False)
    description = "The trial's events up to this report, and a checkpoint"
    pdf = pages.pdf([Attachment(EVIDENCE_NAME, evidence, description, content.issued_at)])
    return add_signature_fields(pdf, {role: box for role in ROLES if (box := pages.box(f"field-{role}"))})


def render_draft(content: ReportContent) -> bytes:
    """The same pages, marked as an unsigned draft."""
    return _pages(content, draft=True).pdf()


def _pages(content: ReportContent, draft: bool) -> Pages:
    """Give page one the most room for detail that still leaves its signatures clear."""
    values = _values(content) | {"draft": draft}
    styles = (f"{content.paper.lower()}.css", "report.css")

    def within(room: Room) -> dict[str, object]:
        return values | {"room": room, "topics": summary.topics(content, room)}

    def fits(room: Room) -> bool:
        return _fits(Pages(fill("report/page-one.html", within(room) | {"fitting": True}), styles))

    # The rooms only shrink, and each try lays out a page.
    first = bisect_left(ROOMS, True, key=fits)
    if first == len(ROOMS):
        raise AssertionError("Page one does not fit even with every list left to the later pages.")
    whole = within(ROOMS[first]) | {"fitting": False} | _details(content)
    return Pages(fill("report/report.html", whole), styles)


def _fits(pages: Pages) -> bool:
    end = pages.box("end-of-topics")
    foot = pages.box("foot")
    return end is not None and foot is not None and end[1] >= foot[3]


def _values(content: ReportContent) -> dict[str, object]:
    return {
        "report": content,
        "design": content.design,
        "doses": content.design.doses,
        "decision": content.decision,
        "answer": summary.answer(content),
        "awaited": listed([clip(code, 32) for code in content.awaits], 10) if content.awaits else "",
        "demo": content.demo,
        "columns": dose_columns(content.doses, content.design.doses),
        "total": added_up(content.doses) if content.doses else None,
        "alphas": sorted({old.alpha for old in content.earlier if old.approved and old.gives_dose}),
        "enrolment": enrolment(content),
    }


def _details(content: ReportContent) -> dict[str, object]:
    dose = summary.answer(content).dose
    doses = content.design.doses
    marked = None if dose is None else figures.MarkedDose(dose, _name_of_the_dose(content))
    analysis = content.projections.covariates
    return {
        "patient_figure": figures.patient_figure(content.patients, doses, marked) if content.patients else None,
        "posterior_figure": figures.posterior_figure(content.curves, content.decision, doses, marked),
        "toxicity_figure": figures.toxicity_figure(content.curves, content.design.target, doses, marked),
        "covariate_figure": analysis
        and conditional_mtd_figure(analysis, content.design, content.projections.observations),
        "reasons": summary.reasons(content),
        "name_of_the_dose": _name_of_the_dose(content),
        "candidates": _candidates(content),
        "design_sections": describe(content.design),
        "evidence_name": EVIDENCE_NAME,
    }


def _name_of_the_dose(content: ReportContent) -> str:
    if content.mtd_not_reached:
        return "Final dose (MTD not reached)"
    if content.committee:
        return "Declared MTD" if content.final else "Chosen dose"
    if content.held:
        return "MTD, as held" if content.final else "Recommended dose, as held"
    return "Estimated MTD" if content.final else "Recommended dose"


def _candidates(content: ReportContent) -> list[tuple[DoseRow, Candidate | None]]:
    """The model's candidates, and every dose that was given."""
    weighed = {one.dose: one for one in content.decision.candidates}
    rows = {dose: DoseRow(dose, 0, 0, 0, 0, one.dlt_risk, one.overdose_probability) for dose, one in weighed.items()}
    for row in content.doses:
        known = rows.get(row.dose, row)
        rows[row.dose] = replace(row, dlt_risk=known.dlt_risk, overdose_probability=known.overdose_probability)
    return [(rows[dose], weighed.get(dose)) for dose in sorted(rows)]
