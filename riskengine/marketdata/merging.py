"""Merges a file's closes into those already known, telling a correction from a vendor's rescaling.

A close carries an `adjustment`: the vendor's own gross return over close / previous close, or NaN where
returns are to be worked out from recorded actions. That lets closes of different vintages stand side by side.
"""

import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.arrays import Floats
from riskengine.market.calendar import as_days
from riskengine.store.db.binary import Columns

NOISE = 2e-6  # Yahoo keeps single precision, and its last digit differs from one download to the next
UNITS = (100, 1000)

# What a COTAHIST specification says that the share has just gone without.
EX_CASH, EX_SHARES = 1, 2
NO_DISTRIBUTION = -1


class Rescaling(NamedTuple):
    asset_id: int
    last_date: dt.date
    factor: float
    closes: int


class Merged(NamedTuple):
    changed: Columns  # the rows that differ from the standing ones
    rescalings: list[Rescaling]
    replaced: Columns  # the standing rows that got another close, which is in `new_close`


def arrange(rows: pd.DataFrame, assets: dict[str, int], basis: str | None) -> Columns:
    """A file's usable rows, in the form of the stored closes."""
    ids, dates = _mapped(rows.ticker, assets.__getitem__), as_days(rows.date)
    order = np.argsort(ids << 32 | _days({"date": dates}), kind="stable")
    ids, dates = ids[order], dates[order]
    close, adjusted = rows.close.to_numpy(float)[order], rows.adjusted_close.to_numpy(float)[order]
    adjusted = np.where(np.isfinite(adjusted) & (adjusted > 0), adjusted, np.nan)
    has_adjusted = np.isfinite(growth(adjusted, ids))
    is_adjusted = basis in ("split_adjusted", "adjusted")
    plain = np.where(np.isfinite(growth(close, ids)), 1.0 if is_adjusted else np.nan, np.nan)
    return {
        "asset_id": ids,
        "date": dates,
        "close": close,
        "adjustment": np.where(has_adjusted, growth(adjusted / close, ids), plain),
        "has_dividends": has_adjusted | (basis == "adjusted"),
        "adjusted_until": dates[np.searchsorted(ids, ids, side="right") - 1] if is_adjusted else dates,
        "marks": _mapped(rows.specification.fillna(""), _marks)[order],
        "distribution": rows.distribution.astype(float).fillna(NO_DISTRIBUTION).to_numpy(int)[order],
    }


def _mapped(texts: pd.Series, number: Callable[[str], int]) -> NDArray[np.int64]:
    codes, distinct = texts.factorize()
    return np.array([number(text) for text in distinct.tolist()], np.int64)[codes]


def growth(values: Floats, assets: NDArray) -> Floats:
    """Each value over the one before it; NaN on an asset's first row."""
    result = np.full(len(values), np.nan)
    np.divide(values[1:], values[:-1], out=result[1:], where=assets[1:] == assets[:-1])
    return result


def merge(new: Columns, standing: Columns, basis: str | None) -> Merged:
    """Merge a file's closes into the stored ones. Both are sorted."""
    keys, known_keys = (rows["asset_id"].astype(np.int64) << 32 | _days(rows) for rows in (new, standing))
    if not len(known_keys):
        return Merged(new, [], standing | {"new_close": standing["close"]})
    places = np.minimum(np.searchsorted(known_keys, keys), len(known_keys) - 1)
    known = known_keys[places] == keys
    old = {name: values[places] for name, values in standing.items()}
    merged = {name: values.copy() for name, values in new.items()}

    def keep(rows: NDArray, *names: str) -> None:
        for name in names:
            merged[name][rows] = old[name][rows]

    same = known & (np.abs(new["close"] / old["close"] - 1) <= (0 if basis == "traded" else NOISE))
    keep(same, "close")
    keep(known & (new["marks"] == 0) & (new["distribution"] == NO_DISTRIBUTION), "marks", "distribution")
    # A file that says nothing of its basis corrects a close on the basis that it had.
    is_silent = np.isnan(new["adjustment"]) & ((basis is None) | same & (basis != "traded"))
    is_repeated = same & (np.abs(new["adjustment"] / old["adjustment"] - 1) <= 10 * NOISE)
    keep(known & is_silent | is_repeated, "adjustment", "has_dividends", "adjusted_until")

    rescalings = []
    for asset in np.unique(new["asset_id"][known & ~same]) if basis != "traded" else ():
        rows = slice(*np.searchsorted(new["asset_id"], [asset, asset + 1]))
        mine, before, after = (
            {name: values[rows] for name, values in each.items()} for each in (new, old, merged)
        )
        if rescaling := _take_rescaled(mine, before, known[rows], basis, after):
            rescalings.append(rescaling)
    changed = ~known
    for name, values in merged.items():
        changed |= (values != old[name]) & ((values == values) | (old[name] == old[name]))
    replaced = known & (merged["close"] != old["close"])
    return Merged(
        {name: values[changed] for name, values in merged.items()},
        rescalings,
        {name: values[replaced] for name, values in (old | {"new_close": merged["close"]}).items()},
    )


def merge_quotes(
    new: Columns, standing: Columns, is_fallback: bool, noise: Floats
) -> tuple[Columns, Columns]:
    """The rows of a file that are to count, and the standing ones that they replace. Both are sorted.

    A replaced row has its successor in `new`. Values within `noise` of each other, as a share, are the same.
    """
    if not len(standing["date"]):
        return new, standing | {"new": standing["delivered"]}
    keys, known_keys = (rows["key_id"].astype(np.int64) << 32 | _days(rows) for rows in (new, standing))
    places = np.minimum(np.searchsorted(known_keys, keys), len(known_keys) - 1)
    known, old = known_keys[places] == keys, {name: values[places] for name, values in standing.items()}
    differs = ~np.isclose(new["delivered"], old["delivered"], rtol=noise, atol=0)
    counts = ~known | np.where(old["is_fallback"] == is_fallback, differs, not is_fallback)
    replaced = known & differs & counts
    return (
        {name: values[counts] for name, values in new.items()},
        {name: values[replaced] for name, values in (old | {"new": new["delivered"]}).items()},
    )


def _take_rescaled(
    new: Columns, old: Columns, known: NDArray[np.bool_], basis: str | None, merged: Columns
) -> Rescaling | None:
    """If one asset's closes moved while their returns did not, keep the closes and take only new returns."""
    assets, standing = new["asset_id"], np.where(known, old["close"], np.nan)
    factor = new["close"] / standing
    slack = _rounding(new["close"]) + _rounding(standing) + NOISE
    vendors = growth(new["close"], assets) * np.nan_to_num(new["adjustment"], nan=1)
    ours = growth(standing, assets) * np.nan_to_num(old["adjustment"], nan=1)
    agrees = np.abs(vendors / ours - 1) <= slack + np.roll(slack, 1) + 10 * NOISE
    differs = np.abs(factor - 1) > NOISE
    explained = (agrees | np.roll(agrees, -1))[differs]

    first, first_differing = known.argmax(), differs.argmax()
    starts_at_once = abs(factor[first] - 1) > slack[first] and explained[0]
    # Rounding can hide a small factor on the oldest, lowest closes.
    starts_unseen = (
        differs.sum() >= 20 and abs(factor[first] / factor[first_differing] - 1) <= 2 * slack[first]
    )
    is_declared = basis is not None and known.sum() == 1 and not known[-1]
    is_unit = any(abs(abs(np.log(factor[first])) - np.log(unit)) < 0.01 for unit in UNITS)
    if is_unit or not (is_declared or ((starts_at_once or starts_unseen) and explained.mean() >= 0.8)):
        return None

    merged["close"][:] = np.where(known, standing, new["close"])
    merged["adjustment"][:] = vendors / growth(merged["close"], assets)
    merged["has_dividends"][:] = new["has_dividends"] | (basis is None)
    merged["adjusted_until"][:] = np.where(known, old["adjusted_until"], new["date"][-1])
    unchanged = known & (agrees | np.isnan(vendors))
    for name in ("adjustment", "has_dividends"):
        merged[name][unchanged] = old[name][unchanged]
    last = np.flatnonzero(differs)[-1]
    return Rescaling(int(assets[0]), new["date"][last].item(), float(factor[last]), int(differs.sum()))


def _rounding(closes: Floats) -> Floats:
    """The relative rounding error of each close, from the number of decimals in its series."""
    finite = closes[np.isfinite(closes)]
    decimals = next((n for n in range(2, 9) if np.array_equal(finite.round(n), finite)), 12)
    return 0.5 * 10.0**-decimals / closes


def _days(rows: Columns) -> NDArray[np.int64]:
    return rows["date"].astype(np.int64) + 2**30


def _marks(specification: str) -> int:
    """Read the letters after E, as in `ON  EDB N1`. Only bonus and grouping change the number of shares."""
    match = re.search(r"[ *]E([ABCDGJRSX]+)\b", specification)
    return (EX_SHARES if set(match[1]) & set("BG") else EX_CASH) if match else 0
