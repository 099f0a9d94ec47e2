"""How a live trial is paced and approved. No dose depends on these keys, and simulations do not use them."""

from collections.abc import Iterator

from trialctl.engine.values.fields import int_field
from trialctl.engine.values.wording import counted
from trialctl.frozen import Frozen


class Conduct(Frozen):
    sentinel_days: int = int_field(
        0,
        1000,
        "Sentinel’s wait",
        "How long after the first patient of a cohort nobody else is dosed.",
        default=0,
        unit="days",
    )
    days_between_patients: int = int_field(
        0, 1000, "Time between patients", "The least time from one dosing to the next.", default=0, unit="days"
    )
    max_pending: int | None = int_field(
        1,
        1000,
        "Most patients pending",
        "Nobody is dosed while this many have no outcome. If empty, there is no limit.",
        default=None,
        unit="patients",
    )
    approval_days: int = int_field(
        1, 1000, "Life of an approval", "How long after its approval a dose may be given.", default=180, unit="days"
    )
    approvals: int = int_field(1, 9, "Approvals needed", "How many investigators approve each report.", default=1)
    min_dose_received: int | None = int_field(
        1,
        100,
        "Least share of the dose",
        "A patient with no DLT who received less of the planned dose is not evaluable. If empty, any share counts.",
        default=None,
        unit="%",
    )

    def describe(self) -> Iterator[str]:
        if self.sentinel_days:
            yield f"After the first patient of a cohort, nobody is dosed for {counted(self.sentinel_days, 'day')}."
        if self.days_between_patients:
            yield f"Patients are dosed at least {counted(self.days_between_patients, 'day')} apart."
        if self.max_pending:
            yield f"At most {counted(self.max_pending, 'patient')} may be pending at a time."
        if self.min_dose_received:
            yield f"“No DLT” counts only after at least {self.min_dose_received}% of the planned dose."
        yield (
            f"Each report needs the approval of {counted(self.approvals, 'investigator')}, "
            f"which lasts {counted(self.approval_days, 'day')}."
        )
