"""Rebuilds docs/images from a new demo, by following docs/tutorial.md in Chromium. Run it with `make pictures`."""

import io
import subprocess
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Browser, Page

from tests.support.browser import chromium, served
from trialctl.roles import INVESTIGATOR, STATISTICIAN
from trialctl.service.installation import open_installation
from trialctl.service.site.demo import Demo, build_demo

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TRIAL = "/trials/5FU"
WIDTH = 1100
COLOURS = 256  # a palette keeps the files small
PATIENCE_MS = 120_000  # for a signature, which typesets the report


def main() -> None:
    with TemporaryDirectory() as folder:
        demo = build_demo(Path(folder) / "demo")
        [report] = (path for path in demo.reports if path.name.startswith("5FU-report-003"))
        page_one = ["pdftoppm", "-png", "-singlefile", "-r", "110", str(report)]
        save("report", subprocess.run(page_one, check=True, capture_output=True).stdout)
        installation = open_installation(demo.home)
        with closing(installation), served(installation) as address, chromium() as browser:
            walk(browser, address, demo)


def walk(browser: Browser, address: str, demo: Demo) -> None:
    passwords = {user.role: user.password for user in demo.users}
    pages = {role: browser.new_page(base_url=address) for role in (STATISTICIAN, INVESTIGATOR)}
    for role, page in pages.items():
        page.set_default_timeout(PATIENCE_MS)
        page.goto("/login")
        page.get_by_label("Account name").fill(f"demo-{role}")
        submit(page, passwords[role])
    take(pages[STATISTICIAN], "patients", "/patients", 900)
    take(pages[STATISTICIAN], "committee", "/recommendations/3", 1000)
    take(pages[STATISTICIAN], "impact", "/audit/impact", 585)
    decide(pages[STATISTICIAN])
    for role, step in ((STATISTICIAN, "sign"), (INVESTIGATOR, "approve")):
        pages[role].goto(f"{TRIAL}/recommendations/5/{step}")
        submit(pages[role], passwords[role])
    take(pages[INVESTIGATOR], "overview", "", 1040)


def decide(page: Page) -> None:
    """The committee lifts its ceiling, as the tutorial has it."""
    page.goto(f"{TRIAL}/recommendations/4/committee")
    page.locator("input[name=decision][value=treat]").check()
    typed = {"dose": "180", "reason": "The third cohort had no DLT.", "attendees": "Demo Investigator"}
    for name, text in (typed | {"met_on": str(datetime.now(UTC).date())}).items():
        field = page.locator(f"[name={name}]")
        field.select_option(text) if field.evaluate("field => field.tagName") == "SELECT" else field.fill(text)
    for step in ("check", "record"):
        page.locator(f"button[value={step}]").click()
    page.wait_for_url(f"**{TRIAL}/recommendations/5")


def submit(page: Page, password: str) -> None:
    field = page.locator("input[type=password]").first
    field.fill(password)
    form = page.url
    field.press("Enter")
    page.wait_for_url(lambda url: url != form)


def take(page: Page, name: str, path: str, height: int) -> None:
    page.set_viewport_size({"width": WIDTH, "height": height})
    response = page.goto(TRIAL + path)
    if not (response and response.ok):
        raise SystemExit(f"The page {TRIAL}{path} did not open.")
    save(name, page.screenshot())


def save(name: str, png: bytes) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    # Without k-means the palette tints the grey background.
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1).save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
