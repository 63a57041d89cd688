"""Writes rows of a result table to a Parquet file that a person can read, and loads them again."""

import datetime as dt
import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from riskengine.store.db.database import Database
from riskengine.store.results.declarations import ResultTable
from riskengine.store.retention.old_rows import stored_columns

ROWS_AT_ONCE = 10_000

# By Postgres's id of the type, and of an array of it.
_KINDS = {
    (16, 1000): pa.bool_(),
    (20, 1016): pa.int64(),
    (21, 1005): pa.int16(),
    (23, 1007): pa.int32(),
    (25, 1009): pa.string(),
    (700, 1021): pa.float32(),
    (701, 1022): pa.float64(),
    (1082, 1182): pa.date32(),
    (1184, 1185): pa.timestamp("us", "UTC"),
}
TYPES = {one: kind for (one, _), kind in _KINDS.items()}
TYPES |= {many: pa.list_(kind) for (_, many), kind in _KINDS.items()}

# What the ids of a row stand for. A list is in the order of the row's own lists, so they explode together.
_OF_CELLS = "ARRAY(SELECT {} FROM risk.cells c WHERE c.grid_id = t.grid_id ORDER BY cell)"
_OF_VERSION = "(SELECT {} FROM risk.model_versions m WHERE m.model_version_id = t.model_version_id)"
_LABEL = "(SELECT label FROM risk.statuses u WHERE u.status = t.{})"
BY_COLUMN = {
    "status": {"status_name": _LABEL.format("status")},
    "model_status": {"model_status_name": _LABEL.format("model_status")},
    "stressed_status": {"stressed_status_name": _LABEL.format("stressed_status")},
    "model_version_id": {
        "model_version": _OF_VERSION.format("version"),
        "model_definition": _OF_VERSION.format("definition::text"),
    },
    "estimates": {"parameter": _OF_VERSION.format("parameters")},
    "grid_id": {"confidence": "(SELECT confidences FROM risk.grids g WHERE g.grid_id = t.grid_id)"},
    "rule_set_id": {"rule": "(SELECT rules FROM risk.rule_sets r WHERE r.rule_set_id = t.rule_set_id)"},
    "assets": {
        "tickers": """ARRAY(SELECT ticker FROM unnest(t.assets) WITH ORDINALITY AS listed(asset_id, place)
                            LEFT JOIN core.assets USING (asset_id) ORDER BY place)"""
    },
}
BY_TABLE = {
    "forecasts": {
        "confidence": _OF_CELLS.format("confidence"),
        "horizon_days": _OF_CELLS.format("horizon_days"),
    }
}


def write(db: Database, table: ResultTable, condition: str, path: Path) -> None:
    """Write the rows `t` that meet the condition to a new file, and sync it. Needs a transaction."""
    query = _query(table, condition)
    schema = pa.schema(_field(table, name, oid) for name, oid in db.types(query).items())
    with path.open("xb") as file, db.connection.cursor() as cursor:
        cursor.execute(f"DECLARE archived NO SCROLL CURSOR FOR {query}")
        with pq.ParquetWriter(file, schema.with_metadata({"about": table.about}), compression="zstd") as out:
            while cursor.execute(f"FETCH {ROWS_AT_ONCE} FROM archived") or (rows := cursor.fetchall()):
                out.write_table(pa.table(list(zip(*rows, strict=True)), schema=schema))
        cursor.execute("CLOSE archived")
        file.flush()
        os.fsync(file.fileno())


def load(db: Database, table: ResultTable, path: Path, target: str, series: Sequence[int]) -> None:
    """Add the rows of some series to the table `target`."""
    import pandas as pd

    for rows in _read(path, stored_columns(table), set(series)):
        text = {name: [_spelled(value) for value in values] for name, values in rows.to_pydict().items()}
        db.write_frame(target, pd.DataFrame(text, dtype=object))


def summary(path: Path) -> tuple[dt.date, list[int], bool]:
    """The first day and the series of a file, and whether any row is marked as official."""
    with path.open("rb") as file:
        source = pq.ParquetFile(file)
        wanted = [name for name in ("day", "series_id", "is_official") if name in source.schema_arrow.names]
        rows = source.read(wanted)
    found = {name: rows[name].unique().to_pylist() for name in wanted}
    return min(found["day"]), found["series_id"], True in found.get("is_official", ())


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read(path: Path, columns: list[str], series: set[int]) -> Iterator[pa.Table]:
    with path.open("rb") as file:
        source = pq.ParquetFile(file)
        for group in range(source.num_row_groups):
            is_wanted = [
                each in series for each in source.read_row_group(group, ["series_id"])[0].to_pylist()
            ]
            if any(is_wanted):
                yield source.read_row_group(group, columns).filter(pa.array(is_wanted))


def _query(table: ResultTable, condition: str) -> str:
    columns = {name: f"s.{name}" for name in ("scope", "name", "side", "model")} | {"day": "t.day"}
    columns |= {"published_at": "added.published_at", "superseded_at": "superseding.published_at"}
    for name, column in table.columns.items():
        columns |= {name: f"t.{name}"} | BY_COLUMN.get(name, {})
        if column.codes:
            columns[f"{name}_names"] = f"ARRAY{list(column.codes)}"
    columns |= BY_TABLE.get(table.name, {}) | {name: f"t.{name}" for name in stored_columns(table)}
    return f"""
        SELECT {", ".join(f"{value} AS {name}" for name, value in columns.items())}
        FROM risk.{table.name} t JOIN risk.series s USING (series_id)
        LEFT JOIN risk.runs added ON added.run_id = t.added_by
        LEFT JOIN risk.runs superseding ON superseding.run_id = t.superseded_by
        WHERE {condition} ORDER BY t.series_id, t.day, added.published_at
    """


def _field(table: ResultTable, name: str, oid: int) -> pa.Field:
    column = table.columns.get(name)
    notes = (
        {"meaning": column.meaning, "unit": column.unit, "order": ", ".join(column.order)} if column else {}
    )
    return pa.field(name, TYPES[oid], metadata={key: text for key, text in notes.items() if text})


def _spelled(value: Any) -> str | None:
    """As Postgres reads it. Python prints a number with the digits that give it back exactly."""
    if not isinstance(value, list):
        return None if value is None else str(value)
    if value and isinstance(value[0], str):
        value = ['"' + each.replace("\\", "\\\\").replace('"', '\\"') + '"' for each in value]
    return "{" + ",".join(map(str, value)) + "}"
