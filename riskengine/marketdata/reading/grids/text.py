"""Turns bytes in any usual encoding into UTF-8, and cells into clean names."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from riskengine.errors import InputError
from riskengine.marketdata.stray_bytes import mended

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_WESTERN = "áàâãäçéêëíîïñóôõöúûüßºª\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}"
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")


class Decoded(NamedTuple):
    utf8: bytes
    encoding: str
    guessed: bool = False


def decode(data: bytes, encoding: str | None) -> Decoded:
    """Decode by the byte-order mark or as UTF-8; failing that, as `encoding` or Windows-1252."""
    if wide := _wide_encoding(data):
        return Decoded(_converted(data, wide), wide)
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    try:
        data.isascii() or data.decode()
    except UnicodeDecodeError:
        if encoding:
            return Decoded(_converted(data, encoding), encoding)
        # Byte by byte, so that a UTF-8 file with one letter pasted from elsewhere keeps its other letters.
        return Decoded(mended(data.decode(errors="surrogateescape")).encode(), "Windows-1252", guessed=True)
    return Decoded(data, "UTF-8")


def looks_western(name: str) -> bool:
    """Whether Windows-1252 made a credible name: other code pages give symbols or long runs of accents."""
    runs = re.findall(r"[^\x00-\x7f®™]+", name.lower())
    letters = all(len(run) <= 2 and set(run) <= set(_WESTERN) for run in runs)
    return letters and (not runs or len(re.findall("[A-Za-z]", name)) >= len("".join(runs)))


def likely_encoding(data: bytes) -> str:
    """A suggestion for a message. On a few short names the detector is too often wrong to act on."""
    from charset_normalizer import from_bytes

    match = from_bytes(data[:65536]).best()
    return match.encoding if match else "cp1252"


def of_cell(cell: object) -> str:
    """A cell as the user saw it: a workbook's 7203.0 is 7203."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell).strip()
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) * 0.4 and min(even, odd) == 0:
        return "UTF-16LE" if odd else "UTF-16BE"
    return None


def _converted(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not a known encoding, such as cp1252") from None
    except UnicodeError as error:
        raise InputError(
            f"not {encoding} text ({error}); it is cut short or needs another --encoding"
        ) from None
