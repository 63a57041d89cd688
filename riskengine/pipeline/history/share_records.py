"""Reads the past of a share that options are written on."""

import datetime as dt
from collections.abc import Collection, Sequence

from riskengine.market.options.share_record import ShareRecord
from riskengine.market.quotes import Series
from riskengine.marketdata import actions, renames
from riskengine.pipeline.history.past_actions import actions_of
from riskengine.store.inputs.validated import Inputs


def read(
    inputs: Inputs, asset: int, known: Sequence[renames.Rename], quarantined: Collection[tuple]
) -> ShareRecord:
    """A merger counts as a split, since the old ticker goes on with the buyer's closes."""
    if not (span := inputs.share_span([asset])):
        return ShareRecord()
    prices = inputs.prices([asset], *span)
    order = prices["date"].argsort()
    days, closes, returns = (prices[name][order] for name in ("date", "mark", "total_return"))
    splits: dict[dt.date, float] = {}
    dividends: dict[dt.date, float] = {}
    for each in actions_of(inputs, {asset: renames.segments(asset, known)}, dt.date.min)[asset]:
        if (asset, *each.key) in quarantined:
            continue
        if each.kind in actions.RATIOS:
            splits[each.ex_date] = splits.get(each.ex_date, 1.0) * each.value
        elif each.kind == "dividend":
            dividends[each.ex_date] = dividends.get(each.ex_date, 0.0) + each.value
    return ShareRecord(
        Series(days, closes.astype(float)), Series(days, returns.astype(float)), splits, dividends
    )
