"""The table of workflows. Each event is judged by the one in force where it stands in the stream.

A change to cohorts, places, staleness or deviations needs a new entry. A released entry stays as it is.
"""

from trialctl.trial.state import Workflow
from trialctl.trial.workflows.first import FirstWorkflow
from trialctl.trial.workflows.second import SecondWorkflow

WORKFLOWS: dict[int, Workflow] = {workflow.number: workflow for workflow in (FirstWorkflow(), SecondWorkflow())}


class NewerWorkflow(LookupError):
    """The stream goes on under rules from a later version of trialctl."""


def newest_workflow() -> int:
    return max(WORKFLOWS)


def workflow_numbered(number: int) -> Workflow:
    if number > newest_workflow():
        raise NewerWorkflow
    return WORKFLOWS[number]
