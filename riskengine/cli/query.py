"""The command that queries the reporting views."""

import csv
import re
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Column, Table

from riskengine.cli.common import Home, console, open_workspace, plain_table, standard_output, width_of
from riskengine.errors import InputError, RiskengineError, count

if TYPE_CHECKING:
    from riskengine.store.db.database import Database

ROWS_SHOWN = 200
WIDE_ROWS_SHOWN = 10


def sql(
    query: Annotated[str, typer.Argument(help='In quotes, as "SELECT * FROM latest_var".')], home: Home = None
) -> None:
    """Run a query as the read-only BI role. Prints CSV with a header when piped."""
    workspace, settings = open_workspace(home)
    import psycopg2

    from riskengine.pipeline import session
    from riskengine.store.db import bi_timeout
    from riskengine.store.runs import runs

    with (
        session.connect(workspace, settings) as db,
        session.connect_as_bi(workspace, db) as reader,
        reader.connection.cursor() as cursor,
    ):
        _keep_as_text(cursor)
        allowed = reader.value("SHOW statement_timeout")
        try:
            cursor.execute("SET default_transaction_read_only = on")
            cursor.execute(query)
        except psycopg2.errors.QueryCanceled as error:
            if allowed == "0" or "user request" in str(error):
                raise
            raise RiskengineError(bi_timeout.explain(db, allowed)) from None
        except psycopg2.OperationalError:
            raise
        except psycopg2.Error as error:
            refusal = f"the query was refused: {str(error).strip()}"
            raise InputError("\n".join([refusal, *_advice(db, query, error)])) from None
        if cursor.description is None:
            return
        header = [column.name for column in cursor.description]
        if sys.stdout.isatty():
            _show(header, cursor)
        else:
            writer = csv.writer(sys.stdout, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(cursor)
        if not cursor.rowcount and not runs.published_days(db):
            console.print("Nothing is published yet; `riskengine run` computes the figures.")


def _advice(db: "Database", query: str, error: Exception) -> list[str]:
    """List the views or columns that exist, when the query names an unknown one."""
    from psycopg2 import errors

    wants_views = isinstance(error, errors.UndefinedTable) or query.lstrip().startswith("\\")
    if not wants_views and not isinstance(error, errors.UndefinedColumn):
        return []
    views = dict(
        db.rows(
            """
            SELECT table_name::text, string_agg(column_name, ', ' ORDER BY ordinal_position)
            FROM information_schema.columns WHERE table_schema = 'reporting' GROUP BY 1 ORDER BY 1
            """
        )
    )
    if wants_views:
        return [f"The views are {', '.join(views)}."]
    words = set(re.findall(r"\w+", query.lower()))
    advice = [f"The columns of {view} are {columns}." for view, columns in views.items() if view in words]
    unknown = re.match(r'column ("[^"]+")', str(error))
    if unknown and unknown[1] in query:
        advice.append(f"If {unknown[1]} is text and not a column, put it in single quotes.")
    return advice


def _keep_as_text(cursor: Any) -> None:
    """Print values as Postgres spells them, except that a flag is true or false."""
    from psycopg2 import extensions

    text = extensions.new_type(tuple(extensions.string_types), "TEXT", lambda value, _: value)
    flag = extensions.new_type(
        (16,), "FLAG", lambda value, _: value and ("true" if value == "t" else "false")
    )
    extensions.register_type(text, cursor)
    extensions.register_type(flag, cursor)


def _show(header: list[str], cursor: Any) -> None:
    output = standard_output()
    rows = cursor.fetchmany(ROWS_SHOWN)
    table = plain_table(*header)
    for row in rows:
        table.add_row(*row)
    if width_of(table) > output.width:
        # Squeezed into the terminal, a table would break its figures and lose whole columns.
        rows = rows[:WIDE_ROWS_SHOWN]
        table = Table(Column(no_wrap=True), Column(overflow="fold"), box=None, show_header=False)
        for row in rows or [[""] * len(header)]:
            for name, value in zip(header, row, strict=True):
                table.add_row(name, value)
            table.add_row()
    output.print(table)
    more = f"; the first {len(rows)} are shown, and a pipe gets all" if cursor.rowcount > len(rows) else ""
    console.print(f"{count(cursor.rowcount, 'row')}{more}.")
