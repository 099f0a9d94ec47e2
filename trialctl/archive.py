"""Zip files: written alike every time, and read within limits."""

import zipfile
import zlib
from collections.abc import Callable, Mapping
from io import BytesIO

# What zipfile raises for a damaged, encrypted or exotic archive.
UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, ValueError)


def pack(files: Mapping[str, bytes]) -> bytes:
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def names(content: bytes) -> list[str]:
    """Of its files. Raises ValueError, with the reason."""
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            return [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    except UNREADABLE as error:
        raise ValueError(str(error)) from error


def unpack(content: bytes, limit: int, wanted: Callable[[str], bool] = lambda _: True) -> dict[str, bytes]:
    """Raises ValueError, with the reason."""
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir() and wanted(entry.filename)]
            if sum(entry.file_size for entry in entries) > limit:
                raise ValueError(f"it unpacks to more than the limit of {limit // 2**20} MiB")
            # Tools differ on which of two entries they show.
            if len({entry.filename for entry in entries}) < len(entries):
                raise ValueError("it holds two files of the same name")
            return {entry.filename: archive.open(entry).read(entry.file_size + 1) for entry in entries}
    except UNREADABLE as error:
        raise ValueError(str(error)) from error
