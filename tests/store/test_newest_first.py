"""The large views give their last date, and the rows of recent dates, without reading their history."""

import pytest

from riskengine.pipeline import session
from tests.store.views import large_views_that_hide_rows
from tests.support.aging import age
from tests.support.desk import QUICK, book, closes

PRICES = closes(days=270)
DAYS = list(PRICES.index)
LAST = DAYS[-1]
DATED = dict.fromkeys(
    ("var_daily", "var_history", "capital_daily", "backtest_statistics", "portfolio_summary", "holdings"),
    "as_of_date",
) | dict.fromkeys(("var_backtest", "capital_backtest", "backtest_exceptions"), "outcome_date")


@pytest.fixture(scope="module")
def reader(new_desk):
    """Of fifteen days, two were not run and the last has a fall. They are copied back over two years."""
    desk, prices = new_desk(QUICK), PRICES.copy()
    prices.iloc[-1] *= 0.85
    desk.load(prices, book(DAYS[0], AAAA3=100, BBBB4=50))
    desk.run(DAYS[-15], DAYS[-4])
    desk.run(LAST)
    with desk.connect() as db, session.connect_as_bi(desk.workspace, db) as reader:
        assert large_views_that_hide_rows(db) == []
        age(db, 35)
        reader.execute("RESET ALL")
        yield reader


def dates_read(reader, query):
    """For how many dates the rows of a large view were looked up."""

    def counts(step):
        if step.get("Relation Name") == "dates":
            yield step["Actual Loops"] * step["Actual Rows"]
        for below in step.get("Plans", []):
            yield from counts(below)

    [found] = reader.value(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}")
    return sum(counts(found["Plan"]))


def test_days_that_nobody_ran_keep_their_backtests(reader):
    query = "SELECT DISTINCT outcome_date::text FROM var_backtest WHERE outcome_date >= %s ORDER BY 1"
    assert reader.column(query, [DAYS[-4]]) == DAYS[-4:]


@pytest.mark.parametrize(("view", "dated"), DATED.items())
def test_the_last_date_takes_one_look(reader, view, dated):
    query = f"SELECT max({dated})::text FROM {view}"
    assert reader.value(query) == LAST
    assert dates_read(reader, query) == 1


def test_the_last_date_of_some_rows_is_theirs(reader):
    query = "SELECT max(as_of_date)::text FROM var_daily WHERE "
    assert reader.value(f"{query} as_of_date < %s", [LAST]) == DAYS[-4]
    assert reader.value(f"{query} name = 'nobody'") is None


@pytest.mark.parametrize(
    "rest",
    [
        "WHERE {dated} = '{last}'",
        "WHERE {dated} = (SELECT max({dated}) FROM {view})",
        "JOIN (SELECT max({dated}) AS last FROM {view}) m ON last = {dated}",
        "WHERE {dated} IN (SELECT date FROM calendar WHERE is_published ORDER BY date DESC LIMIT 20)",
        "JOIN calendar c ON c.date = {dated} WHERE (c.year, c.month) = ({last:.4}, {month})",
    ],
)
def test_a_query_of_recent_days_reads_no_earlier_ones(reader, rest):
    query = f"SELECT v.* FROM {{view}} v {rest}"
    read = {
        view: dates_read(reader, query.format(view=view, dated=dated, last=LAST, month=LAST[5:7]))
        for view, dated in DATED.items()
    }
    assert {view: dates for view, dates in read.items() if not 0 < dates < 60} == {}
