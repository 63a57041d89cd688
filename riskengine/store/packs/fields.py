"""Reads and writes rows of any width in Postgres's binary COPY format, a field at a time.

A field is a value's length and then its bytes. An array's elements are fields too.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from types import SimpleNamespace

from riskengine.store.db import binary
from riskengine.store.db.database import Database

NULL = struct.pack(">i", -1)
ELEMENT_BYTES = {21: 6, 23: 8, 700: 8, 701: 12}  # by type OID, with the length
ARRAY_HEADER_BYTES = 24  # with the length; an empty array's is shorter


def read(db: Database, query: str) -> list[bytes]:
    """The rows of a query. Postgres sends each in a message of its own."""
    rows: list[bytes] = []
    with db.connection.cursor() as cursor:
        cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT binary)", SimpleNamespace(write=rows.append))
    rows[0] = rows[0].removeprefix(binary.HEADER)
    return rows[:-1]


def write(db: Database, table: str, columns: Sequence[str], rows: Iterable[bytes]) -> None:
    """Each row is its fields, end to end."""
    data = struct.pack(">h", len(columns)).join([binary.HEADER, *rows]) + binary.TRAILER
    db.copy(f"{table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)", [data])


def split(rows: Iterable[bytes], is_array: Sequence[bool]) -> Iterator[tuple[bytes, ...]]:
    """Each row's first fields, none of them NULL, and then the rest as one. An array gives its elements."""
    # Most rows of one length are laid out alike, which their arrays' headers confirm.
    known: dict[int, tuple[struct.Struct, tuple[bytes, ...]]] = {}
    for row in rows:
        layout, headers = known.get(len(row)) or (_layout(row, is_array), ())
        parts = layout.unpack(row)
        if parts[::2] != headers:
            layout = _layout(row, is_array)
            parts = layout.unpack(row)
            known[len(row)] = layout, parts[::2]
        yield parts[1::2]


def _layout(row: bytes, is_array: Sequence[bool]) -> struct.Struct:
    """A header and a body for each part."""
    at, codes = 2, []
    for has_header in is_array:
        size = 4 + int.from_bytes(row[at : at + 4])
        header = min(size, ARRAY_HEADER_BYTES) if has_header else 0
        codes.append(f"{header}s{size - header}s")
        at += size
    return struct.Struct(f"2x{''.join(codes)}0s{len(row) - at}s")


def field(value: bytes) -> bytes:
    return struct.pack(">i", len(value)) + value


def integer(value: int) -> bytes:
    return struct.pack(">2i", 4, value)


def array(oid: int, elements: bytes | bytearray, count: int | None = None) -> bytes:
    """Give the `count` if some elements are NULL."""
    count = len(elements) // ELEMENT_BYTES[oid] if count is None else count
    return struct.pack(">6i", 20 + len(elements), 1, 0, oid, count, 1) + elements


def integers(values: Sequence[int]) -> bytes:
    return array(23, b"".join(map(integer, values)))
