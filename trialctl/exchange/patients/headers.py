"""Finding the header row, and which column holds what."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from trialctl.engine.design import Design
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import CellGrid, Row, text_of
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.units import looks_like_unit, unit_in, unit_key
from trialctl.text import quoted

HEADER_WITHIN = 30  # rows
# For each field, the usual headers: groups of equal standing, the best first. Two of one group are a question.
_WHO = "patient subject subj participant pt pat study screening trial case"
_CODES = " ".join(
    f"{who}{what}" for who in _WHO.split() for what in ("code", "number", "no", "nr", "num", "identifier")
)
_NAMES = {
    "patient": "patient / patientid / patientcode / usubjid / subjectid / subjid / subject / subjectnumber subjectno / "
    f"patientnumber patientno / participantid / participant / ptid patid ptno pt / recordid / id / studyid / {_CODES} "
    "caseid screeningid pid",
    "dose": "actualdose doseactual dosegiven givendose administereddose doseadministered dosereceived / "
    "dose exdose dosage doseamount / doselevel level dl",
    "dlt": "dlt dltyn dltfl dltflag dltstatus dltoutcome dltobserved dltoccurred anydlt haddlt doselimitingtoxicity "
    "doselimiting "
    "dlts ndlt ndlts numberofdlts noofdlts dltcount aedlt aedltyn / tox toxicity ntox / outcome",
    "dosed_on": "dosedon dosed dosedate dosingdate dateofdose dateofdosing datedosed firstdosedate dateoffirstdose "
    "exstdtc trtsdt / startdate treatmentdate treatmentstart treatmentstartdate c1d1 c1d1date",
    "resolved_on": "resolvedon outcomedate dateofoutcome / assessmentdate dltassessmentdate evaluationdate / "
    "resolveddate dateresolved",
    "onset_on": "onseton dltdate dateofdlt dltonset dltonsetdate dateofdltonset dltstartdate / "
    "onset onsetdate dateofonset aestdtc aestartdate aeonset aeonsetdate aedate",
    "term": "term dltterm toxicityterm / aeterm adverseevent aedecod",
    "grade": "grade dltgrade / ctcaegrade toxicitygrade aetoxgr aegrade",
    "cohort": "cohort cohortno cohortnumber",
    "backfill": "backfill backfilled backfillyn backfillpatient",
    "days": "days followupdays daysoffollowup daysobserved",
    "assessed_on": "assessedon lastassessment lastassessed lastfollowup followupdate lastfollowupdate lastcontact "
    "lastcontactdate lastvisitdate lastvisit lastseen dateoflastvisit dateoflastcontact dateoflastfollowup",
    "withdrawn_on": "withdrawnon withdrawaldate datewithdrawn dateofwithdrawal / "
    "discontinuationdate dateofdiscontinuation datediscontinued offstudydate dateoffstudy",
    "died_on": "diedon deathdate dateofdeath dthdtc",
    "evaluable": (
        "dltevaluable evaluablefordlt evaluabledlt dlteval dltevalfl dltevaluablefl / evaluable evaluated assessable"
    ),
    "dose_received": "dosereceivedpercent percentdosereceived percentofdosereceived percentofplanneddose",
    "n": "n npts npatients patients numberofpatients noofpatients subjects count treated ntreated enrolled",
    "cycle": "cycle cycleno cyclenumber course / visit visitnum visitnumber",
    "site": "site siteid sitecode sitenumber siteno studysite centre center centreno centerno hospital institution / "
    "redcapdataaccessgroup dataaccessgroup",
    "dosed_at": "dosedat / dosetime dosingtime timeofdose timeofdosing",
    "attribution": "attribution dltattribution / causality relatedness relationshiptostudydrug aerel",
    "withdrawal_category": "withdrawalcategory / discontinuationcategory",
    "withdrawal_reason": "withdrawalreason reasonforwithdrawal / discontinuationreason reasonfordiscontinuation "
    "offstudyreason",
    "death_attribution": "deathattribution / deathcausality",
    "death_cause": "deathcause causeofdeath",
    "toxicities": "toxicities",
    "suspected_on": "suspectedon",
    "suspected_term": "suspectedterm",
    "unit": "doseunit doseunits exdosu / unit units",
    # REDCap's own, raw and labelled.
    "event": "redcapeventname eventname",
    "instrument": "redcaprepeatinstrument repeatinstrument",
}
_KNOWN = {name for names in _NAMES.values() for name in names.split()}
FIELDS = tuple(_NAMES)
# The details that are read only beside their date.
DATE_OF = {
    "dosed_at": "dosed_on",
    "withdrawal_category": "withdrawn_on",
    "withdrawal_reason": "withdrawn_on",
    "death_attribution": "died_on",
    "death_cause": "died_on",
    "suspected_term": "suspected_on",
}
# No doubt about one of these refuses a file.
DESCRIPTIONS = ("attribution", *DATE_OF)
DETAILS = ("toxicities", "suspected_on", *DESCRIPTIONS)
# What trialctl's own export says in these is in its other columns too.
EXPORT_REMARKS = ("deviations", "notes", "details")
# Where two columns could be one of these, neither is taken, and both are judged as any unused column is.
_ONLY_IF_PLAIN = ("n", "cycle", "site", *DESCRIPTIONS)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    unit: str = ""  # that the header states


@dataclass(frozen=True)
class Header:
    row: Row
    columns: Mapping[str, Column]  # by field, or by `covariate_field`
    problems: tuple[Problem, ...]
    ignored: frozenset[int] = frozenset()  # the places of the columns that the person has ruled out

    @property
    def fits(self) -> bool:
        return {"dose", "dlt"} <= self.columns.keys()

    @property
    def remarks(self) -> set[int]:
        """The places of an export's columns for the human reader. Other files have none."""
        texts = [text_of(cell) for cell in self.row.cells]
        return {texts.index(name) for name in EXPORT_REMARKS} if _is_export(texts) else set()


def find_header(grid: CellGrid, design: Design, layout: Layout) -> Header | None:
    """The first row that names a dose and an outcome; else the one that comes closest."""
    headers = [_header(row, design, layout) for row in grid.rows[:HEADER_WITHIN]]
    return next((one for one in headers if one.fits), None) or max(
        headers, key=lambda one: len(one.columns), default=None
    )


def covariate_field(name: str) -> str:
    """A covariate may have the name of an optional field, such as a tumour's site. It then has that header."""
    return f"{name} (covariate)" if name in FIELDS else name


def squashed(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def _is_export(texts: list[str]) -> bool:
    return set(EXPORT_REMARKS) <= set(texts)


def _header(row: Row, design: Design, layout: Layout) -> Header:
    texts = [text_of(cell)[:200] for cell in row.cells]
    names = [_name_and_unit(text, design) for text in texts]
    # An export has a header twice if a covariate is named like a field. The covariate's column is the later.
    twice = (covariate.name for covariate in design.covariates if texts.count(covariate.name) == 2)
    of_fields = {texts.index(name) for name in twice if name in FIELDS and _is_export(texts)}
    for index in of_fields:
        names[index] = _NAMES[texts[index]].split()[0], ""
    groups = {field: [group.split() for group in words.split("/")] for field, words in _NAMES.items()}
    if design.doses.names:
        groups["dose"].append(["dosename", "regimen"])
    covariates = {covariate_field(one.name): [[squashed(one.name)]] for one in design.covariates}
    renamed = {one.name: covariate_field(one.name) for one in design.covariates}
    mapping = {renamed.get(field, field): header for field, header in layout.column.items()}
    ignored = [index for header in layout.ignore for index in named(texts, header)]
    columns: dict[str, Column] = {}
    problems = [
        Problem(f"--column {field[:40]}", f"is no field. The fields are {', '.join([*FIELDS, *covariates])}.")
        for field in sorted((mapping.keys() | layout.redcap_event.keys()) - groups.keys() - covariates.keys())
    ]
    # Those that the mapping names, then covariates: a column that is taken is not recognised as anything else.
    for field, standing in sorted((covariates | groups).items(), key=lambda item: item[0] not in mapping):
        taken = {*ignored, *(column.index for column in columns.values())}
        taken |= of_fields if field in covariates else set()
        groups_found = (
            [i for i, (name, _) in enumerate(names) if name in group and i not in taken] for group in standing
        )
        found = next(filter(None, groups_found), [])
        if mapping.get(field) == "":
            ignored += found
        if field in mapping:
            found = named(texts, mapping[field])
        if field in _ONLY_IF_PLAIN and len(found) > 1 and field not in mapping:
            continue
        if found:
            columns[field] = Column(found[0], texts[found[0]], names[found[0]][1])
        problems += _doubts(row, field, found, mapping.get(field, ""))
    if "patient" in columns and "n" not in mapping:
        columns.pop("n", None)
    return Header(row, columns, tuple(problems), frozenset(ignored))


def named(texts: list[str], wanted: str) -> list[int]:
    if not wanted:
        return []
    if re.fullmatch(r"#[1-9][0-9]{0,3}", wanted):
        return [int(wanted[1:]) - 1] if int(wanted[1:]) <= len(texts) else []
    exact = [index for index, text in enumerate(texts) if text == wanted.strip()]
    return exact or [index for index, text in enumerate(texts) if squashed(text) == squashed(wanted) != ""]


def _doubts(row: Row, field: str, places: list[int], wanted: str) -> Iterator[Problem]:
    found = [text_of(row.at(place)) for place in places]
    if len(found) > 1:
        choices = " and ".join(map(quoted, found[:3]))
        yield Problem(
            f"row {row.number}",
            f'{choices} could each be {field}. Name one with --column {field}="HEADER", or by its place with '
            f'--column {field}="#{places[0] + 1}".',
        )
    elif wanted and not found:
        yield Problem(
            f"row {row.number}",
            f"has no column {quoted(wanted)}, which is to be {field}. Check --column, or the mapping.",
        )


def words_of(header: str) -> str:
    """In lower case, with one space between them: "dlt eval fl" of "DLTEval_FL"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", unicodedata.normalize("NFKC", header))
    return " ".join(re.findall(r"[^\W_]+|[%#]", spaced.casefold()))


def _name_and_unit(text: str, design: Design) -> tuple[str, str]:
    """From "Dose (mg/m² IV)", "Dose, mg/m2", or R's "Dose..mg.m2." and "dose_mg_m2"."""
    own = design.doses.unit
    name = squashed(_BRACKETS.sub("", text))
    if "%" in text and "dose" in name and re.search("received|given|planned", name):
        return "percentdosereceived", "%"
    if text == "dose_received" and all(one.name != text for one in design.covariates):
        return "percentdosereceived", ""
    if name in _KNOWN:
        return name, unit_in(" ".join(found[0] for found in _BRACKETS.finditer(text)), own)
    for stem in _NAMES["dose"].replace("/", "").split():
        for rest in (name.removeprefix(stem), name.removeprefix(f"{stem}in")):
            if rest != name and rest and (unit_key(rest) == unit_key(own) or looks_like_unit(rest)):
                return stem, unit_in(text, own) or rest
    return name, unit_in(text, own)
