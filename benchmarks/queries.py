"""What a BI tool asks of the views, beside plain indexed tables of the same rows: 100 assets over ten years.

    python benchmarks/targets.py queries [--keep FOLDER]

The ten years are one replayed quarter, copied to the 39 before it. Times include fetching the rows.
"""

import sys
import time
from statistics import median

import baseline
from desk import YEAR, Size, copy_of
from verdicts import verdict

from riskengine.pipeline import session

sys.path.append(str(baseline.ROOT))
from tests.support.aging import age

TURNS = 7
QUARTER, QUARTERS = Size(100, 1, 100, YEAR // 4), 40
OF_ASSETS = {
    "var_daily": "as_of_date",
    "capital_daily": "as_of_date",
    "var_backtest": "outcome_date",
    "capital_backtest": "outcome_date",
    "backtest_statistics": "as_of_date",
}
# Shown without a target: a day has so few rows that planning takes longer than a plain table's whole query.
OF_BOOKS = {"portfolio_summary": "as_of_date", "holdings": "as_of_date"}
LAST_DATE = "SELECT max({dated}) FROM {view}"
LATEST = f"SELECT * FROM {{view}} WHERE {{dated}} = ({LAST_DATE})"
BY_DATE = "SELECT * FROM {view} WHERE {dated} = '{day}'"
OF_VAR = {
    "the latest day by its date": BY_DATE,
    "one name's history": "SELECT * FROM {view} WHERE name = 'A0007' ORDER BY as_of_date",
    "one name's official 99% VaR": "SELECT as_of_date, side, var FROM {view} WHERE name = 'A0007' "
    "AND is_official AND confidence = 0.99 AND horizon_days = 1 ORDER BY as_of_date",
}


def measure(folder, size=QUARTER, times=QUARTERS):
    with copy_of(size, folder) as desk, session.connect_as_bi(desk.workspace, desk.db) as reader:
        # A BI tool would not make riskengine's own settings.
        reader.execute("RESET ALL")
        young = seconds(reader, [LAST_DATE.format(view="var_daily", dated="as_of_date")])[1][0]
        age(desk.db, times)
        day = desk.db.value("SELECT max(day) FROM risk.days")
        copy_plainly(desk.db, reader.value("SELECT quote_ident(current_user)"), day)

        def ratio(title, query, view, dated="as_of_date"):
            both = [
                query.format(view=f"{each}.{view}", dated=dated, day=day) for each in ("reporting", "plain")
            ]
            return compared(reader, f"{view}, {title}", both)

        for view, dated in (OF_ASSETS | OF_BOOKS).items():
            ratio(f"max({dated}) alone", LAST_DATE, view, dated)
            found = ratio(title := f"the latest day by max({dated})", LATEST, view, dated)
            if view in OF_ASSETS:
                yield verdict(f"times a plain table's time: {view}, {title}", found, most=3)
            if view != "var_daily":
                ratio("the latest day by its date", BY_DATE, view, dated)
        for title, query in OF_VAR.items():
            found = ratio(title, query, "var_daily")
            yield verdict(f"times a plain table's time: var_daily, {title}", found, most=3)
        both = ["TABLE latest_var", LATEST.format(view="plain.var_daily", dated="as_of_date")]
        yield verdict("times a plain table's time: latest_var", compared(reader, "latest_var", both), most=3)
        old = seconds(reader, [LAST_DATE.format(view="var_daily", dated="as_of_date")])[1][0]
        yield verdict(
            f"times the time of max(as_of_date) alone, with {times} times the days", old / young, most=2
        )


def copy_plainly(db, role, day):
    """All of var_daily. The other tables get only the last month, which can only make them faster."""
    db.execute(f"CREATE SCHEMA plain; GRANT USAGE ON SCHEMA plain TO {role}")
    for view, dated in (OF_ASSETS | OF_BOOKS).items():
        kept = "true" if view == "var_daily" else f"{dated} > date '{day}' - 30"
        db.execute(
            f"""
            CREATE UNLOGGED TABLE plain.{view} AS SELECT * FROM reporting.{view} WHERE {kept};
            CREATE INDEX ON plain.{view} ({dated});
            GRANT SELECT ON plain.{view} TO {role}
            """
        )
        db.execute(f"VACUUM ANALYZE plain.{view}")
    db.execute("CREATE INDEX ON plain.var_daily (name, as_of_date)")


def seconds(reader, queries):
    """The number of rows, which all must agree on, and each query's median time. They take turns."""

    def fetch(query):
        started = time.perf_counter()
        return len(reader.rows(query)), time.perf_counter() - started

    turns = [[fetch(query) for query in queries] for _ in range(TURNS)]
    (rows,) = {count for turn in turns for count, _ in turn}
    return rows, [median(taken for _, taken in side) for side in zip(*turns, strict=True)]


def compared(reader, title, both):
    rows, (view, table) = seconds(reader, both)
    print(
        f"{title}, {rows:,} rows: the view {1e3 * view:.1f} ms, a plain table {1e3 * table:.1f} ms, "
        f"{view / table:.1f} times"
    )
    return view / table
