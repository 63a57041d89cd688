"""What the benchmarks of the models share: one core, real returns, and timing side by side."""

import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

# Files of the reference data: 30 large stocks; and others, with thin trading and a vendor's false jumps.
CLEAN = ("b3/adjusted_1994_2020.csv", "us/adjusted_1990_2022.csv")
ROUGH = ("desk/closes.csv", "b3/yahoo_adjusted_2005_2026.csv")


def use_one_core() -> None:
    """Call before NumPy or numba is imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[name] = "1"


def real_returns(file: str) -> Any:
    """Simple returns, a column for each stock, from the folder of reference data."""
    import pandas as pd

    if not (folder := os.environ.get("RISKENGINE_REFERENCE_DATA")):
        sys.exit("Set RISKENGINE_REFERENCE_DATA to the folder of reference data.")
    return pd.read_csv(Path(folder) / file, index_col=0).ffill().pct_change()


def real_windows(count: int, seed: int = 2024, files: Sequence[str] = CLEAN) -> list[Any]:
    """Windows of 1,000 returns, at random from Brazilian and US stocks, mostly traded ones only."""
    import numpy as np

    columns = (frame[name].dropna().to_numpy() for frame in map(real_returns, files) for name in frame)
    series = [returns for returns in columns if len(returns) > 1000]
    random, windows = np.random.default_rng(seed), []
    while len(windows) < count:
        returns = series[random.integers(len(series))]
        window = returns[: random.integers(1000, len(returns))][-1000:]
        if np.mean(window == 0) <= 0.5:
            windows.append(window.copy())
    return windows


def mean_seconds(contenders: Mapping[str, Callable[[Any], Any]], cases: Sequence[Any]) -> dict[str, float]:
    """Mean processor time for a case, after one call to import and compile.

    Contenders take turns in blocks of cases, so that a change in the machine's speed falls on all alike.
    """
    totals = dict.fromkeys(contenders, 0.0)
    for call in contenders.values():
        call(cases[0])
    for start in range(0, len(cases), 25):
        for name, call in contenders.items():
            started = time.process_time()
            for case in cases[start : start + 25]:
                call(case)
            totals[name] += time.process_time() - started
    return {name: total / len(cases) for name, total in totals.items()}
