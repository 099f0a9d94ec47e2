import pytest

from tests.trial.conduct.conducted import ConductedTrial


@pytest.fixture
def run():
    """A trial for the test to open. Whatever the test leaves of it must verify."""
    run = ConductedTrial()
    yield run
    assert run.faults() == []
