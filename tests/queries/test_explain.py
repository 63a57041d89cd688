import hashlib
import re
from contextlib import contextmanager

import pytest

from riskengine.models import tails
from riskengine.store.db import tables
from riskengine.store.packs.layout import template
from riskengine.store.packs.rows import with_unpacked
from tests.support.desk import book, closes
from tests.support.unpacking import unpack

PRICES = closes(days=316)
DAYS = list(PRICES.index)
CORRECTED, LAST = DAYS[313], DAYS[315]
MATCH = "match the published ones.\n"
OF_BOTH = ["var", "capital", "stressed", "backtest"]
FIGURES = [
    *(("aaaa3", each) for each in [*OF_BOTH, "fit"]),
    *(("book", each) for each in [*OF_BOTH, "attribution", "stress", "limits", "correlations"]),
]
SETTINGS = """
[risk]
asset_models = ["garch", "hs"]
portfolio_models = ["hs", "ccc"]
[limits.book]
var = 1
es = 1000
capital = 1000
rule = "fixed"
"""


@pytest.fixture(scope="module")
def restated(new_desk):
    """Run 1 has 62 days and run 2 one more. Run 3 restates three, after a close is cut by a tenth."""
    desk = new_desk(SETTINGS)
    books = book(DAYS[0], AAAA3=9, BBBB4=-4), book(LAST, AAAA3=5, BBBB4=-6)
    desk.do("load", desk.file(PRICES, "closes.csv"), *map(desk.file, books, ["book.csv", "trades.csv"]))
    desk.run(DAYS[253], DAYS[314])
    desk.run(LAST)
    desk.do("load", desk.file(PRICES.loc[[CORRECTED], ["AAAA3"]] * 0.9, "fix.csv"))
    desk.run()
    desk.configure('[risk]\nasset_models = ["ewma"]\n[models.garch]\nwindow = 255')
    return desk


def recomputed(text, *words):
    """The last value of the one line that starts with these words."""
    [line] = [line.split() for line in text.splitlines() if line.split()[: len(words)] == list(words)]
    return line[-1]


@pytest.mark.parametrize(("name", "figure"), FIGURES)
def test_each_version_is_recomputed_from_the_inputs_and_settings_as_they_stood(restated, name, figure):
    first, latest = (restated.do("explain", name, "--figure", figure, *run).out for run in (["--run", 2], []))
    digest = hashlib.sha256((restated.home / "closes.csv").read_bytes()).hexdigest()[:12]
    for text in (first, latest):
        assert text.endswith(MATCH)
        assert re.search(r"(1 value|\d+ values) compared, none different", text)
        assert f"closes.csv (sha256 {digest}" in text
        # The loss of the last day is that of the book before its trades.
        assert ("trades.csv" in text) == (name == "book" and "backtest" not in figure)
        assert ("alpha" in text) == (name != "book" and figure != "stressed")
    assert "fix.csv" not in first
    assert "superseded by run 3" in first
    assert "inputs changed: fix.csv" in latest


def test_the_figures_shown_are_those_of_the_view(restated):
    query = """SELECT var_amount FROM var_daily WHERE is_official
               AND name = 'book' AND as_of_date = %s AND confidence = 0.99 AND horizon_days = 10"""
    text = restated.do("explain", "book", "--date", CORRECTED).out
    assert recomputed(text, "held", "0.99", "10", "var_amount") == f"{restated.value(query, CORRECTED):.10g}"


def test_capital_lists_the_sixty_days_of_its_average_and_their_runs(restated):
    text = restated.do("explain", "book", "--figure", "capital").out
    rows = re.findall(r"^(\S+) +held +(\d) +var_amount +\S+ +(\S+)$", text, re.MULTILINE)
    assert [day for day, _, _ in rows] == DAYS[-60:]
    assert {run for day, run, _ in rows if day < CORRECTED} == {"1"}
    amounts = [float(amount) for _, _, amount in rows]
    capital = float(recomputed(text, "held", "fixed", "x3", "capital_amount"))
    assert capital == pytest.approx(max(3 * sum(amounts) / 60, amounts[-1]))


def test_a_backtest_holds_the_first_forecast_against_the_corrected_loss(restated):
    text = restated.do("explain", "AAAA3", "--figure", "backtest", "--date", DAYS[314]).out
    assert f"that of {CORRECTED} as run 1 published it" in text
    gain = PRICES.AAAA3[DAYS[314]] / (0.9 * PRICES.AAAA3[CORRECTED]) - 1
    assert float(recomputed(text, "short", "0.99", "loss")) == pytest.approx(gain)
    assert recomputed(text, "short", "0.99", "is_exception") == "True"
    assert recomputed(text, "short", "0.99", "all", "observations") == str(314 - 253)


def test_a_backtest_of_capital_holds_it_against_ten_days_of_closes(restated):
    text = restated.do("explain", "AAAA3", "--figure", "capital-backtest", "--date", CORRECTED).out
    assert f"that of {DAYS[303]} as run 1 published it" in text
    assert ("fix.csv" in text, "alpha" in text) == (True, True)
    loss = 1 - 0.9 * PRICES.AAAA3[CORRECTED] / PRICES.AAAA3[DAYS[303]]
    assert float(recomputed(text, "long", "basel_1996", "loss")) == pytest.approx(loss)


def test_a_backtest_of_capital_judges_the_figure_from_before_a_correction(desk):
    desk.load(PRICES[:268], book(DAYS[0], AAAA3=100))
    desk.run()
    desk.load(PRICES.loc[[DAYS[256]], ["AAAA3"]] * 0.9)
    desk.run()
    query = "SELECT capital FROM {} WHERE name = 'book' AND model = 'ewma' AND as_of_date = %s AND rule = %s"
    first, latest = (
        desk.value(query.format(view), DAYS[256], "basel_1996")
        for view in ("capital_backtest", "capital_daily")
    )
    text = desk.do("explain", "book", "--figure", "capital-backtest", "--date", DAYS[266]).out
    assert ("as run 1 published it" in text, "by run 2" in text) == (True, True)
    assert float(recomputed(text, "held", "basel_1996", "capital")) == pytest.approx(first) != latest


def test_limits_are_those_of_the_settings_then_and_follow_a_restated_figure(restated):
    text = restated.do("explain", "book", "--figure", "limits").out
    assert "from the settings of run 2" in text
    assert [recomputed(text, each, "state") for each in ("var", "es", "capital")] == [
        "breach",
        *["within"] * 2,
    ]
    query = """SELECT capital_amount FROM latest_capital
               WHERE name = 'book' AND is_official AND rule = 'fixed' AND multiplier = 3"""
    assert float(recomputed(text, "capital", "utilisation")) == pytest.approx(restated.value(query) / 1000)


def test_every_test_of_a_record_longer_than_a_year_is_recomputed(desk):
    desk.configure('[risk]\nasset_models = ["ewma"]\nportfolio_models = []')
    desk.load(closes(["AAAA3"], days=520))
    desk.run()
    assert desk.value("SELECT count(dq_p_value + es_z2) FROM latest_backtest_statistics") == 8
    # Two sides, three levels and two samples, each with three counts, twelve statistics and the zone.
    assert (
        "backtest_statistics: 192 values compared, none"
        in desk.do("explain", "AAAA3", "--figure", "backtest").out
    )


def test_days_that_nobody_ran_and_settings_that_changed_are_explained(new_desk):
    desk = new_desk('[risk]\nasset_models = ["hs"]\nportfolio_models = ["ewma"]')
    desk.load(PRICES[:262], book(DAYS[0], AAAA3=1, BBBB4=1), book(DAYS[260], AAAA3=0))
    desk.run(DAYS[253], DAYS[255])
    desk.configure(
        '[risk]\nasset_models = ["hs"]\nportfolio_models = ["ewma"]\nconfidence = [0.9]\nhorizons = [1]'
    )
    desk.run(DAYS[256])
    desk.configure('[risk]\nasset_models = ["hs"]\nportfolio_models = ["ewma"]\n[models.hs]\nwindow = 251')
    desk.run(DAYS[259], DAYS[261])
    cases = [("AAAA3", "backtest", 258), ("AAAA3", "backtest", 261), ("AAAA3", "capital", 261)]
    cases += [("book", figure, 260) for figure in ("var", "capital", "backtest", "attribution", "stress")]
    for name, figure, day in cases:
        assert desk.do("explain", name, "--figure", figure, "--date", DAYS[day]).out.endswith(MATCH)


@contextmanager
def tampered(desk, table, day, column, name="book", model="hs", factor=1.000001):
    """Raise a stored value by a factor, or a count by one, as only a superuser can."""
    rows = f"""day = '{day}' AND superseded_by IS NULL AND series_id IN (SELECT series_id FROM risk.series
               WHERE name = '{name}' AND model IN ('{model}', '') AND side <> 'short')"""
    with desk.connect() as db:
        if not with_unpacked(db):
            unpack(db)  # rows share the figures of a pack, so one cannot be changed alone
        value = db.value(f"SELECT {column} FROM risk.{table} WHERE {rows}")
        change = f"UPDATE {template(f'risk.{table}')} SET {column} = %s WHERE {rows}"
        assert db.execute(change, [value + 1 if isinstance(value, int) else value * factor]) == 1
        try:
            yield
        finally:
            db.execute(change, [value])


@pytest.mark.parametrize(
    ("figure", "table", "day", "column", "measure"),
    [
        ("var", "forecasts", LAST, "es[1]", "es_amount"),
        ("stressed", "stressed", LAST, "var", "stressed_var_amount"),
        ("capital", "capital", LAST, "capital[1]", "capital_amount"),
        ("capital", "capital", LAST, "exceptions", "exceptions_250d"),
        ("capital", "forecasts", DAYS[-60], "var[6]", "var_amount"),
        ("capital", "stressed", DAYS[-30], "es", "es_amount"),
        ("backtest", "backtests", LAST, "loss", "loss"),
        ("backtest", "backtests", LAST, "exceptions[1]", "exceptions"),
        ("capital-backtest", "capital_backtests", LAST, "loss", "loss"),
        ("capital-backtest", "capital_backtests", LAST, "capital[2]", "capital"),
        ("limits", "limits", LAST, "amounts[2]", "limit_amount"),
        ("limits", "forecasts", LAST, "var[5]", "utilisation"),
        ("limits", "capital", LAST, "capital[4]", "amount"),
        ("correlations", "correlations", LAST, "mean", "mean_correlation"),
        ("attribution", "attributions", LAST, "incremental_es[2]", "incremental_es_amount"),
        ("stress", "stress", LAST, "loss[1]", "loss_amount"),
    ],
)
def test_a_tampered_row_does_not_match(restated, figure, table, day, column, measure):
    with tampered(restated, table, day, column, model="ccc" if table == "correlations" else "hs"):
        outcome = restated.attempt("explain", "book", "--figure", figure)
    assert (outcome.status, "do NOT match" in outcome.err) == (1, True)
    assert re.search(rf"\b{measure} .* DIFFERS$", outcome.out, re.MULTILINE)


@pytest.mark.parametrize(
    ("figure", "table", "column", "measure"),
    [("fit", "fits", "std_errors[2]", "std_error"), ("backtest", "backtests", "es_z2[1]", "es_z2")],
)
def test_a_tampered_estimate_or_statistic_does_not_match(restated, figure, table, column, measure):
    with tampered(restated, table, LAST, column, "AAAA3", "garch", 1.0001):
        outcome = restated.attempt("explain", "AAAA3", "--figure", figure)
    assert outcome.status == 1
    assert re.search(rf" {measure} .* DIFFERS$", outcome.out, re.MULTILINE)


def test_code_that_now_gives_another_figure_is_a_failure(restated, monkeypatch):
    quantiles = tails._quantiles
    monkeypatch.setattr(tails, "_quantiles", lambda *arguments: 1.000001 * quantiles(*arguments))
    outcome = restated.attempt("explain", "AAAA3", "--model", "hs")
    assert (outcome.status, "do NOT match" in outcome.err) == (1, True)


def test_nothing_is_stored(restated):
    def counts():
        with restated.connect() as db:
            return {table.name: db.value(f"SELECT count(*) FROM {table.name}") for table in tables.listed(db)}

    before = counts()
    for figure in ("capital", "attribution", "stress"):
        restated.do("explain", "book", "--figure", figure)
    assert counts() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["AAA3"], "did you mean 'AAAA3'"),
        (["AAAA3", "--model", "garh"], "did you mean 'garch'"),
        (["AAAA3", "--date", DAYS[100]], "no figure was published"),
        (["BBBB4", "--run", 3], "these runs did: 2"),
        (["AAAA3", "--figure", "attribution"], "only a portfolio"),
        (["book", "--figure", "stress", "--model", "hs"], "leave out --model"),
    ],
)
def test_what_was_never_published_is_bad_input(restated, arguments, message):
    outcome = restated.attempt("explain", *arguments)
    assert (outcome.status, message in outcome.err) == (2, True)


def subject(desk, *arguments):
    return re.search(r" of (.+), as of", desk.do("explain", *arguments).out)[1]


def test_a_name_of_both_scopes_is_the_portfolio_under_its_own_official_model(desk):
    desk.configure('[risk]\nasset_models = ["hs", "ewma", "hs_dual"]\nportfolio_models = ["ewma", "hs"]')
    desk.load(PRICES[:256], book(DAYS[0], "AAAA3", BBBB4=100))
    desk.run()
    desk.load(PRICES.loc[[DAYS[254]], ["AAAA3"]] * 1.1)
    desk.run()
    assert subject(desk, "AAAA3") == subject(desk, "AAAA3", "--run", 1) == "portfolio AAAA3, ewma"
    assert subject(desk, "AAAA3", "--run", 2) == subject(desk, "AAAA3", "--asset") == "asset AAAA3, hs"
    assert subject(desk, "AAAA3", "--model", "hs_dual") == "asset AAAA3, hs_dual"


def test_the_backtest_on_the_first_day_of_a_new_model_is_that_of_the_last_official_one(desk):
    desk.load(PRICES[:256], book(DAYS[0], AAAA3=100))
    desk.run(DAYS[254])
    desk.configure('[risk]\nasset_models = []\nportfolio_models = ["covariance"]')
    desk.run()
    assert subject(desk, "book", "--figure", "backtest") == "portfolio book, ewma"
