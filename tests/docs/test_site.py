"""The manual builds as a site that stands alone."""

import json
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from lxml import html

from tests.docs.pages import CHECKOUT, DOCS


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The build is strict: a broken link, a missing heading or a page outside the navigation fails it."""
    folder = tmp_path_factory.mktemp("manual")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_every_page_can_be_searched(built):
    index = json.loads((built / "search/search_index.json").read_text(encoding="utf-8"))
    pages = {str(page.relative_to(DOCS).with_suffix(".html")).replace("README", "index") for page in DOCS.rglob("*.md")}
    assert pages | {"index.html", "project/changelog.html"} <= {entry["location"] for entry in index["docs"]}


def test_nothing_is_loaded_from_another_host(built):
    loaded = [url for page in built.rglob("*.html") for url in html.parse(page).xpath("//@src | //link/@href")]
    for sheet in built.rglob("*.css"):
        loaded += re.findall(r"""url\(["']?([^)"']+)""", sheet.read_text(encoding="utf-8"))
    assert loaded
    assert [url for url in loaded if urlsplit(url).netloc] == []
