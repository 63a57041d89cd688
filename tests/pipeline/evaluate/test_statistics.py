"""The tests and rankings in the views, against the views' own forecasts and losses."""

import numpy as np
import pytest
from arch.univariate import backtest as peer
from scipy.stats import ttest_rel

import riskengine
from riskengine.models.historical.simulation import DualHistorical
from tests.support.desk import closes
from tests.support.unpacking import unpack

PRICES = closes(("AAAA3",), days=800, start="2019-01-02")
DAYS = list(PRICES.index)
SETTINGS = """
[risk]
asset_models = ["hs_dual", "ewma", "hs"]
[capital]
rules = ["basel_1996", "fixed"]
multipliers = [1]
"""
SERIES = "side = 'long' AND model = 'hs_dual'"


@pytest.fixture(scope="module")
def measured(new_desk):
    """Three runs, in the second of which hs_dual fails for fifteen days."""
    desk = new_desk(SETTINGS)
    desk.load(PRICES)
    desk.run(DAYS[252], DAYS[599])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DualHistorical, "forecast_many", lambda *_: 1 / 0)
        desk.run(DAYS[600], DAYS[614])
    desk.run()
    return desk


def rows_of(desk, view, where):
    return desk.frame(f"SELECT * FROM {view} WHERE {where} ORDER BY as_of_date")


@pytest.mark.parametrize("confidence", [0.95, 0.99])
def test_sums_carried_from_run_to_run_give_the_tests_of_the_whole_record(measured, confidence):
    days = rows_of(measured, "var_backtest", f"{SERIES} AND confidence = {confidence}")
    rows = rows_of(
        measured, "backtest_statistics", f"{SERIES} AND confidence = {confidence} AND sample = 'all'"
    )
    for n in (1, 150, 347, 348, 370, len(days)):
        expected = riskengine.coverage(days["var"][:n], days.loss[:n], confidence, days.es[:n])
        found = rows.iloc[n - 1]
        assert found.zone == expected.pop("zone")
        np.testing.assert_allclose(
            found[list(expected)].astype(float), np.array(list(expected.values()), float), 1e-5, 1e-30
        )
    assert rows.unsized_exceptions.iloc[-1] == 15


def test_the_short_sample_is_the_last_250_days(measured):
    where = "side = 'short' AND model = 'ewma' AND confidence = 0.95"
    days = rows_of(measured, "var_backtest", where)
    rows = rows_of(measured, "backtest_statistics", f"{where} AND sample = '250d'")
    recent = sum(days.is_exception.astype(float).shift(lag, fill_value=0) for lag in (1, 2, 3, 4))
    for end in range(250, len(days)):
        year, row = days[end - 249 : end + 1], rows.iloc[end]
        joint = peer.christoffersen_conditional_coverage(-year.loss.to_numpy(), year["var"].to_numpy(), 0.05)
        assert row.conditional_coverage_p_value == pytest.approx(joint.pval, rel=1e-5)
        z2 = 1 - (year.loss / year.es)[year.is_exception].sum() / 12.5
        assert row.es_z2 == pytest.approx(z2, rel=1e-5)
        design = np.column_stack([np.ones(250), recent[year.index], year["var"]])
        fitted = design @ np.linalg.lstsq(design, year.is_exception - 0.05)[0]
        assert row.dq_statistic == pytest.approx(fitted @ fitted / (0.05 * 0.95), rel=1e-5)


def test_a_row_says_which_tests_its_sample_is_too_small_for(measured):
    rows = rows_of(measured, "backtest_statistics", f"{SERIES} AND confidence = 0.99")
    reasons = rows.too_small_for.fillna("")
    for column, words, least in (
        ("independence_p_value", "independence", 200),
        ("conditional_coverage_p_value", "conditional coverage", 200),
        ("es_z2_p_value", "Z2", 200),
        ("dq_p_value", "dynamic quantile", 500),
    ):
        assert (
            list(rows[column].isna()) == list(reasons.str.contains(words)) == list(rows.observations < least)
        )
    assert list(reasons.str.contains("FRTB")) == list((rows["sample"] == "250d") & (rows.observations < 250))
    assert rows.kupiec_power.notna().all()


def test_a_desk_fails_frtb_past_either_limit(measured):
    rows = rows_of(measured, "backtest_statistics", SERIES)
    year = rows[rows["sample"] == "250d"].groupby("confidence")
    within = {}
    for level, limit in ((0.99, 12), (0.975, 30)):
        days = year.get_group(level).reset_index()
        within[level] = (days.exceptions <= limit).astype("boolean")
        within[level] = within[level].mask(within[level] & (days.observations < 250))
        assert set(days.frtb_limit) == {limit}
        assert days.is_within_frtb_limit.astype("boolean").equals(within[level])
    passes = year.get_group(0.975).reset_index().passes_frtb
    assert passes.astype("boolean").equals(within[0.99] & within[0.975])
    assert set(passes) == {None, True, False}
    assert rows[(rows["sample"] == "all") | (rows.confidence == 0.95)].passes_frtb.isna().all()


@pytest.mark.parametrize(("sample", "length"), [("all", 547), ("250d", 250)])
def test_models_are_scored_and_ranked_on_the_days_that_they_share(measured, sample, length):
    where = "name = 'AAAA3' AND side = 'long' AND confidence = 0.975"
    days = rows_of(measured, "var_backtest", where).pivot(index="as_of_date", columns="model")
    var, es, loss = (days[name][-length:].astype(float) for name in ("var", "es", "loss"))
    # Patton, Ziegel and Chen write both scores on returns, where VaR and ES are negative.
    y, v, e = -loss, -var, -es
    tick = ((y <= v) - 0.025).mul(v - y).dropna()
    fz0 = (-1 / (0.025 * e) * (y <= v) * (v - y) + v / e + np.log(-e) - 1).dropna()
    rows = (
        rows_of(measured, "model_ranking", f"{where} AND sample = '{sample}'").set_index("model").sort_index()
    )
    assert set(rows.observations) == set(rows.fz0_days) == {length - 15}
    assert rows.missing_days.to_dict() == {"ewma": 0, "hs": 0, "hs_dual": 15}
    for column, expected in {
        "exceptions": (loss > var).loc[tick.index].sum(),
        "quantile_loss": tick.mean(),
        "quantile_loss_ratio": tick.mean() / tick.ewma.mean(),
        "quantile_loss_difference": tick.mean() - tick.ewma.mean(),
        "rank": tick.mean().rank(),
        "fz0_score": fz0.mean(),
        "fz0_difference": fz0.mean() - fz0.ewma.mean(),
        "fz0_rank": fz0.mean().rank(),
    }.items():
        assert rows[column].to_dict() == pytest.approx(expected.to_dict()), column
    assert rows.quantile_loss_t["hs"] == pytest.approx(ttest_rel(tick.hs, tick.ewma).statistic)


@pytest.mark.parametrize("rule", ["fixed", "basel_1996"])
def test_mean_capital_stands_against_its_exceptions(measured, rule):
    where = f"side = 'long' AND rule = '{rule}'"
    days = rows_of(measured, "capital_backtest", where)
    shared = days[days.groupby("as_of_date").model.transform("size") == 3].groupby("model")
    rows = rows_of(measured, "capital_ranking", f"{where} AND sample = 'all'").set_index("model")
    assert rows.mean_capital.to_dict() == pytest.approx(shared.capital.mean().to_dict())
    assert rows.exceptions.to_dict() == shared.is_exception.sum().to_dict()
    assert list(rows.sort_values(["exceptions", "mean_capital"])["rank"]) == [1, 2, 3]
    if rule == "basel_1996":
        models = rows_of(measured, "model_ranking", "side = 'long' AND sample = 'all' AND confidence = 0.99")
        assert models.set_index("model").mean_capital.to_dict() == rows.mean_capital.to_dict()


def test_a_model_that_is_no_longer_run_leaves_the_ranking_and_a_short_record_has_no_rank(desk):
    desk.load(PRICES[:300])
    desk.run(DAYS[252], DAYS[260])
    desk.configure('[risk]\nasset_models = ["hs_dual"]\n')
    desk.run()
    rows = rows_of(desk, "model_ranking", "side = 'long' AND sample = 'all'").sort_values("confidence")
    assert rows[["model", "observations"]].drop_duplicates().to_numpy().tolist() == [["hs_dual", 47]]
    assert rows.quantile_loss_ratio.isna().all() and rows.fz0_difference.isna().all()
    assert list(rows["rank"].isna()) == list(rows.too_small_for.notna()) == [False, True, True]


def test_the_es_that_is_judged_is_the_one_first_published(desk):
    desk.load(PRICES[:270])
    desk.run()
    where = "side = 'long' AND model = 'ewma' AND confidence = 0.99"
    first = list(rows_of(desk, "var_daily", f"{where} AND horizon_days = 1").es[:-1])
    desk.load(PRICES.iloc[[260]] * 0.97)
    desk.run()
    assert list(rows_of(desk, "var_daily", f"{where} AND horizon_days = 1").es[:-1]) != first
    assert list(rows_of(desk, "var_backtest", where).es) == first


def test_a_day_that_was_published_without_exact_p_values_gets_them_from_a_replay_that_adds_no_row(desk):
    desk.load(PRICES[:300])
    desk.run()
    query = """SELECT kupiec_exact_p_value, independence_exact_p_value, conditional_coverage_exact_p_value
               FROM backtest_statistics ORDER BY as_of_date, side, model, confidence, sample"""
    shown = desk.frame(query)
    assert shown.kupiec_exact_p_value.notna().all() and shown.independence_exact_p_value.notna().any()
    with desk.connect() as db:
        unpack(db)
        db.execute("DELETE FROM risk.exact_p_values")
    assert "none different" in desk.do("explain", "AAAA3", "--figure", "backtest").out
    desk.run(DAYS[252], DAYS[299])
    assert desk.value("SELECT rows_added FROM runs ORDER BY run_id DESC LIMIT 1") == 0
    assert desk.frame(query).equals(shown)
