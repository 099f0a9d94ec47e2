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


@pytest.fixture
def after(copy_of, without_pdfs):
    """after(story) is a copy of the site that a story leaves, for tests that share a long beginning."""
    sites = []
    yield lambda story: sites.append(copy_of("sqlite", story)) or sites[-1]
    for site in sites:
        assert site.verify().faults == ()
        site.close()
