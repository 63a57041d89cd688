"""Tells which form of market data a grid is in, if any."""

from riskengine.errors import some
from riskengine.marketdata.reading.grids.cells import Grid
from riskengine.marketdata.reading.layout.body import Body
from riskengine.marketdata.reading.publishers import ptax, sgs
from riskengine.marketdata.reading.quotes import (
    bonds,
    curves,
    exchange_rates,
    headers,
    indices,
    names,
    settlements,
    volatilities,
)
from riskengine.marketdata.reading.values.naming import Origin
from riskengine.marketdata.table import Table

# Each gives None for a table that is not its own. The narrowest come first.
_READERS = (
    volatilities.read,
    ptax.read_olinda,
    sgs.read,
    bonds.read,
    settlements.read,
    curves.read,
    indices.read,
    exchange_rates.read,
)


def read(grid: Grid, origin: Origin) -> tuple[Body, list[Table]] | None:
    """None leaves the grid to the readers of prices, positions and actions."""
    for body in headers.candidates(grid, origin):
        for reader in _READERS:
            if tables := reader(body):
                if line := body.layout.header.line:
                    origin.account.insert(1, f"header on line {line}")
                return body, tables
    return ptax.read_export(grid, origin)


def note_namesakes(closes: Table, origin: Origin) -> None:
    """Closes under a ticker such as USDBRL or CDI value nothing but that ticker, which may be a surprise."""
    tickers = closes.rows.ticker.dropna().unique().tolist()
    if named := sorted(name for name in tickers if names.pair(name) or name in names.INDICES):
        origin.notes.append(
            f"{some(named)} is read as the ticker of a share; as a rate, it needs the columns date,pair,rate "
            "or date,index,value, or --column NAME=rate"
        )
