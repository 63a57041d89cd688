"""The large views give their last date, recent days and one name's rows without reading their history."""

import pytest

from riskengine.pipeline import session
from tests.support.aging import age
from tests.support.desk import QUICK, book, closes

PRICES = closes([f"A{number:03d}3" for number in range(40)], days=270)
DAYS = list(PRICES.index)
LAST = DAYS[-1]
OF_ASSETS = dict.fromkeys(("var_daily", "capital_daily", "backtest_statistics"), "as_of_date")
OF_ASSETS |= dict.fromkeys(("var_backtest", "capital_backtest"), "outcome_date")
DATED = OF_ASSETS | {"holdings": "as_of_date"}


@pytest.fixture(scope="module")
def reader(new_desk):
    """Fifteen days, copied back to 300."""
    desk = new_desk(QUICK)
    desk.load(PRICES, book(DAYS[0], A0003=100, A0013=50))
    desk.run(DAYS[-15], LAST)
    with desk.connect() as db, session.connect_as_bi(desk.workspace, db) as reader:
        age(db, 20)
        reader.execute("RESET ALL")
        yield reader


def share_read(reader, view, query):
    """The most rows that one step of the plan gave, over the rows of the view."""

    def counts(step):
        if "Function Name" not in step and step["Node Type"] != "Materialize":
            yield step["Actual Loops"] * step["Actual Rows"]
        for below in step.get("Plans", []):
            yield from counts(below)

    [found] = reader.value(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}")
    return max(counts(found["Plan"])) / reader.value(f"SELECT count(*) FROM {view}")


@pytest.mark.parametrize(("view", "dated"), DATED.items())
def test_the_last_date_takes_less_than_a_days_rows(reader, view, dated):
    query = f"SELECT max({dated})::text FROM {view}"
    assert reader.value(query) == LAST
    assert share_read(reader, view, query) < 1 / 100


def test_the_last_date_of_some_rows_is_theirs(reader):
    query = "SELECT max(as_of_date)::text FROM var_daily WHERE "
    assert reader.value(f"{query} as_of_date < %s", [LAST]) == DAYS[-2]
    assert reader.value(f"{query} name = 'nobody'") is None


@pytest.mark.parametrize(
    "rest",
    [
        "WHERE as_of_date = '{last}'",
        "WHERE as_of_date = (SELECT max(as_of_date) FROM var_daily)",
        "JOIN (SELECT max(as_of_date) AS last FROM var_daily) m ON last = as_of_date",
        "WHERE as_of_date IN (SELECT date FROM calendar WHERE is_published ORDER BY date DESC LIMIT 20)",
        "JOIN calendar c ON c.date = as_of_date WHERE (c.year, c.month) = ({last:.4}, {month})",
        "WHERE name = 'A0073' ORDER BY as_of_date",
    ],
)
def test_a_query_of_recent_days_or_of_one_name_reads_little_else(reader, rest):
    query = f"SELECT v.* FROM var_daily v {rest.format(last=LAST, month=LAST[5:7])}"
    assert share_read(reader, "var_daily", query) < 1 / 5
