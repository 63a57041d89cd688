"""Reads an asset's corporate actions, with those of the tickers that it continues."""

import datetime as dt

from riskengine.marketdata import actions
from riskengine.marketdata.actions import Action
from riskengine.marketdata.renames import Segment
from riskengine.store.inputs.validated import Inputs


def actions_of(
    inputs: Inputs, histories: dict[int, list[Segment]], dividends_from: dt.date = dt.date.max
) -> dict[int, list[Action]]:
    recorded: dict[int, list[Action]] = {}
    sources = sorted({each.source for history in histories.values() for each in history})
    for row in inputs.actions(sources, dividends_from):
        recorded.setdefault(row[0], []).append(Action(*row))
    return {asset: actions.of_asset(recorded, asset, history) for asset, history in histories.items()}
