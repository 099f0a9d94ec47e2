"""Deaths and withdrawals for toxicity that have no date. An import needs one; the calculator's reviews do not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from trialctl.engine.values.wording import listed
from trialctl.exchange.formats.grid import text_of
from trialctl.exchange.patients.cells import is_missing
from trialctl.exchange.patients.details.words import attribution_of, category_of, says_death
from trialctl.exchange.patients.records import Findings, PatientRecord
from trialctl.exchange.patients.table import PatientTable
from trialctl.harm_scale import strength_of


def with_undated_harm(records: Sequence[PatientRecord], table: PatientTable, findings: Findings) -> list[PatientRecord]:
    rows = {row.number: row for row in table.rows}
    columns = {**table.unread, **table.header.columns}
    # Under another header than our own, a cause may say "alive".
    causes = "death_cause" in columns and columns["death_cause"].header == "death_cause"

    def texts(record: PatientRecord, field: str) -> list[str]:
        cells = (rows[number].at(columns[field].index) for number in record.own_rows if field in columns)
        return [text_of(cell) for cell in cells if not is_missing(cell)]

    found: dict[str, Mapping[str, object]] = {}
    for record in records:
        more: dict[str, object] = {}
        leaving = texts(record, "withdrawal_category") or texts(record, "withdrawal_reason")
        if "withdrawn_on" not in record.values and "toxicity" in map(category_of, leaving):
            more["undated_withdrawal"] = "toxicity"
        stated = [attribution for text in texts(record, "death_attribution") if (attribution := attribution_of(text))]
        died = stated or (causes and texts(record, "death_cause")) or any(map(says_death, leaving))
        if died and "died_on" not in record.values:
            more["undated_death"] = max(stated, key=strength_of, default=None)
        if more:
            found[record.patient] = more
    if found:
        findings.notes.append(
            f"A death or withdrawal with no date counts only for the reviews: {listed([*found], 10)}."
        )
    return [replace(record, values={**record.values, **found.get(record.patient, {})}) for record in records]
