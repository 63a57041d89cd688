"""Puts rows into packs. Values pass through as the bytes of Postgres's binary format, so none can change."""

import datetime as dt
import hashlib
import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from riskengine.store.db.database import Database
from riskengine.store.packs import fields
from riskengine.store.packs.layout import IS_CHECKPOINT, MOST_STEPS, PACK, RUNNING_SUMS, SLOT, Layout

ROWS_AT_ONCE = 50_000
ELEMENT_TYPES = {"floats": 701, "reals": 700, "smallints": 21, "integers": 23}
FLOAT_BYTES = fields.ELEMENT_BYTES[701]

# The columns of a shape but its id: the shared ones as they came, the places of its figures, and the step of
# each array that may be borrowed, which is 0 if it is not.
Shape = tuple[bytes, tuple[int, ...], tuple[int, ...]]


class Pooled(NamedTuple):
    """How one column goes into its pool."""

    pool: str
    element_bytes: int
    is_repeated: bool
    is_borrowed: bool


class Source(NamedTuple):
    """A pack to borrow from."""

    name: bytes  # the field source_piece
    floats: bytes

    def find(self, figures: bytes) -> tuple[int, int, int] | None:
        """The first and last place of these figures in the pool, and the step between them."""
        size, count = FLOAT_BYTES, len(figures) // FLOAT_BYTES
        if not count:
            return None
        if (start := self.floats.find(figures)) % size == 0:
            return start // size + 1, start // size + count, 1
        start = self.floats.find(figures[:size])
        step = self.floats.find(figures[size : 2 * size], start + size) - start
        if count > MOST_STEPS or start % size or step <= 0 or step % size:
            return None
        starts = range(start, start + count * step, step)
        if b"".join([self.floats[at : at + size] for at in starts]) != figures:
            return None
        return start // size + 1, starts[-1] // size + 1, step // size


NO_SOURCE = Source(fields.integer(0), b"")


def batches(db: Database, rows: str) -> list[tuple[dt.date, dt.date]]:
    """Ranges of days that divide a table into parts that fit in memory."""
    found: list[tuple[dt.date, dt.date]] = []
    size = ROWS_AT_ONCE
    for day, count in db.rows(f"SELECT day, count(*) FROM {rows} GROUP BY 1 ORDER BY 1"):
        if size + count > ROWS_AT_ONCE:
            found.append((day, day))
            size = 0
        found[-1], size = (found[-1][0], day), size + count
    return found


def add_table(db: Database, layout: Layout, table: str, rows: str | None = None) -> int:
    """Pack and count the rows of a table of the caller's, or those of a query of it, in batches."""
    days = batches(db, table)
    if len(days) > 1:
        db.execute(f"CREATE INDEX ON {table} (day)")
    source = f"SELECT * FROM ({rows or f'TABLE {table}'}) t WHERE day BETWEEN"
    return sum(add(db, layout, f"{source} '{first}' AND '{last}'") for first, last in days)


def add(db: Database, layout: Layout, rows: str) -> int:
    """Pack and count the rows of a query with the columns of the result's view."""
    key = [PACK, *layout.dates, "added_by", "coalesce(superseded_by, 0)"]
    found = fields.read(
        db, f"SELECT {', '.join([*key, SLOT, *_pooled(layout), *layout.shared])} FROM ({rows}) r"
    )
    if not found:
        return 0
    is_array = [False] * (len(key) + 1) + [name not in layout.scalars for name in layout.pooled]
    members = sorted(fields.split(found, is_array))
    groups = [(name, list(group)) for name, group in groupby(members, lambda member: member[: len(key)])]
    sources = _sources(db, layout, [name for name, _ in groups]) if layout.source else {}
    plan = [
        Pooled(
            pool, fields.ELEMENT_BYTES[ELEMENT_TYPES[pool]], name in layout.repeated, name in layout.borrowed
        )
        for name, pool in layout.pooled.items()
    ]
    packs = [
        _pack(plan, name, [member[len(key) :] for member in group], sources.get(name[0] + name[2], ()))
        for name, group in groups
    ]
    ids = _shape_ids(db, layout, {shape for _, shapes in packs for shape in shapes.values()})
    columns = ["pack", *layout.dates, "added_by", "superseded_by"]
    columns += [*(("source_piece",) if layout.source else ()), *layout.arrays, "shapes"]
    fields.write(db, layout.packs, columns, (head + _by_slot(shapes, ids) for head, shapes in packs))
    return len(found)


def analyze(db: Database, layout: Layout) -> None:
    """Tell the planner of many new packs. Statistics of the pools would be slow to take, and of no use."""
    db.execute(
        "SELECT risk.analyze_table(%s, %s), risk.analyze_table(%s, %s)",
        [
            layout.packs,
            ["pack", *layout.dates, "added_by", "superseded_by"],
            layout.shapes,
            ["shape_id", *layout.shared],
        ],
    )


def _pooled(layout: Layout) -> Iterator[str]:
    for name, pool in layout.pooled.items():
        if name in RUNNING_SUMS:
            yield f"CASE WHEN {IS_CHECKPOINT} THEN {name} ELSE '{{}}' END"
        else:
            yield f"{name}::smallint[]" if pool == "smallints" else name


def _pack(
    columns: list[Pooled],
    name: tuple[bytes, ...],
    members: list[tuple[bytes, ...]],
    sources: Sequence[Source],
) -> tuple[bytes, dict[int, Shape]]:
    """A pack's fields but the last, and each slot's shape. A member is its slot, figures and the rest."""
    lent = [place for place, column in enumerate(columns, 1) if column.is_borrowed]
    source = _best(sources, (member[place] for member in members for place in lent))
    pools = {column.pool: bytearray() for column in columns}
    seen: dict[tuple[str, bytes], tuple[int, int]] = {}
    shapes = {}
    for slot, *values, shared in members:
        places: list[int] = []
        steps = []
        for (pool, size, is_repeated, is_borrowed), value in zip(columns, values, strict=True):
            if is_borrowed:
                first, last, step = source.find(value) or (0, 0, 0)
                steps.append(step)
            if is_borrowed and step:
                places += first, last
            elif not value:
                places += 1, 0
            elif is_repeated and (pool, value) in seen:
                places += seen[pool, value]
            else:
                first = len(pools[pool]) // size + 1
                pools[pool] += value
                places += (span := (first, len(pools[pool]) // size))
                if is_repeated:
                    seen[pool, value] = span
        shapes[int.from_bytes(slot[4:])] = shared, tuple(places), tuple(steps)
    *key, superseded_by = name
    head = [
        *key,
        fields.NULL if superseded_by == fields.integer(0) else superseded_by,
        source.name if lent else b"",
    ]
    head += [fields.array(ELEMENT_TYPES[pool], values) for pool, values in pools.items()]
    return b"".join(head), shapes


def _sources(db: Database, layout: Layout, names: list[tuple[bytes, ...]]) -> dict[bytes, list[Source]]:
    """The packs that could lend to these, by pack and day, the oldest first."""
    packs, days = ({struct.unpack(">4xi", name[place])[0] for name in names} for place in (0, 2))
    found = fields.read(
        db,
        f"""
        SELECT pack, day, piece, floats FROM risk.packed_{layout.source}
        WHERE pack = ANY('{{{",".join(map(str, packs))}}}')
          AND day = ANY(ARRAY(SELECT DATE '2000-01-01' + unnest('{{{",".join(map(str, days))}}}'::integer[])))
        ORDER BY piece
        """,
    )
    sources: dict[bytes, list[Source]] = {}
    for pack, day, piece, figures, _ in fields.split(found, [False] * 3 + [True]):
        sources.setdefault(pack + day, []).append(Source(piece, figures))
    return sources


def _best(sources: Sequence[Source], wanted: Iterable[bytes]) -> Source:
    """The source that has most of the wanted arrays."""
    if len(sources) < 2:
        return sources[0] if sources else NO_SOURCE
    arrays = list(wanted)
    return max(sources, key=lambda source: sum(source.find(each) is not None for each in arrays))


def _shape_ids(db: Database, layout: Layout, shapes: set[Shape]) -> dict[Shape, bytes]:
    """Store the shapes that are new, and give the id of each as a field."""
    stored = {
        shape: b"".join([shape[0], fields.integers(shape[1]), *map(fields.integer, shape[2])])
        for shape in shapes
    }
    digests = {shape: hashlib.blake2b(row, digest_size=16).hexdigest() for shape, row in stored.items()}
    known = (
        f"SELECT replace(digest::text, '-', ''), shape_id FROM {layout.shapes} WHERE digest = ANY(%s::uuid[])"
    )
    ids = dict(db.rows(known, [f"{{{','.join(digests.values())}}}"]))
    if new := sorted((digest, stored[shape]) for shape, digest in digests.items() if digest not in ids):
        numbers = db.column("SELECT nextval('risk.pack_numbers') FROM generate_series(1, %s)", [len(new)])
        ids |= {digest: number for (digest, _), number in zip(new, numbers, strict=True)}
        fields.write(
            db,
            layout.shapes,
            ["shape_id", "digest", *layout.shared, "places", *(f"{name}_step" for name in layout.borrowed)],
            (fields.integer(ids[digest]) + fields.field(bytes.fromhex(digest)) + row for digest, row in new),
        )
    return {shape: fields.integer(ids[digest]) for shape, digest in digests.items()}


def _by_slot(shapes: dict[int, Shape], ids: dict[Shape, bytes]) -> bytes:
    slots = [ids[shapes[slot]] if slot in shapes else fields.NULL for slot in range(1, max(shapes) + 1)]
    return fields.array(ELEMENT_TYPES["integers"], b"".join(slots), len(slots))
