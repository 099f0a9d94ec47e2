"""Finding the header row, and which column holds what."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from trialctl.engine.design import Design
from trialctl.errors import Problem
from trialctl.exchange.formats.grid import CellGrid, Row, text_of
from trialctl.exchange.patients.capture_systems import are_of_several_events, plain_headers, status_of_form, visits_of
from trialctl.exchange.patients.layout import Layout
from trialctl.exchange.patients.units import looks_like_unit, unit_in, unit_key
from trialctl.text import quoted

HEADER_WITHIN = 300  # rows. OpenClinica lists every visit and form above its header
_MOST_SEARCHED = 20_000  # cells, in the search for it
# For each field, the usual headers: groups of equal standing, the best first. Two of one group are a question.
_WHO = "patient subject subj participant pt pat study screening trial case"
_CODES = " ".join(
    f"{who}{what}" for who in _WHO.split() for what in ("code", "number", "no", "nr", "num", "identifier")
)
_NAMES = {
    "patient": "patient / patientid / patientcode / usubjid / subjectid studysubjectid / subjid / "
    "subject subj / subjectnumber subjectno / "
    f"patientnumber patientno / participantid / participant / ptid patid ptno pt / recordid / id / {_CODES} "
    "caseid screeningid pid / studyid",
    "dose": "actualdose doseactual dosegiven givendose administereddose doseadministered dosereceived / "
    "dose exdose dosage doseamount crmpackx / doselevel level dl / startingdose / assigneddose planneddose",
    "dlt": "dlt dltyn dltyesno dltfl dltflag dltstatus dltoutcome dltobserved dltoccurred anydlt haddlt "
    "doselimitingtoxicity doselimiting "
    "dlts ndlt ndlts numberofdlts noofdlts dltcount aedlt aedltyn / tox toxicity ntox crmpacky / outcome",
    "dosed_on": "dosedon dosed dosedate dosingdate dateofdose dateofdosing datedosed firstdosedate dateoffirstdose "
    "exstdtc exstdat trtsdt / startdate treatmentdate treatmentstart treatmentstartdate c1d1 c1d1date",
    "resolved_on": "resolvedon outcomedate dateofoutcome / assessmentdate dltassessmentdate evaluationdate / "
    "resolveddate dateresolved",
    "onset_on": "onseton dltdate dateofdlt dltonset dltonsetdate dateofdltonset dltstartdate / "
    "onset onsetdate dateofonset aestdtc aestartdate aeonset aeonsetdate aedate",
    "term": "term dltterm toxicityterm / aeterm adverseevent aedecod",
    "grade": "grade dltgrade / ctcaegrade toxicitygrade aetoxgr aegrade",
    "cohort": "cohort cohortno cohortnumber",
    "backfill": "backfill backfilled backfillyn backfillpatient",
    "days": "days followupdays daysoffollowup daysobserved / followup fu crmpacku",
    "window_share": "windowshare / weight weights",
    "assessed_on": "assessedon lastassessment lastassessed lastfollowup followupdate lastfollowupdate lastcontact "
    "lastcontactdate lastvisitdate lastvisit lastseen dateoflastvisit dateoflastcontact dateoflastfollowup",
    "withdrawn_on": "withdrawnon withdrawaldate datewithdrawn dateofwithdrawal / "
    "discontinuationdate dateofdiscontinuation datediscontinued offstudydate dateoffstudy",
    "died_on": "diedon deathdate dateofdeath dthdtc",
    "evaluable": (
        "dltevaluable evaluablefordlt evaluabledlt dlteval dltevalfl dltevaluablefl / evaluable evaluated assessable"
    ),
    "dose_received": "dosereceivedpercent percentdosereceived percentofdosereceived percentofplanneddose",
    "n": "n npts npat npatients patients pts participants numberofpatients noofpatients subjects "
    "count treated ntreated enrolled",
    "cycle": "cycle cycleno cyclenumber course / visit visitnum visitnumber",
    "site": "site siteid sitecode sitenumber siteno studysite centre center centreno centerno hospital institution / "
    "redcapdataaccessgroup dataaccessgroup",
    "dosed_at": "dosedat / dosetime dosingtime timeofdose timeofdosing",
    "attribution": "attribution dltattribution / causality relatedness relationshiptostudydrug aerel",
    "withdrawal_category": "withdrawalcategory / discontinuationcategory",
    "withdrawal_reason": "withdrawalreason reasonforwithdrawal / discontinuationreason reasonfordiscontinuation "
    "offstudyreason reasonoffstudy",
    "death_attribution": "deathattribution / deathcausality",
    "death_cause": "deathcause causeofdeath",
    "toxicities": "toxicities",
    "suspected_on": "suspectedon",
    "suspected_term": "suspectedterm",
    "unit": "doseunit doseunits exdosu / unit units",
    # REDCap's own, raw and labelled.
    "event": "redcapeventname eventname",
    "instrument": "redcaprepeatinstrument repeatinstrument",
    "form_status": "",
    "record_active": "recordactive",  # Rave's
}
# These headers have other meanings too, so a column that is found by one of them is only a guess.
_AMBIGUOUS = {
    *("tox", "toxicity", "ntox", "outcome", "level", "dl", "assigneddose", "planneddose", "startdate", "treatmentdate"),
    *("followup", "fu", "weight", "weights", "count", "enrolled", "crmpackx", "crmpacky", "crmpacku"),
}
_KNOWN = {name for names in _NAMES.values() for name in names.split()}
_DOSE_STEMS = tuple(_NAMES["dose"].replace("/", "").split())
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
    guessed: bool = False
    named: bool = False  # by the person
    label: str = ""  # a dataset's, where it says more than the variable's name

    @property
    def wordings(self) -> tuple[str, ...]:
        """All that the file says above its values."""
        return (self.header, self.label) if self.label else (self.header,)

    @property
    def says_level(self) -> bool:
        return any(re.search("level|^dl$", squashed(text)) for text in self.wordings)


@dataclass(frozen=True)
class Header:
    row: Row
    columns: Mapping[str, Column]  # by field, or by `covariate_field`
    problems: tuple[Problem, ...]
    ignored: frozenset[int] = frozenset()  # the places of the columns that the person has ruled out
    more_outcomes: tuple[Column, ...] = ()  # the same question as `dlt`, asked at later visits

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
    closest, searched = None, 0
    for row in grid.rows[:HEADER_WITHIN]:
        header = _header(row, design, layout)
        if header.fits:
            return _with_labels(header, grid, design)
        closest = header if closest is None or len(header.columns) > len(closest.columns) else closest
        if (searched := searched + len(row.cells)) > _MOST_SEARCHED:
            break
    return closest


def _with_labels(header: Header, grid: CellGrid, design: Design) -> Header:
    columns, problems = dict(header.columns), list(header.problems)
    for field, column in header.columns.items():
        label = grid.label_at(column.index)
        if not label or label.casefold() == column.header.casefold():
            continue
        unit = _name_and_unit(label, design)[1]
        columns[field] = replace(column, label=label, unit=column.unit or unit)
        if field == "dose" and unit and column.unit and unit_key(unit) != unit_key(column.unit):
            message = f"is in {quoted(column.unit)} by its name and {quoted(unit)} by its label. Correct the wrong one."
            problems.append(Problem(f"row {header.row.number}, column {column.header}", message))
    return replace(header, columns=columns, problems=tuple(problems))


def plainly_names(field: str, text: str, design: Design) -> bool:
    """Whether a column with this header would be read as that field, with no guess."""
    name = _name_and_unit(text, design)[0]
    usual = _NAMES[field].split() if field in _NAMES else [squashed(field.removesuffix(" (covariate)"))]
    return name in usual and name not in _AMBIGUOUS


def covariate_field(name: str) -> str:
    """A covariate may have the name of an optional field, such as a tumour's site. It then has that header."""
    return f"{name} (covariate)" if name in FIELDS else name


def squashed(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def _is_export(texts: list[str]) -> bool:
    return set(EXPORT_REMARKS) <= set(texts)


def _header(row: Row, design: Design, layout: Layout) -> Header:
    texts = [text_of(cell)[:200] for cell in row.cells]
    names = [_name_and_unit(text, design) for text in plain_headers(texts)]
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
    more_outcomes: list[Column] = []
    places: dict[str, list[int]] = {}
    for index, (name, _) in enumerate(names):
        places.setdefault(name, []).append(index)
    problems = [
        Problem(f"--column {field[:40]}", f"is no field. The fields are {', '.join([*FIELDS, *covariates])}.")
        for field in sorted((mapping.keys() | layout.redcap_event.keys()) - groups.keys() - covariates.keys())
    ]
    # Those that the mapping names, then covariates: a column that is taken is not recognised as anything else.
    for field, standing in sorted((covariates | groups).items(), key=lambda item: item[0] not in mapping):
        taken = {*ignored, *(column.index for column in columns.values())}
        taken |= of_fields if field in covariates else set()
        groups_found = (sorted({i for name in group for i in places.get(name, ())} - taken) for group in standing)
        found = next(filter(None, groups_found), [])
        if field == "form_status" and "dlt" in columns:
            found = [place for place in [status_of_form(texts, columns["dlt"].index)] if place and place not in taken]
        if mapping.get(field) == "":
            ignored += found
        if field in mapping:
            found = named(texts, mapping[field])
            if field == "dlt" and len(found) < 2 and (visits := visits_of(texts, mapping[field].strip())):
                # Whoever names the item at one visit does not mean to lose a DLT at another.
                is_item = not found or found[0] in visits
                found += [place for place in visits if is_item and place not in (*found, *taken)]
        if field in _ONLY_IF_PLAIN and len(found) > 1 and field not in mapping:
            continue
        if field == "dlt" and len(found) > 1 and are_of_several_events([texts[place] for place in found]):
            more_outcomes, found = [Column(place, texts[place]) for place in found[1:]], found[:1]
        if found:
            name, unit = names[found[0]]
            guessed = name in _AMBIGUOUS and field not in mapping and field not in covariates
            columns[field] = Column(found[0], texts[found[0]], unit, guessed, field in mapping)
        problems += _doubts(row, field, found, mapping.get(field, ""))
    if "patient" in columns and "n" not in mapping:
        columns.pop("n", None)
    return Header(row, columns, tuple(problems), frozenset(ignored), tuple(more_outcomes))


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
    if name in _KNOWN or not name.startswith(_DOSE_STEMS):
        said = " ".join(found[0] for found in _BRACKETS.finditer(text)) if name in _KNOWN else text
        return name, unit_in(said, own)
    for stem in _DOSE_STEMS:
        for rest in (name.removeprefix(stem), name.removeprefix(f"{stem}in")):
            if rest != name and rest and (unit_key(rest) == unit_key(own) or looks_like_unit(rest)):
                return stem, unit_in(text, own) or rest
    return name, unit_in(text, own)
