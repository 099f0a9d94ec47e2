"""Whatever the manual points to exists: pages, headings, files, commands and options."""

import re
from urllib.parse import unquote

import pytest

from tests.docs import command_reference
from tests.docs.pages import CHECKOUT, DOCS, FENCE, commands, find_command, read
from trialctl.cli.main import main

PAGES = [*sorted(CHECKOUT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from headings."""
    found = set()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.M):
        slug = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        found.add(next(name for n in range(len(found) + 1) if (name := f"{slug}-{n}" if n else slug) not in found))
    return found


def resolves(page, link):
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@every_page
def test_links_resolve(page):
    links = re.findall(r"\]\(([^)\s]+)", prose(page)) + re.findall(r'(?:src|href)="([^"]+)', prose(page))
    assert [link for link in links if not re.match("[a-z]+:", link) and not resolves(page, link)] == []


def test_a_missing_page_or_heading_is_noticed():
    page = DOCS / "web.md"
    assert resolves(page, "models.md#one-parameter")
    assert not any(resolves(page, link) for link in ("nowhere.md", "#nowhere", "models.md#nowhere"))


@every_page
def test_commands_and_their_options_exist(page):
    for line in commands(page.read_text(encoding="utf-8")):
        words = line.split()
        command = find_command(words)
        flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        if command is main:
            assert line.startswith(("-", "root", "ledger", "PURPOSE")), line  # an option, or a text that is signed
        else:
            assert {word for word in words if re.fullmatch(r"--[\w-]+", word)} <= {"--help", *flags}, line


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`((?:trialctl|tests|scripts|reports)/[^`]*)`", read("architecture.md"))
    assert [path for path in paths if not (CHECKOUT / path).exists()] == ["trialctl/_bundled/"]


def test_the_command_reference_is_up_to_date():
    assert read("commands.md") == command_reference.current_page(), "Run: python -m tests.docs.command_reference"


def test_the_command_reference_has_every_setting():
    source = "".join(path.read_text(encoding="utf-8") for path in (CHECKOUT / "trialctl").rglob("*.py"))
    settings = read("commands.md").partition("## Exit codes")[0]
    assert set(re.findall(r"TRIALCTL_\w+", source)) == set(re.findall(r"TRIALCTL_\w+", settings))
