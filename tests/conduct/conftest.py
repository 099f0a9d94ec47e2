import pytest


@pytest.fixture
def database():
    """These rules do not differ by database. The stateful test runs every command on both."""
    return "sqlite"


@pytest.fixture(autouse=True)
def _verifies_at_the_end(request):
    site = request.getfixturevalue("site") if "site" in request.fixturenames else None
    yield
    assert site is None or site.verify().faults == ()
