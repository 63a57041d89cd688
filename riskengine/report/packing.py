"""Packs what the page's script reads into little text. static/unpacking.js is the other half."""

import base64
import json
import zlib

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.report.day import Row

# The script counts in doubles, which must stay exact through the differences.
MOST_UNITS = 2**48
GZIP = 31


def as_text(gzipped: bytes) -> str:
    return base64.b64encode(gzipped).decode()


def document(value: object) -> str:
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, sort_keys=True)
    return as_text(zlib.compress(text.encode(), wbits=GZIP))


def series(units: Floats, differences: int) -> tuple[Row, str]:
    """The layout and the text of an array of [model, side, name, day], rounded to whole numbers.

    Small numbers pack well. So a second side is given as its distance from the first, and each known value
    as its step from the one before. A smooth series does better with two `differences`, and noise with none.
    """
    known = np.isfinite(units)
    whole = np.rint(np.where(known, units, 0).clip(-MOST_UNITS, MOST_UNITS)).astype(np.int64)
    whole[:, 1:] -= whole[:, :1]
    steps = whole[known]
    for _ in range(differences):
        steps = np.diff(steps, prepend=0)
    # Looking for repeats other than runs would take longer and find none.
    packer = zlib.compressobj(wbits=GZIP, strategy=zlib.Z_RLE)
    packed = packer.compress(np.packbits(known).tobytes() + _in_bytes(steps)) + packer.flush()
    return {"shape": units.shape, "differences": differences}, as_text(packed)


def _in_bytes(numbers: Ints) -> bytes:
    """Seven bits of every number, then seven more of those that have more, and so on. The sign is first."""
    rest, rounds = 2 * np.abs(numbers) - (numbers < 0), []
    while len(rest):
        has_more = rest > 127
        rounds.append((rest & 127 | has_more * 128).astype(np.uint8).tobytes())
        rest = rest[has_more] >> 7
    return b"".join(rounds)
