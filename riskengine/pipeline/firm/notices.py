"""What a run's summary says of parents and of stakes in other portfolios."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from riskengine.pipeline.firm import names
from riskengine.pipeline.history import position_history
from riskengine.pipeline.snapshot import Snapshot


def warnings(snapshot: Snapshot, day: dt.date) -> list[str]:
    if not snapshot.settings.portfolios and not snapshot.stakes.holders:
        return []
    return [*names.warnings(snapshot.settings, snapshot.hierarchy), *_of_stakes(snapshot, day)]


def _of_stakes(snapshot: Snapshot, day: dt.date) -> Iterator[str]:
    stakes, hierarchy = snapshot.stakes, snapshot.hierarchy
    holders = sorted({*stakes.held, *(holder for holder, _ in stakes.circular)})
    for whole in position_history.load(snapshot, holders, day, day, day):
        holder, booked = whole.name, snapshot.inputs.positions([whole.name], day, day)
        left = {whole.instruments[place].ticker for place in np.flatnonzero(whole.quantities[-1]).tolist()}
        tickers = [snapshot.tickers[asset] for asset in booked["asset_id"].tolist()]
        for ticker, quantity in sorted(zip(tickers, booked["quantity"].tolist(), strict=True)):
            if (
                not quantity
                or ticker not in stakes.named
                or stakes.is_share_from.get(ticker, dt.date.max) <= day
            ):
                continue
            held = stakes.named[ticker]
            if ticker in left:
                if cause := _cause(snapshot, holder, ticker, quantity, day):
                    yield f"{holder} holds {quantity:,.10g} of {ticker}, which is not looked through: {cause}"
                continue
            above = [held, *hierarchy.ancestors(held)]
            if both := [each for each in (holder, *hierarchy.ancestors(holder)) if each in above]:
                yield (
                    f"{both[0]} counts the stake of {holder} in {held} twice, since both are in it; "
                    "to count it once, give only one of them a parent"
                )


def _cause(snapshot: Snapshot, holder: str, ticker: str, quantity: float, day: dt.date) -> str | None:
    """None if nothing says that the ticker is more than a share with a portfolio's name."""
    held, is_priced = snapshot.stakes.named[ticker], not snapshot.inputs.without_closes([ticker])
    if is_priced and held not in snapshot.with_navs and held not in snapshot.settings.portfolios:
        return None
    if (holder, ticker) in snapshot.stakes.circular:
        return f"the book of {held} includes that of {holder}, which would make a circle"
    if not next(position_history.load(snapshot, [held], day, day, day), None):
        return f"{held} has no positions by {day}; load them"
    if is_priced:
        return f"{held} has no NAV on {day} of which that is a part; load its NAV (date,portfolio,nav)"
    return (
        f"without a close the quantity must be the share of {held} that it owns, at most 1; load the closes "
        f"of {ticker} (date,ticker,close) and the NAV of {held} (date,portfolio,nav), or give the share"
    )
