import pytest

from tests.support.stories import two_sites


@pytest.fixture
def database():
    """The rules do not differ by database. The tests of locks and tables name both."""
    return "sqlite"


@pytest.fixture
def site(database, copy_of, without_pdfs):
    """Two sites, and an approval of 17 mg for three patients. It is 09:00 UTC on 5 January 2026."""
    site = copy_of(database, two_sites)
    site.approved()
    yield site
    site.close()
