"""A connection to Postgres, with bulk reads and writes through COPY."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import psycopg2
from psycopg2.extensions import TRANSACTION_STATUS_IDLE, parse_dsn

from riskengine.errors import InputError, RiskengineError
from riskengine.store.db import binary, pooling
from riskengine.store.db.binary import Columns

if TYPE_CHECKING:
    import pandas as pd

Parameters = Mapping[str, Any] | Sequence[Any] | None

LOCK_SPACE = 0x7269736B  # "risk": keeps these advisory locks apart from other programs'


class Lock(IntEnum):
    """Work that only one connection does at a time. Whoever needs several takes them in this order."""

    SCHEMA = 1
    PUBLISH = 2
    INPUTS = 3


class Database:
    """Each statement commits by itself unless it is inside `transaction`."""

    def __init__(self, url: str, **login: str) -> None:
        try:
            options = {"connect_timeout": 15, "application_name": "riskengine"} | parse_dsn(url) | login
        except psycopg2.ProgrammingError:
            # The driver's message quotes the URL, password and all.
            raise InputError(
                "RISKENGINE_DATABASE_URL is not a Postgres URL like postgresql://user:password@host:5432/database"
                " (write special characters of a password as %40 and so on)"
            ) from None
        self.url = url
        self.archive = Path("archive")  # the folder with the rows that the retention rule has moved out
        self._layouts: dict[str, dict[str, int]] = {}
        try:
            self.connection = psycopg2.connect(**options, client_encoding="UTF8")
            self.connection.autocommit = True
            pooling.require_own_session(self.connection, options)
        except psycopg2.OperationalError as error:
            raise RiskengineError(f"cannot connect to Postgres: {' '.join(str(error).split())}") from None
        # Compiling a query costs more than any of ours saves by it.
        self.execute("SET jit = off; SET work_mem = '64MB'; SET datestyle = ISO")

    def close(self) -> None:
        self.connection.close()

    @contextmanager
    def transaction(self, *locks: Lock) -> Iterator[None]:
        """Commit at the end, or roll back on an error. Inside another transaction it joins that one."""
        outermost = self.connection.info.transaction_status == TRANSACTION_STATUS_IDLE
        if outermost:
            self.execute("BEGIN")
        try:
            for lock in locks:
                self.execute("SELECT pg_advisory_xact_lock(%s, %s)", [LOCK_SPACE, int(lock)])
            yield
        except BaseException:
            if outermost and not self.connection.closed:
                try:
                    self.execute("ROLLBACK")
                except psycopg2.Error:
                    self.close()
            raise
        if outermost:
            self.execute("COMMIT")

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Read everything as of one moment, and write nothing."""
        with self.transaction():
            self.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Read everything as of one moment, and undo whatever is written."""
        self.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        try:
            yield
        finally:
            if not self.connection.closed:
                self.execute("ROLLBACK")

    def is_read_only(self) -> bool:
        return self.value("SHOW transaction_read_only") == "on"

    @contextmanager
    def holding(self, lock: Lock) -> Iterator[None]:
        """Keep a lock over several transactions."""
        self.execute("SELECT pg_advisory_lock(%s, %s)", [LOCK_SPACE, int(lock)])
        try:
            yield
        finally:
            if not self.connection.closed:
                self.execute("SELECT pg_advisory_unlock(%s, %s)", [LOCK_SPACE, int(lock)])

    def execute(self, statement: Any, parameters: Parameters = None) -> int:
        """Run a statement and count the rows it touched."""
        with self.connection.cursor() as cursor:
            cursor.execute(statement, parameters)
            return cursor.rowcount

    def rows(self, query: str, parameters: Parameters = None) -> list[tuple]:
        with self.connection.cursor() as cursor:
            cursor.execute(query, parameters)
            return cursor.fetchall()

    def value(self, query: str, parameters: Parameters = None) -> Any:
        """The first cell of the first row, or None without a row."""
        rows = self.rows(query, parameters)
        return rows[0][0] if rows else None

    def column(self, query: str, parameters: Parameters = None) -> list:
        return [row[0] for row in self.rows(query, parameters)]

    def records(self, query: str, parameters: Parameters = None) -> list[dict[str, Any]]:
        with self.connection.cursor() as cursor:
            cursor.execute(query, parameters)
            names = [column.name for column in cursor.description]
            return [dict(zip(names, row, strict=True)) for row in cursor]

    def frame(self, query: str, parameters: Parameters = None) -> "pd.DataFrame":
        import pandas as pd

        with self.connection.cursor() as cursor:
            cursor.execute(query, parameters)
            return pd.DataFrame(cursor.fetchall(), columns=[column.name for column in cursor.description])

    def large_frame(self, query: str) -> "pd.DataFrame":
        """Read text, numbers and dates in bulk. Dates come as timestamps, and NULL as NaN."""
        import pandas as pd

        buffer, types = io.BytesIO(), self.types(query)
        with self.connection.cursor() as cursor:
            # No text of ours holds this control character, so it can stand for NULL.
            cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER, NULL '\x01')", buffer)
        buffer.seek(0)
        numbers = [name for name, oid in types.items() if oid in binary.SCALARS and oid != binary.DATE]
        frame = pd.read_csv(
            buffer,
            dtype={name: "category" for name in types if name not in numbers},
            keep_default_na=False,
            na_values={name: ["\x01", "NaN"] if name in numbers else ["\x01"] for name in types},
        )
        for name in types.keys() - numbers:  # each distinct text is converted once
            distinct = frame[name].cat.categories.astype("str")
            if types[name] == binary.DATE:
                distinct = pd.to_datetime(distinct, format="%Y-%m-%d")
            frame[name] = distinct.array.take(frame[name].cat.codes.to_numpy(int), allow_fill=True)
        return frame

    def types(self, query: str) -> dict[str, int]:
        """The type OID of each column of a query."""
        with self.connection.cursor() as cursor:
            cursor.execute(f"SELECT * FROM ({query}) q LIMIT 0")
            return {column.name: column.type_code for column in cursor.description}

    def arrays(self, query: str, parameters: Parameters = None) -> Columns:
        """Read numbers, dates and flags, none of them NULL, in bulk."""
        bound = self.bind(query, parameters)
        return binary.decode(self._copy_out(bound), list(self._layout(query, bound).items()))

    def joined(self, query: str, parameters: Parameters = None) -> memoryview:
        """The values of a query's one column of bytes, end to end."""
        whole = f"SELECT coalesce(string_agg(part, ''), '') FROM ({query}) AS parts(part)"
        return binary.only_value(self._copy_out(self.bind(whole, parameters)))

    def write_arrays(self, table: str, columns: Mapping[str, Any]) -> None:
        """Write numbers, dates, flags and arrays of them in bulk. The first column sets the row count."""
        count = len(next(iter(columns.values())))
        if count:
            data = binary.in_parts(columns, self._layout(table, f"TABLE {table}"), count)
            self.copy(f"{table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)", data)

    def write_frame(self, table: str, frame: "pd.DataFrame") -> None:
        """Write any columns in bulk. An empty cell becomes NULL."""
        for start in range(0, len(frame), 500_000):
            text = frame.iloc[start : start + 500_000].to_csv(
                index=False, header=False, lineterminator="\r\n"
            )
            self.copy(f"{table} ({', '.join(frame.columns)}) FROM STDIN (FORMAT csv)", [text.encode()])

    def write_large_frame(self, table: str, frame: "pd.DataFrame") -> None:
        """`write_frame` at ten times the speed, for text, numbers, and timestamps that stand for dates."""
        import pyarrow as pa
        from pyarrow import compute, csv

        def cells(values: "pd.Series") -> Any:
            column = pa.array(values, from_pandas=True)
            if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
                return compute.if_else(compute.equal(column, ""), None, column)
            return column.cast(pa.date32(), safe=False) if pa.types.is_timestamp(column.type) else column

        def parts() -> Iterator[bytes]:
            for start in range(0, len(frame), binary.ROWS_AT_ONCE):
                part, text = frame.iloc[start : start + binary.ROWS_AT_ONCE], io.BytesIO()
                rows = pa.table({name: cells(part[name]) for name in part})
                csv.write_csv(rows, text, csv.WriteOptions(include_header=False))
                yield text.getvalue()

        self.copy(f"{table} ({', '.join(frame.columns)}) FROM STDIN (FORMAT csv)", parts())

    def _layout(self, key: str, query: str) -> dict[str, int]:
        """`types`, asked once. A temporary table's name may be used again for other columns."""
        if key not in self._layouts or "pg_temp." in key:
            self._layouts[key] = self.types(query)
        return self._layouts[key]

    def bind(self, query: str, parameters: Parameters) -> str:
        with self.connection.cursor() as cursor:
            return cursor.mogrify(query, parameters).decode()

    def _copy_out(self, query: str) -> memoryview:
        buffer = io.BytesIO()
        with self.connection.cursor() as cursor:
            cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT binary)", buffer)
        return buffer.getbuffer()

    def copy(self, target: str, parts: Iterable[bytes]) -> None:
        """Postgres stores one part while the next is made."""
        coming, failure = iter(parts), []

        def read(_: int) -> bytes:
            try:
                return next(coming, b"")
            except BaseException as error:  # the driver would put its own in the place of a Ctrl-C
                failure.append(error)
                raise

        with self.connection.cursor() as cursor:
            try:
                cursor.copy_expert(f"COPY {target}", SimpleNamespace(read=read, readline=read))
            except psycopg2.Error:
                if failure:
                    raise failure[0] from None
                raise
