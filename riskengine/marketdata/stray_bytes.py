"""Makes text of the bytes that are not UTF-8."""

import re

_UNDECODED = re.compile("[\udc80-\udcff]")


def mended(escaped: str) -> str:
    """Read as Windows-1252 the bytes that were not UTF-8, as in the name of a file copied from Windows."""
    return _UNDECODED.sub(_windows_letter, escaped)


def _windows_letter(byte: re.Match[str]) -> str:
    return bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace")
