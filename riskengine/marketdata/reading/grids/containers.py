"""Opens a file, a gzip file, or each member of a zip, as a stream."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from riskengine.errors import InputError
from riskengine.marketdata.reading.grids import limits
from riskengine.marketdata.stray_bytes import mended

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
DAMAGED_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)
_GZIP = b"\x1f\x8b"
_PROGRAM = b"MZ"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin"}
_CLUTTER = ("__MACOSX", ".DS_Store", "._", "Thumbs.db", "desktop.ini", "~$")


@dataclass(frozen=True)
class Member:
    name: str
    size: int
    open: Callable[[], IO[bytes]]
    zipped: bool


@contextmanager
def members(path: Path) -> Iterator[list[Member]]:
    """The files inside, found by content and not by extension, which is often wrong in downloads."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("not a file")
    limits.check_bytes(size, limits.FILE_BYTES, "the file")
    whole = [Member(mended(path.name), size, lambda: path.open("rb"), zipped=False)]
    with path.open("rb") as file:
        start = file.read(4)
    if start not in ZIP:
        yield [_gunzipped(path)] if start.startswith(_GZIP) else whole
        return
    try:
        with zipfile.ZipFile(path) as archive:
            yield whole if is_workbook(archive) else _unwrapped(_unzipped(archive))
    except DAMAGED_ZIP as error:
        raise InputError(f"the zip or workbook is damaged or cut short ({error})") from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def _gunzipped(path: Path) -> Member:
    """Open a gzip file. Its stated size cannot be trusted, so it is unpacked once to be measured."""
    size = 0
    try:
        with gzip.open(path) as stream:
            while block := stream.read(limits.MIB):
                size += len(block)
                limits.check_bytes(size, limits.FILE_BYTES, "unpacked, the file")
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error})") from None
    return Member(mended(path.name), size, lambda: cast(IO[bytes], gzip.open(path)), zipped=False)


def _unwrapped(outer: list[Member]) -> list[Member]:
    """B3 wraps its zips in another zip. TaxaSwap's is a program that unpacks itself, which is never run."""
    if len(outer) > 1:
        return outer
    with outer[0].open() as stream:
        if not (start := stream.read(4)).startswith((*ZIP, _PROGRAM)):
            return outer
        limits.check_bytes(outer[0].size, limits.TABLE_BYTES, "the zip inside the zip")
        data = io.BytesIO(start + stream.read())
    if start not in ZIP and not zipfile.is_zipfile(data):
        return outer
    inner = zipfile.ZipFile(data)
    return outer if is_workbook(inner) else _unzipped(inner)


def _unzipped(archive: zipfile.ZipFile) -> list[Member]:
    entries = [
        entry
        for entry in archive.infolist()
        if not entry.is_dir() and not any(p.startswith(_CLUTTER) for p in PurePosixPath(entry.filename).parts)
    ]
    if not entries:
        raise InputError("the zip is empty")
    limits.check_count(len(entries), limits.MEMBERS, "members")
    # The stated sizes can be trusted: zipfile never gives more than is stated.
    limits.check_bytes(sum(entry.file_size for entry in entries), limits.FILE_BYTES, "unzipped, the file")
    for entry in entries:
        if entry.flag_bits & 1:
            raise InputError(f"{entry.filename} is protected by a password; unzip it first")
    return [Member(e.filename, e.file_size, partial(archive.open, e), zipped=True) for e in entries]
