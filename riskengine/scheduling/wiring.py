"""The tasks after `plan`, which the daily run and a replay share."""

from typing import Any

from airflow.sdk import chain

from riskengine.config import Schedule
from riskengine.scheduling import placement, policy, steps
from riskengine.scheduling.notifiers import FailureNotifier


def follow_plan(asset_shards: Any, schedule: Schedule) -> None:
    """From the result of `plan` to the report."""
    away = policy.on_workers(schedule)
    portfolio_shards = steps.split_portfolios()
    fit = steps.fit.override(**away).expand(shard=asset_shards)
    portfolios = steps.portfolios.override(**away).expand(shard=portfolio_shards)
    backtest, capital = steps.backtest.override(**away)(), steps.capital.override(**away)()
    chain(asset_shards, portfolio_shards, backtest)
    # By then the run is published, so there is none to abandon.
    report = steps.report.override(on_failure_callback=[FailureNotifier()])()
    chain([fit, portfolios], backtest, capital, steps.publish(), report)
    if placement.on_workers():
        # A failure of any of these shows in `capital`, as failed or as upstream_failed.
        chain(capital, steps.tell_of_failure(["fit", "portfolios", "backtest", "capital"]))
