"""Postgres's binary COPY format, to and from NumPy, for fixed-width columns without NULLs."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"
EPOCH = np.datetime64("2000-01-01", "D")
ROWS_AT_ONCE = 20_000  # so that they stay in the processor's cache

DATE, TEXT, TEXTS = 1082, 25, 1009
# By type OID: how a scalar is laid out, and which scalar an array holds.
SCALARS = {16: "?", 21: ">i2", 23: ">i4", 20: ">i8", 700: ">f4", 701: ">f8", DATE: ">i4"}
ARRAYS = {1000: 16, 1005: 21, 1007: 23, 1021: 700, 1022: 701}


def encode(columns: Mapping[str, Any], types: Mapping[str, int], count: int) -> bytes:
    """Lay out `count` rows. A value given once, without a row axis, is repeated in every row.

    An array of texts is always given once.
    """
    fields: list[tuple[Any, tuple[int, ...], Any]] = [(">i2", (), len(columns))]
    for name, values in columns.items():
        if types[name] == TEXTS:
            cell = _texts(values)
            fields += [(">i4", (), len(cell)), ("u1", (len(cell),), np.frombuffer(cell, "u1"))]
        elif types[name] in ARRAYS:
            element, width = ARRAYS[types[name]], np.shape(values)[-1]
            layout = np.dtype([("size", ">i4"), ("value", SCALARS[element])])
            header = (20 + width * layout.itemsize, 1, 0, element, width, 1)
            fields += [(">i4", (6,), header), (layout, (width,), values)]
        else:
            layout = np.dtype(SCALARS[types[name]])
            if types[name] == DATE:
                values = (np.asarray(values, "datetime64[D]") - EPOCH).astype(np.int64)
            fields += [(">i4", (), layout.itemsize), (layout, (), values)]
    rows = np.empty(count, [(f"f{place}", *field[:2]) for place, field in enumerate(fields)])
    for place, (_, _, values) in enumerate(fields):
        target = rows[f"f{place}"]
        if target.dtype.names:
            target["size"], target["value"] = target.dtype["value"].itemsize, values
        else:
            target[...] = values
    return b"".join([HEADER, rows.data, TRAILER])


def in_parts(columns: Mapping[str, Any], types: Mapping[str, int], count: int) -> Iterator[bytes]:
    """What `encode` gives, a few rows at a time."""
    by_row = {
        name: np.asarray(values)
        for name, values in columns.items()
        if types[name] != TEXTS and np.ndim(values) == 1 + (types[name] in ARRAYS) and len(values) == count
    }
    for start in range(0, count, ROWS_AT_ONCE):
        stop = min(start + ROWS_AT_ONCE, count)
        part = {**columns, **{name: values[start:stop] for name, values in by_row.items()}}
        data = encode(part, types, stop - start)
        yield data[len(HEADER) if start else 0 : -len(TRAILER) if stop < count else None]


def _texts(texts: Sequence[str]) -> bytes:
    encoded = [text.encode() for text in texts]
    header = struct.pack(">5i", 1, 0, TEXT, len(encoded), 1)
    return header + b"".join(struct.pack(">i", len(each)) + each for each in encoded)


def only_value(data: memoryview) -> memoryview:
    """The one cell of a result, past the count of its row's fields and its own size."""
    return data[len(HEADER) + 2 + 4 : -len(TRAILER)]


def decode(data: memoryview, columns: Sequence[tuple[str, int]]) -> Columns:
    """Read scalar columns, given by name and type OID."""
    layout = [("fields", ">i2")]
    for name, oid in columns:
        layout += [(f"{name} size", ">i4"), (name, SCALARS[oid])]
    rows = np.frombuffer(data[len(HEADER) : -len(TRAILER)], layout)
    result = {}
    for name, oid in columns:
        if (rows[f"{name} size"] != rows.dtype[name].itemsize).any():
            raise ValueError(f"column {name} holds a NULL")
        values = rows[name].astype(rows.dtype[name].newbyteorder("="))
        result[name] = EPOCH + values if oid == DATE else values
    return result
