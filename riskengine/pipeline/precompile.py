"""Compiles, ahead of the first run, all that a run with given settings can need.

numba compiles a function when it is first called. So each rehearsal runs the real code on a little made-up
data, and throws the result away. A file with any kind of instrument may arrive, so all kinds are rehearsed.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any

import numpy as np

from riskengine import compiling
from riskengine.arrays import Floats
from riskengine.config import Settings
from riskengine.instruments.mark import Leg, Mark, OptionLeg
from riskengine.market.factors import equity
from riskengine.market.options import pricing
from riskengine.models import registry
from riskengine.models.correlation.conditional import Ccc
from riskengine.models.correlation.dcc import fit_dcc
from riskengine.models.correlation.simulated import Simulated
from riskengine.models.forecast import AssetModel, BookHistory, Grid, History, PortfolioModel
from riskengine.models.garch.family import Fitted
from riskengine.models.historical import filtered
from riskengine.risk import worst_year
from riskengine.valuation import pnl
from riskengine.valuation.book import Book
from riskengine.valuation.payoffs import Payoffs

log = logging.getLogger(__name__)

# One compiles the optimiser while the other compiles the options. A third would repeat the first one's work.
MOST_PROCESSES = 2

_ENDS, _DATES, _GRID = np.array([1000]), np.array(["2020-01-02"], "datetime64[D]"), Grid((0.99,), (1, 10))
_SHARE = equity("0")


def run(settings: Settings, track: Callable[[Sequence[Any], str], Iterable[Any]]) -> bool:
    """Compile what is not yet in the cache, and say whether there was any. A failure is only a warning."""
    due = []
    for name, rehearsal in rehearsals(settings).items():
        if not (receipt := compiling.receipt(name)):
            log.warning("Every run will compile anew. Set NUMBA_CACHE_DIR to a folder that you can write to.")
            return True
        if not receipt.exists():
            due.append((name, rehearsal, receipt))
    if not due:
        return False
    log.info(compiling.NOTICE)
    processes = min(MOST_PROCESSES, compiling.threads(), len(due))
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _end_with_the_command)
    try:
        jobs = {pool.submit(rehearsal): (name, receipt) for name, rehearsal, receipt in due}
        for _, job in zip(track(due, "Compiling"), as_completed(jobs), strict=True):
            name, receipt = jobs[job]
            try:
                job.result()
                receipt.touch()
            except Exception:
                log.warning("Could not compile %s, so the first run will try again", name, exc_info=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return True


def rehearsals(settings: Settings) -> dict[str, Callable[[], None]]:
    """By a name that says all they depend on. The longest, the first model and options, go side by side."""
    listed = [(scope, name) for scope, names in settings.risk.models.items() for name in names]
    models = [(scope, registry.resolve(scope, name, settings.models)) for scope, name in listed]
    steps = [(f"the {scope} model {model.options}", partial(_forecast, model)) for scope, model in models]
    quick = [("the filters", _filters), ("bonds and futures", _payments)]
    return dict([*quick, *steps[:1], ("options", _options), *steps[1:]])


def _end_with_the_command() -> None:
    """At Ctrl-C without a traceback, and also if the command is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


def _returns(holdings: int) -> Floats:
    """With swings of volatility that any model can fit."""
    swings = 0.01 * np.exp(0.5 * np.sin(np.arange(_ENDS[0]) / 25))
    return swings[:, None] * np.random.default_rng(0).standard_t(6, (_ENDS[0], holdings))


def _history(unit: Mark | None = None) -> BookHistory:
    """Of a book with one position: a share, or a derivative of it."""
    book = Book(("0",), _DATES, np.ones((1, 1)), [Payoffs.of([unit or _SHARE])], np.zeros(1, np.int64))
    return BookHistory("", _returns(1), _ENDS, _DATES, book)


def _forecast(model: AssetModel | PortfolioModel) -> None:
    from riskengine.models.garch.estimation import estimate

    volatility = model.first_stage if isinstance(model, Simulated) else getattr(model, "volatility", model)
    if isinstance(volatility, Fitted):
        # The forecasts below fit one window. Several at once have a kernel of their own.
        estimate(volatility.specification, _returns(2).T.copy(), volatility.estimator)
    if isinstance(model, AssetModel):
        model.forecast(History("", _returns(1)[:, 0], _ENDS, _DATES), _GRID)
        return
    model.forecast(_history(), _GRID)
    if isinstance(model, Ccc | Simulated):
        # The likelihood depends on the book's size, and a t that collapses gives way to the normal.
        for distribution in ("normal", "t") if "nu" in model.parameters else ("normal",):
            for composite_above in (1, 2):
                fit_dcc(100 * _returns(2), composite_above, 1, distribution)


def _options() -> None:
    for is_american in (False, True):
        price = pricing.price(False, is_american, 100, 100, 0.5, 0.3, 0.1, 0)
        pricing.implied_volatility(False, is_american, 100, 100, 0.5, price, 0.1, 0)
    put = OptionLeg(1.0, False, True, 100.0, 100.0, 0.5, 0.3, 0.1, 0.0, ((_SHARE, 1.0),), ())
    history = _history(Mark(float(price), "", 1.0, float(price), 100.0, (), option=put))
    pnl.totals(history.book, history.scenarios)


def _payments() -> None:
    """With the stressed year, which has one method for shares and one for the rest."""
    history = _history(Mark(1.0, "", 1.0, 1.0, 1.0, (Leg(np.ones(1), scales=(_SHARE,)),)))
    for beyond_shares in (0.0, 1.0):
        worst_year.of_book(history, np.array([worst_year.BASE_HORIZON]), np.array([beyond_shares]))


def _filters() -> None:
    """Those that a model needs only if its fit fails, or if the book has options."""
    from riskengine.valuation.kernel import floored_profits

    filtered.smoothed(_returns(1).T.copy(), _GRID)
    one = np.ones((1, 1))
    floored_profits(one, one, one, one[0])
