"""Spreads compiled work over the processor's cores. NUMBA_NUM_THREADS limits how many."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from riskengine.arrays import Floats

ROWS_WORTH_A_THREAD = 16


def each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`map`, on threads of its own: a lasting pool would not survive the fork of an Airflow worker."""
    threads = min(numba.config.NUMBA_NUM_THREADS, len(items))  # type: ignore[attr-defined]
    if threads < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def by_rows(function: Callable[..., tuple[Any, ...]], *tables: Floats) -> tuple[Any, ...]:
    """Apply a function that treats each row on its own and gives arrays with a row for each."""
    parts = min(numba.config.NUMBA_NUM_THREADS, len(tables[0]) // ROWS_WORTH_A_THREAD)  # type: ignore[attr-defined]
    if parts < 2:
        return function(*tables)
    shares = list(zip(*(np.array_split(table, parts) for table in tables), strict=True))
    return tuple(map(np.concatenate, zip(*each(lambda share: function(*share), shares), strict=True)))
