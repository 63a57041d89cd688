"""Downloads the closes, actions and market data that are missing, and stores them in `raw` for validation."""

import datetime as dt
from dataclasses import replace
from typing import get_args

from riskengine.config import Publisher, Settings
from riskengine.local import locks
from riskengine.market import terms
from riskengine.market.calendar import TradingCalendar
from riskengine.market.exchange_rates import is_pair
from riskengine.marketdata.tickers import normalise, respelling
from riskengine.pipeline.intake.fetch import listing
from riskengine.pipeline.intake.fetch.rounds import SETTLING, SOURCES, Round
from riskengine.store.db.database import Database
from riskengine.store.inputs import downloads, missing_inputs
from riskengine.store.runs import runs
from riskengine.workspace import Workspace

PUBLISHERS = get_args(Publisher)
HISTORY_RETURNS = 1000
# FRTB looks for the stressed year back to 2007 at least. The view risk.standing_stressed has this date too.
STRESS_SINCE = dt.date(2007, 1, 1)


def clock() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def run(
    db: Database,
    workspace: Workspace,
    settings: Settings,
    first: dt.date | None = None,
    last: dt.date | None = None,
    *,
    by_hand: bool = False,
) -> list[str]:
    """Fetch what figures from `first` to `last` need, by default the latest. Log and give the failures."""
    sources = settings.sources
    of_shares = [source for source in dict.fromkeys(sources.closes + sources.actions) if source in SOURCES]
    chosen = [*of_shares, *sources.market]
    missing_inputs.replace(db, {*SOURCES, *PUBLISHERS} - set(chosen), [])
    if not chosen:
        return []
    with locks.holding(workspace.state / "downloads.lock"):
        calendar, now = TradingCalendar.of(settings), clock()
        last = min(last or dt.date.max, calendar.last_closed(now - SETTLING))
        history = sources.history_days or HISTORY_RETURNS + settings.schedule.first_run_days
        since = min([calendar.shift(min(first or last, last), -history), *runs.published_days(db)])
        long_days = calendar.between(min(since, _stress_start(settings, calendar)), last).tolist()
        is_short = downloads.keeps_short_history(db) or not set(sources.closes) & set(SOURCES)
        days = calendar.between(since, last).tolist() if is_short else long_days
        look = Round(db, workspace, settings, calendar, now, days, by_hand, listing.known_terms(db))
        for source in of_shares if days else ():
            _take_shares(look, source)
        for name in sources.market if days else ():
            _take_market(replace(look, days=long_days), name)
        missing_inputs.replace(db, chosen, look.missing, last)
        return look.failures


def _stress_start(settings: Settings, calendar: TradingCalendar) -> dt.date:
    """The first day to download for the stressed rules, or date.max if they ask for no more history."""
    capital = settings.capital
    if settings.sources.history_days or not capital.has_stressed_rules:
        return dt.date.max
    return calendar.shift(capital.stress_since, -1) if capital.stress_since else STRESS_SINCE


# Each source brings its own HTTP client, which is imported only if the settings list that source.
def _take_market(look: Round, name: str) -> None:
    from riskengine.marketdata.sources import publishers
    from riskengine.pipeline.intake.fetch import from_publishers

    from_publishers.take(look, publishers.PUBLISHERS[name])


def _take_shares(look: Round, source: str) -> None:
    """Ask for the shares of each exchange on its own days, and for nothing that is not a share."""
    tickers = _tickers(look.db, look.settings)
    if look.settings.sources.tickers is None:
        options = [own for ticker in tickers if (own := terms.of(ticker, look.instruments)).type == "option"]
        tickers |= {own.underlying for own in options if own.underlying and not is_pair(own.underlying)}
    listed = [terms.of(ticker, look.instruments) for ticker in sorted(tickers)]
    shares = [own for own in listed if own.type == "share"]
    if source == "b3":
        from riskengine.pipeline.intake.fetch import from_b3

        at_home = [own for own in shares if look.exchange_of(own) == "BVMF"]
        wanted = {own.ticker for own in at_home if own.currency in (None, "BRL")}
        # With no ticker B3 gives the whole market, which a book of bonds has not asked for.
        if wanted or not tickers or downloads.took_whole_market(look.db, "b3"):
            from_b3.take(look, wanted)
    elif not tickers:
        cause = "no ticker to ask for; load positions, or list some in sources.tickers"
        look.fail("yahoo", cause, look.days[0])
    else:
        from riskengine.pipeline.intake.fetch import from_yahoo

        for exchange in dict.fromkeys(map(look.exchange_of, shares)):
            if (there := look.on(exchange)).days:
                from_yahoo.take(there, {own.ticker for own in shares if look.exchange_of(own) == exchange})


def _tickers(db: Database, settings: Settings) -> set[str]:
    """The tickers in `sources.tickers`, or else those that get figures or that a portfolio owns."""
    if settings.sources.tickers is not None:
        return _as_stored(db, settings.sources.tickers)
    assets, downloaded = settings.risk.assets, [*SOURCES, *PUBLISHERS]
    measured = downloads.loaded_tickers(db, downloaded) if assets is None else _as_stored(db, assets)
    return {*measured, *downloads.owned_tickers(db)}


def _as_stored(db: Database, listed: tuple[str, ...]) -> set[str]:
    """Spell the settings' tickers as the stored files do: BRK-B becomes BRK.B if a file has that."""
    return set(map(respelling(downloads.known_tickers(db)), map(normalise, listed)))
