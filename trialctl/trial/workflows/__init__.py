"""The table of workflows. Each event is judged by the one in force where it stands in the stream.

A change to anything that verification computes again needs a new entry. A released entry stays as it is, and so do
the modules that it uses. Workflows 1 and 2 are released.
"""

from trialctl.trial.state import Workflow
from trialctl.trial.workflows.first import FirstWorkflow
from trialctl.trial.workflows.second import SecondWorkflow
from trialctl.trial.workflows.third import ThirdWorkflow

WORKFLOWS: dict[int, Workflow] = {
    workflow.number: workflow for workflow in (FirstWorkflow(), SecondWorkflow(), ThirdWorkflow())
}


class NewerWorkflow(LookupError):
    """The stream goes on under rules from a later version of trialctl."""


def newest_workflow() -> int:
    return max(WORKFLOWS)


def workflow_numbered(number: int) -> Workflow:
    if number > newest_workflow():
        raise NewerWorkflow
    return WORKFLOWS[number]
