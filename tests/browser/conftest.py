import os
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.support.browser import chromium
from tests.support.site import PASSWORD

WIDTHS = {"desktop": 1280, "phone": 390}


@pytest.fixture
def browser(site):
    """After the site is built: pyHanko cannot sign in a thread where Playwright's event loop runs."""
    with chromium() as browser:
        yield browser


@pytest.fixture
def log_in(browser):
    """A page for a person, which fails the test on any script error or breach of the content security policy."""
    contexts, complaints = [], []

    def log_in(address, name, width=WIDTHS["desktop"], **options):
        contexts.append(browser.new_context(base_url=address, viewport={"width": width, "height": 900}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)  # a signature typesets a report, which is slow on a busy machine
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("console", lambda line: "Content Security Policy" in line.text and complaints.append(line.text))
        page.on("dialog", lambda dialog: complaints.append(f"a script ran: {dialog.message}"))
        page.goto("/login")
        if name:
            # By keyboard alone.
            page.get_by_label("Account name").focus()
            for text, key in ((name, "Tab"), (PASSWORD, "Enter")):
                page.keyboard.type(text)
                page.keyboard.press(key)
            page.get_by_role("button", name="Log out").wait_for()
        return page

    yield log_in
    for context in contexts:
        context.close()
    assert complaints == []


@pytest.fixture
def inspect():
    """Fails on a serious finding of axe, or a page wider than the DLT period, at any of the widths.

    $SCREENSHOTS names a folder for pictures.
    """
    axe = Axe()

    def inspect(page, name, axe_on=tuple(WIDTHS)):
        page.wait_for_load_state()
        size = page.viewport_size
        for device, width in WIDTHS.items():
            page.set_viewport_size(size | {"width": width})
            inspect_as_it_is(page, f"{name}-{device}", device in axe_on)
        page.set_viewport_size(size)

    def inspect_as_it_is(page, name, with_axe):
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        if not with_axe:
            return
        # axe would fetch the style sheets itself, and the frame holds the browser's own PDF viewer.
        found = axe.run(page, options={"resultTypes": ["violations"], "preload": False, "iframes": False})
        serious = [one for one in found.response["violations"] if one["impact"] in ("serious", "critical")]
        assert [(one["id"], one["nodes"][0]["html"]) for one in serious] == [], name

    return inspect
