"""A text file's bytes as text, in whatever encoding it was saved."""

import codecs
import re

from charset_normalizer import from_bytes

from trialctl.errors import InvalidInput, Problem

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")
_SAMPLE = 2**16


def require_within(content: bytes, source: str, limit: int) -> None:
    if len(content) > limit:
        raise whole_file(source, f"is larger than the limit of {limit / 2**20:g} MiB. Check that it is the right file.")


def whole_file(source: str, message: str) -> InvalidInput:
    return InvalidInput([Problem("", message)], source)


def decode(content: bytes, source: str, limit: int, encoding: str | None = None, errors: str = "strict") -> str:
    """With \\n for every kind of line end."""
    require_within(content, source, limit)
    encoding = encoding or encoding_of(content) or "utf-8"
    try:
        text = content.decode(encoding, errors)
    except LookupError:
        raise whole_file(source, f"cannot be read as {encoding[:40]!r}. Name an encoding such as cp1252.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"is not {encoding} text. Save the file as UTF-8."
        raise InvalidInput([Problem(f"line {line}", message)], source) from None
    # DOS programs end a file with Ctrl+Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if re.search("[\x00-\x08\x0e-\x19]", text):
        raise whole_file(source, "is not a text file. Check that it is the right file.")
    return text


def encoding_of(content: bytes, expected: str = "") -> str | None:
    """None if it cannot be told. `expected` is a word that tells code pages apart, such as the dose unit."""
    if marked := next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None):
        return marked
    even, odd = (content[start:_SAMPLE:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(content), _SAMPLE) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if _reads(content, "utf-8") is not None:
        return "utf-8"
    # Whole words of high bytes are no Western language, and UTF-8 with a stray byte is no code page.
    if re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]", content):
        return None
    readings = {encoding: text for encoding in _WESTERN if (text := _reads(content, encoding)) is not None}
    return next((encoding for encoding, text in readings.items() if expected in text), next(iter(readings)))


def likely_encoding(content: bytes) -> str:
    """Only to suggest: on a few words, detection is often wrong."""

    found = from_bytes(content[:_SAMPLE]).best()
    return found.encoding if found else "cp1250"


def _reads(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
