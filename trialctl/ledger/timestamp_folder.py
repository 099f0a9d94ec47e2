"""Timestamp tokens as files. A token is over one event's hash, and so vouches for its stream up to that event."""

import re
from collections.abc import Mapping
from pathlib import Path

from trialctl.errors import StorageError
from trialctl.files import leave_to_folders_owner, write_atomically
from trialctl.ledger.record import sha256

MAX_TOKEN = 64 * 2**10
_SUFFIX = ".tsr"
_NAME = re.compile(r"(installation|trial\.[A-Za-z0-9_-]+)\.([1-9][0-9]{0,11})\.[0-9a-f]{16}\.tsr")


def token_name(stream: str, seq: int, token: bytes) -> str:
    # With its own hash in the name, no token ever takes the place of another.
    return f"{stream.replace(':', '.', 1)}.{seq}.{sha256(token)[:16]}{_SUFFIX}"


def token_place(name: str) -> tuple[str, int] | None:
    """The stream and position that a file's name claims. Only the token's imprint proves them."""
    match = _NAME.fullmatch(name)
    return (match[1].replace(".", ":", 1), int(match[2])) if match else None


class TimestampFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def tokens(self, stream: str | None = None, seq: int | None = None) -> dict[str, bytes]:
        """By name: all of them, or those of one stream or one event."""
        try:
            paths = sorted(path for path in self.folder.iterdir() if path.suffix == _SUFFIX)
            return {path.name: _read(path) for path in paths if _is_at(path.name, stream, seq)}
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise StorageError(
                f"Cannot read {error.filename}: {error.strerror}. Check the path and its permissions."
            ) from error

    def add(self, tokens: Mapping[str, bytes]) -> list[str]:
        """Returns the names that were new. A file that is there already is left as it is."""
        try:
            if not self.folder.is_dir():
                self.folder.mkdir(exist_ok=True)
                leave_to_folders_owner(self.folder)
            held = {path.name for path in self.folder.iterdir()}
        except OSError as error:
            raise StorageError(
                f"Cannot use the folder {self.folder}: {error.strerror}. Check the path and its permissions."
            ) from error
        new = [name for name in tokens if name not in held]
        for name in new:
            write_atomically(self.folder / name, tokens[name], shared=True)
        return new


def _is_at(name: str, stream: str | None, seq: int | None) -> bool:
    place = token_place(name)
    return stream is None or (place is not None and place[0] == stream and seq in (None, place[1]))


def _read(path: Path) -> bytes:
    """Whatever is no file, or too large, comes back as something that is no token."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(MAX_TOKEN + 1)
