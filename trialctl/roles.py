"""The roles. An account holds those that it is qualified for, and has one of them on each of its trials."""

from typing import Final, Literal

Role = Literal["admin", "statistician", "investigator", "coordinator", "sponsor", "reviewer", "auditor"]

ADMIN: Final = "admin"
STATISTICIAN: Final = "statistician"
INVESTIGATOR: Final = "investigator"
COORDINATOR: Final = "coordinator"
SPONSOR: Final = "sponsor"
REVIEWER: Final = "reviewer"
AUDITOR: Final = "auditor"

TRIAL_ROLES: tuple[Role, ...] = (STATISTICIAN, INVESTIGATOR, COORDINATOR, SPONSOR, REVIEWER, AUDITOR)
ROLES: tuple[Role, ...] = (ADMIN, *TRIAL_ROLES)
# Those who see a trial's whole record. The others see no recommendation before it is approved.
READERS: tuple[Role, ...] = (STATISTICIAN, INVESTIGATOR, AUDITOR)
# Those who record what happens to patients, and those who see patients. A coordinator sees their own sites' alone.
CLINICAL: tuple[Role, ...] = (STATISTICIAN, INVESTIGATOR, COORDINATOR)
PATIENT_READERS: tuple[Role, ...] = (*READERS, COORDINATOR)
# Those who see the design, its amendments, the documents and the trial summary.
PROTOCOL_READERS: tuple[Role, ...] = (*READERS, REVIEWER)
