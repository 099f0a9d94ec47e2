"""Which characters this machine's fonts can print. Fontconfig is asked, because Pango takes its fonts from there."""

import subprocess
from functools import cache

_LIST = ("fc-list", "--format", "%{postscriptname}\t%{charset}\n", ":outline=true:color=false")
_PATIENCE = 60  # seconds; the first call on a machine builds Fontconfig's cache


@cache
def is_installed(character: str) -> bool:
    return any(ord(character) in span for span in _coverage())


@cache
def _coverage() -> frozenset[range]:
    try:
        listing = subprocess.run(_LIST, capture_output=True, check=True, timeout=_PATIENCE).stdout
    except (OSError, subprocess.SubprocessError):
        return frozenset()
    fonts = (line.partition(b"\t") for line in listing.splitlines())
    # A font of last resort claims every character, and draws a box for each.
    return frozenset(_span(span) for name, _, spans in fonts if b"LastResort" not in name for span in spans.split())


def _span(text: bytes) -> range:
    first, _, last = text.partition(b"-")
    return range(int(first, 16), int(last or first, 16) + 1)
