"""MkDocs hooks, so that pages written to be read in the repository also work as a site."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

CHECKOUT = Path(__file__).parents[1]
# Each page at the top of the repository, and its place in the site.
TOP_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "project/contributing.md",
    "SECURITY.md": "project/vulnerabilities.md",
    "CHANGELOG.md": "project/changelog.md",
}
LINK = re.compile(r"\[([^\[\]]*)\]\((?![a-z]+:)([^)#\s]+)(#[^)\s]*)?\)")


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = _slug_as_on_github


def on_files(files: Files, config: MkDocsConfig) -> None:
    for source, place in TOP_PAGES.items():
        files.append(File.generated(config, place, abs_src_path=str(CHECKOUT / source)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    here = page.file.src_uri
    source = next((name for name, place in TOP_PAGES.items() if place == here), f"docs/{here}")

    def relink(link: re.Match[str]) -> str:
        text, path, anchor = link.groups("")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), path))
        place = TOP_PAGES.get(target)
        if place is None and not target.startswith("docs/"):
            # The site holds no source code. A link to a missing file stays, and so fails the build.
            return text if (CHECKOUT / target).exists() else link[0]
        relative = posixpath.relpath(place or target.removeprefix("docs/"), posixpath.dirname(here) or ".")
        return f"[{text}]({relative}{anchor})"

    return LINK.sub(relink, markdown)


def _slug_as_on_github(heading: str, separator: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", separator)
