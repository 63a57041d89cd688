"""The step that measures each asset, long and short."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from riskengine.arrays import Days
from riskengine.market.factors import equity
from riskengine.pipeline.history import price_history
from riskengine.pipeline.job import Job
from riskengine.pipeline.measure import model_inputs, stressed_var
from riskengine.pipeline.measure.model_inputs import ModelInput
from riskengine.pipeline.snapshot import Snapshot
from riskengine.store.results import stress_years

ASSETS_AT_ONCE = 250
ASSET_DAYS_AT_ONCE = 1000


def run(job: Job, shard: int) -> None:
    """Refit the asset models on every day of the run, for one shard of the assets."""
    snapshot, tickers = job.snapshot, job.shard("asset", shard)
    size = int(np.clip(ASSET_DAYS_AT_ONCE // len(job.days), 1, ASSETS_AT_ONCE))
    groups = [tickers[start : start + size] for start in range(0, len(tickers), size)]
    series, eve = job.series_without_model("asset"), job.calendar.shift(job.run.first, -1)
    with job.forecaster("asset") as forecaster:
        since = job.calendar.shift(job.run.first, -forecaster.lookback)
        for group in job.track(groups, f"Assets, shard {shard + 1} of {len(job.shards('asset'))}"):
            inputs = load(snapshot, group, since, job.days)
            job.stage(forecaster.rows(inputs))
            if not job.settings.capital.has_stressed_rules:
                continue
            # Where the worst year up to the eve is published, only later years need to be searched.
            ids = [series[ticker, side] for ticker in group for side in forecaster.sides]
            known = stressed_var.usable(stress_years.known_on(job.db, job.run, ids, eve), snapshot)
            has_row = np.isin(ids, known["series_id"]).reshape(len(group), -1)
            is_known = {name: all(sides) for name, sides in zip(group, has_row.tolist(), strict=True)}
            unknown = [each.history.name for each in inputs if len(each.history.ends)]
            if unknown := [name for name in unknown if not is_known[name]]:
                whole = load(snapshot, unknown, stressed_var.history_start(snapshot, job.run.first), job.days)
                job.stage(stressed_var.rows(whole, series, snapshot))
            recent = [each for each in inputs if is_known[each.history.name]]
            job.stage(stressed_var.rows(recent, series, snapshot, known))


def load(snapshot: Snapshot, tickers: Sequence[str], since: dt.date, days: Days) -> list[ModelInput]:
    """Each asset on these days, with its returns from `since`."""
    prices = price_history.load(snapshot, list(map(equity, tickers)), since, days[-1].item())
    is_listed = snapshot.settings.risk.assets is not None
    return [model_inputs.of_asset(prices, column, days, is_listed) for column in range(len(tickers))]
