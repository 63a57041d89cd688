"""Splits delimited text into a grid of cells."""

import csv
import io
import itertools
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskengine.errors import InputError
from riskengine.marketdata.reading.grids import limits
from riskengine.marketdata.reading.values import dates, vocabulary

Cells = NDArray[np.object_]

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", "@": "at signs"}
_SAMPLE_LINES = 120
_NOT_TABLES = {
    rb"%PDF": "a PDF",
    rb"\x1f\x8b": "a gzip file inside another archive; unpack it first",
    rb"Rar!|7z\xbc\xaf": "a RAR or 7z archive; unpack it first",
    rb"(?i)\s*<(!doctype|html|head|body|table|\?xml)": "a web page or XML, as a failed download leaves",
    rb"\s*(\{\s*\"|\[\s*[\[{])": "JSON",
    rb"(?s)(.*?[\x01-\x08]){4}": "binary data",
}


class NoTable(InputError):
    """There is no table here, which is no fault in a sheet of notes beside one that has the data."""


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. A cell is text, or a float where a workbook holds a number."""

    cells: Cells
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]  # cells that each line had before it was padded
    separator: str | None  # None for a workbook


def split(utf8: bytes) -> Grid:
    for pattern, what in _NOT_TABLES.items():
        if re.match(pattern, utf8[:200]):
            raise NoTable(f"not a table of text or a workbook: it is {what}")
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', utf8):
        separator, utf8 = declared[1].decode(), utf8[declared.end() :]
    else:
        separator = _separator(list(itertools.islice(_lines(utf8), _SAMPLE_LINES)))
    limits.check_count(utf8.count(separator.encode()) + utf8.count(b"\n"), limits.CELLS, "cells")
    return _plain_grid(utf8, separator) or _grid(utf8, separator)


def unpacked(grid: Grid) -> Grid:
    """Split again a table that a spreadsheet opened with the wrong separator, each line in one cell."""
    if grid.cells.shape[1] != 1:
        return grid
    lines = [""] * int(grid.lines[-1])
    for line, cell in zip(grid.lines, grid.cells[:, 0], strict=True):
        lines[line - 1] = " ".join(str(cell).splitlines())
    return split("\n".join(lines).encode())


def _lines(utf8: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="")


def _separator(sample: list[str]) -> str:
    """The separator that yields the most dates and header words. Counting would pick a decimal comma."""

    def known(separator: str) -> int:
        try:
            rows = [row for row in csv.reader(sample, delimiter=separator, skipinitialspace=True) if row[1:]]
        except csv.Error:
            return 0
        ends = (cell for row in rows for cell in {*row[:20], row[-1]})
        return sum(bool(vocabulary.meaning(cell)) or dates.is_date(cell) for cell in ends)

    scores = {separator: known(separator) for separator in "\t;|,"}
    if any("@" in line for line in sample) and known("@") > max(scores.values()):  # ANBIMA's
        return "@"
    if not any(scores.values()):
        scores = {separator: sum(separator in line for line in sample) for separator in scores}
    if not any(scores.values()) and known(" "):
        return " "
    return max(scores, key=scores.__getitem__)


def _plain_grid(utf8: bytes, separator: str) -> Grid | None:
    """`_grid` at several times the speed, for equally wide lines without quotes or padding."""
    mark = separator.encode()
    utf8 = utf8.replace(b"\r\n", b"\n").rstrip(b"\n") + b"\n"
    is_padded = b" " in utf8 and (
        separator == " " or utf8[:1] == b" " or b"\n " in utf8 or mark + b" " in utf8
    )
    if is_padded or b'"' in utf8 or b"\r" in utf8:
        return None
    codes = np.frombuffer(utf8, np.uint8)
    ends = np.flatnonzero((codes == mark[0]) | (codes == ord("\n")))
    last_cells = np.flatnonzero(codes[ends] == ord("\n"))
    widths, lengths = np.diff(last_cells, prepend=-1), np.diff(ends[last_cells], prepend=-1)
    has_empty_row, longest = (lengths == widths).any(), np.diff(ends, prepend=-1).max()
    if widths.min() < widths.max() or has_empty_row or longest > csv.field_size_limit():
        return None
    cells = np.fromiter(utf8.replace(b"\n", mark).decode().split(separator), object, len(ends))
    return Grid(cells.reshape(len(widths), -1), np.arange(1, len(widths) + 1), widths, separator)


def _grid(utf8: bytes, separator: str) -> Grid:
    # Strict, or a stray quote would swallow the lines after it. One flat list, since millions of
    # small ones keep the garbage collector busy.
    reader = csv.reader(_lines(utf8), delimiter=separator, skipinitialspace=True, strict=True)
    flat: list[str] = []
    lines, counts, done = array("q"), array("q"), 0
    try:
        for row in reader:
            if any(row):
                flat += row
                counts.append(len(row))
                lines.append(done + 1)
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {done + 1}: a quote is misplaced or a cell has no end ({error})") from None
    if not flat:
        raise NoTable("the file is empty")
    widths = np.array(counts)
    limits.check_count(len(widths) * int(widths.max()), limits.CELLS, "cells")
    cells = np.fromiter(flat, object, len(flat))
    if widths.min() < widths.max():
        padded = np.empty((len(widths), widths.max()), object)
        padded.fill("")
        padded[np.arange(widths.max()) < widths[:, None]] = cells
        cells = padded
    return Grid(cells.reshape(len(widths), -1), np.array(lines), widths, separator)
