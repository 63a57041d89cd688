"""The rows that say what a portfolio owned each day, and how much of its risk is estimated."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from riskengine.arrays import alike
from riskengine.market import business_days
from riskengine.pipeline.funds import nav
from riskengine.pipeline.history.position_history import PositionHistory
from riskengine.pipeline.measure.model_inputs import BookInput
from riskengine.pipeline.snapshot import Snapshot
from riskengine.scenarios.filling import YEAR
from riskengine.store.results.catalogue import BOOK_SIDE
from riskengine.store.results.declarations import HOLDINGS, OPTION_MARKS, Rows
from riskengine.valuation.valued import Valued


def rows(
    inputs: Sequence[BookInput],
    positions: PositionHistory,
    series: Mapping[tuple[str, str], int],
    snapshot: Snapshot,
) -> Iterator[Rows]:
    assets, currency = snapshot.assets, snapshot.settings.reporting_currency
    booked = np.array([assets[each.ticker] for each in positions.instruments], np.int64)
    for each in inputs:
        expired = positions.expired[positions.days.searchsorted(each.days)]
        first_filled = [one.peers_from for one in each.fillers.values()]
        for days in alike(expired):
            whole, troubles = each.whole.take(days), each.troubles.take(days)
            navs = nav.of(snapshot, positions.name, whole, positions.days)
            yield HOLDINGS.rows(
                day=whole.days,
                series_id=series[positions.name, BOOK_SIDE],
                estimated_share=troubles.estimated_share,
                largest_loss=whole.book.largest_loss,
                currency=int.from_bytes(currency.ljust(4).encode()),
                is_filled=positions.prices.rows(whole.days) >= min(first_filled, default=np.inf),
                assets=np.array([assets[ticker] for ticker in whole.tickers], np.int64),
                expired=booked[expired[days[0]]],
                quantities=whole.quantities,
                prices=whole.prices,
                exposures=whole.exposures,
                risk_shares=troubles.risk_shares,
                filled_days=troubles.filled_days,
                statuses=troubles.codes,
                nav=navs.nav,
                nav_age=(whole.days - navs.date).astype(np.int64),
                nav_source=navs.source,
                nav_status=navs.status,
                **_beyond_shares(whole, currency),
            )
        for day, row in enumerate(positions.prices.rows(each.days).tolist()):
            if columns := _of_options(each, day, row, assets):
                yield OPTION_MARKS.rows(
                    day=each.days[day : day + 1], series_id=series[positions.name, BOOK_SIDE], **columns
                )


def _of_options(asked: BookInput, day: int, row: int, assets: Mapping[str, int]) -> dict[str, Any]:
    """Empty for a book without options. `row` is the day's place in the history of prices."""
    marked, instruments = asked.whole.marked[day].items(), asked.whole.instruments
    legs = {place: each.mark.option for place, each in marked if each.mark and each.mark.option}
    if not legs:
        return {}
    filled = {
        asked.book.factors[place]: int(filler.is_filled[: row + 1][-YEAR:].sum())
        for place, filler in asked.fillers.items()
    }
    own = legs.values()
    return {
        "assets": [assets[instruments[place].ticker] for place in legs],
        "underlyings": [leg.spot_moves[0][0].name for leg in own],
        "rights": ["call" if leg.is_call else "put" for leg in own],
        "strikes": [leg.strike for leg in own],
        "spots": [leg.spot for leg in own],
        "days_left": [round(leg.years * business_days.YEAR) for leg in own],
        "volatilities": [leg.volatility for leg in own],
        "sources": [leg.source for leg in own],
        "stand_in_days": [max(filled.get(factor, 0) for factor, _ in leg.volatility_moves) for leg in own],
        "lacking_curves": [leg.lacking_curve for leg in own],
    }


def _beyond_shares(whole: Valued, currency: str) -> dict[str, Any]:
    """The columns that a book of plain shares leaves empty."""
    if not whole.marked[0]:
        return {name: [] for name in ("types", "currencies", "lacks", "fx_rates", "market_values")}
    marks, lacks = {place: each.mark for place, each in whole.marked[0].items()}, whole.lacks
    terms = dict(enumerate(each.terms for each in whole.instruments))
    return {
        "types": [each.type for each in terms.values()],
        "currencies": [
            getattr(marks.get(place), "currency", each.currency or currency) for place, each in terms.items()
        ],
        "lacks": [" ".join(lacks.get(place, ())) for place in terms],
        "fx_rates": whole.fx_rates,
        "market_values": whole.values,
    }
