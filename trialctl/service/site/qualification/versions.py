"""Python and the libraries, against the package's own requirements."""

import platform
from collections.abc import Iterator
from importlib import metadata

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from trialctl.reports.qualification import Check
from trialctl.version import __version__

METHOD = "Each installed version is compared with what the package requires. The libraries’ own files are not hashed."


def checks() -> Iterator[Check]:
    package = metadata.distribution("trialctl")
    yield Check.equal("trialctl", package.version, __version__)
    yield _within("Python", SpecifierSet(package.metadata["Requires-Python"]), platform.python_version().rstrip("+"))
    for library in map(Requirement, package.requires or ()):
        if library.marker is None or library.marker.evaluate({"extra": ""}):
            try:
                yield _within(library.name, library.specifier, metadata.version(library.name))
            except metadata.PackageNotFoundError:
                yield Check(library.name, str(library.specifier) or "Any version", "Not installed", "fail")


def _within(name: str, allowed: SpecifierSet, found: str) -> Check:
    return Check.that(name, str(allowed) or "Any version", found, allowed.contains(found, prereleases=True))
