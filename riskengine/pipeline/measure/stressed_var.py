"""The rows of stressed VaR and ES, which belong to a position and not to any model."""

import datetime as dt
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.market.calendar import EARLIEST
from riskengine.market.factors import RiskFactor
from riskengine.market.terms import Terms
from riskengine.models.forecast import BookHistory
from riskengine.pipeline.measure.model_inputs import BookInput, ModelInput
from riskengine.pipeline.snapshot import Snapshot
from riskengine.risk import coverage, liquidity, worst_year
from riskengine.risk.worst_year import YEAR
from riskengine.store.db.binary import Columns
from riskengine.store.results.catalogue import SIDES
from riskengine.store.results.declarations import STRESSED, Rows


def history_start(snapshot: Snapshot, first: dt.date) -> dt.date:
    """From when closes are read: the worst year is looked for in all, or from `capital.stress_since`."""
    shift, since = snapshot.calendar.shift, snapshot.settings.capital.stress_since or EARLIEST
    return min(max(snapshot.history_start(first), shift(since, -1)), shift(first, -YEAR))


def usable(published: Columns, snapshot: Snapshot) -> Columns:
    """Those of a day's worst years from which the next day's search may go on, in order of series.

    The figures are the same either way, since the worst of all years is the worse of the known and the new.
    """
    days = snapshot.calendar.days
    since = days[min(_first_searched(snapshot), len(days) - 1)]
    # A search from before that date moves on each day, and a figure of 0 hides which year was worse.
    is_usable = (published["searched_from"] >= since) & (published["var"] > 0) & (published["es"] > 0)
    rows = np.flatnonzero(is_usable)
    rows = rows[published["series_id"][rows].argsort()]
    return {name: values[rows] for name, values in published.items()}


def rows(
    inputs: Sequence[ModelInput],
    series: Mapping[tuple[str, str], int],
    snapshot: Snapshot,
    known: Columns | None = None,
) -> Iterator[Rows]:
    """Each input needs its whole history, unless its worst years are `known`."""
    if not snapshot.settings.capital.has_stressed_rules:
        return
    small_caps = set(map(snapshot.ticker, snapshot.settings.capital.small_caps))
    groups: dict[Hashable, list[ModelInput]] = {}
    for place, each in enumerate(each for each in inputs if len(each.history.ends)):
        key = place if isinstance(each, BookInput) else (each.history.dates.tobytes(), each.history.ends[0])
        groups.setdefault(key, []).append(each)
    if parts := [
        part for group in groups.values() for part in _searched(group, series, small_caps, snapshot)
    ]:
        found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        yield STRESSED.rows(**(_worse(found, known) if known else found))


def _first_searched(snapshot: Snapshot) -> int:
    since = np.datetime64(snapshot.settings.capital.stress_since or EARLIEST)
    return int(np.searchsorted(snapshot.calendar.days, since))


def _searched(
    group: Sequence[ModelInput],
    series: Mapping[tuple[str, str], int],
    small_caps: set[str],
    snapshot: Snapshot,
) -> Iterator[Columns]:
    """Of one book, or of assets whose histories cover the same days."""
    asked, calendar = group[0], snapshot.calendar.days
    history, names = asked.history, [each.history.name for each in group]
    # The place in the calendar of the history's first return.
    origin = int(np.searchsorted(calendar, history.dates[0])) + 1 - int(history.ends[0])
    # A day less than a year after `stress_since` looks at its own last year.
    starts = np.clip(_first_searched(snapshot) - origin, 0, history.ends - YEAR)
    for start in np.unique(starts).tolist():
        days = np.flatnonzero(starts == start)
        part = replace(history.take(days), returns=history.returns[start:], ends=history.ends[days] - start)
        searched_from = np.full(len(days), start)
        if isinstance(asked, BookInput) and isinstance(part, BookHistory):
            horizons = _horizons(asked, small_caps, snapshot.settings.reporting_currency)
            found, sides = worst_year.of_book(part, horizons, _beyond_shares(asked)[days]), SIDES["portfolio"]
            searched_from = np.maximum(searched_from, _mostly_known_from(asked)[days])
        else:
            returns, sides = [each.history.returns[start:] for each in group], SIDES["asset"]
            found = worst_year.of_assets(returns, part.ends, np.array([name in small_caps for name in names]))
        ends = {"var": found.var_end, "es": found.es_end}
        by_day_and_side = {
            "series_id": np.array([series[name, side] for name in names for side in sides]),
            "day": part.dates[:, None],
            "exposure": asked.exposure[asked.measurable][days, None],
            "var": found.var,
            "es": found.es,
            "searched_from": calendar[origin + searched_from, None],
            **{f"{name}_from": calendar[origin + start + end + 1 - YEAR] for name, end in ends.items()},
            **{f"{name}_to": calendar[origin + start + end] for name, end in ends.items()},
        }
        yield {name: np.broadcast_to(each, found.var.shape).ravel() for name, each in by_day_and_side.items()}


def _horizons(asked: BookInput, small_caps: set[str], currency: str) -> Ints:
    book, whole = asked.history.book, asked.whole
    owners: dict[RiskFactor, list[Terms]] = {factor: [] for factor in book.factors}
    for place, factors in zip(whole.measured.tolist(), book.payoffs[0].by_position, strict=True):
        for factor in factors:
            owners[factor].append(whole.instruments[place].terms)
    return liquidity.horizons(book.factors, list(owners.values()), small_caps, currency)


def _beyond_shares(asked: BookInput) -> Floats:
    """[day]: the share of the stand-alone risk that is not in plain shares."""
    return np.delete(asked.risk_shares, asked.history.book.payoffs[0].plain, axis=1).sum(axis=1)


def _mostly_known_from(asked: BookInput) -> Ints:
    """[day]: before this return the search saw mostly recycled days, and so no crisis of that time."""
    if not asked.is_blind.any():
        return np.zeros(len(asked.history.ends), np.int64)
    is_known = asked.coverage.blind_share(asked.is_blind) <= coverage.MOST
    is_known[np.arange(len(is_known)), asked.history.ends - 1] = True
    return is_known.argmax(axis=1)


def _worse(new: Columns, known: Columns) -> Columns:
    """Of two equal years the earlier counts."""
    places = known["series_id"].searchsorted(new["series_id"])
    earlier = {name: values[places] for name, values in known.items()}
    kept = {
        name: np.where(new[measure] > earlier[measure], new[name], earlier[name])
        for measure in ("var", "es")
        for name in (measure, f"{measure}_from", f"{measure}_to")
    }
    return new | kept | {"searched_from": earlier["searched_from"]}
