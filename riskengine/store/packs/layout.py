"""Says where each column of a packed result is kept.

A *pack* is one stored row with the results of 24 neighbouring series for one day and run. It spares them a
row's header and index entries each. Its figures lie end to end in *pools*, an array for each type. A *shape*
has the rest of a series' row, which thousands of rows have in common: its settings and statuses, and the
places of its figures in the pools.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from riskengine.store.results.declarations import TABLES

# As SQL. Stored packs depend on these.
PACK, SLOT = "-1 - (series_id - 1) / 24", "1 + mod(series_id - 1, 24)"

# A borrowed array is a slice of its source's pool, or at most this many figures that lie a step apart.
MOST_STEPS = 4

POOL_TYPES = {"floats": "float8", "reals": "real", "smallints": "smallint", "integers": "integer"}

# Backtests keep their running sums on every other Wednesday. Those of other days are added up from there.
CHECKPOINT, DAYS_BETWEEN_CHECKPOINTS = dt.date(2000, 1, 5), 14
IS_CHECKPOINT = f"mod(day - DATE '{CHECKPOINT}', {DAYS_BETWEEN_CHECKPOINTS}) = 0"
RUNNING_SUMS = ("counts", "sums")
# These are empty where risk.sample_tests has them.
LOOKED_UP = ("kupiec_lr", "kupiec_p_value", "binomial_p_value", "independence_p_value")


@dataclass(frozen=True)
class Layout:
    """Stored shapes depend on the order of the pooled columns. A column that is not named is in the shape."""

    name: str
    scalars: tuple[str, ...]  # in the pool of floats, before the arrays
    arrays: Mapping[str, tuple[str, ...]]  # by pool
    # Kept once for the series of a pack that have the same. Chance matches would only multiply the shapes.
    repeated: tuple[str, ...] = ()
    # Arrays whose figures the pack of as_of_date in `source` already has are read from there.
    source: str = ""
    borrowed: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()  # arrays that may be left empty, since others give them

    @property
    def packs(self) -> str:
        return f"risk.packed_{self.name}"

    @property
    def shapes(self) -> str:
        return f"risk.shapes_of_{self.name}"

    @property
    def unpacked(self) -> str:
        """The rows that an earlier version published, until they are compacted."""
        return f"risk.unpacked_{self.name}"

    @property
    def dates(self) -> tuple[str, ...]:
        return ("day", "as_of_date") if self.source else ("day",)

    @property
    def pooled(self) -> dict[str, str]:
        """The pool of each column. A shape's `places` has the first and last place of each, in this order."""
        arrays = {name: pool for pool, names in self.arrays.items() for name in names}
        return dict.fromkeys(self.scalars, "floats") | arrays

    @property
    def shared(self) -> list[str]:
        elsewhere = {"series_id", *self.dates, *self.pooled}
        return [name for name in TABLES[self.name].columns if name not in elsewhere]


_BY_PARAMETER = ("estimates", "std_errors", "p_values", "robust_std_errors", "robust_p_values")
_MEANS = ("exposure", "latest_var", "mean_var", "mean_stressed", "mean_es")

# The smallest first, so that compacting frees room before it needs much, and a source before its borrower.
LAYOUTS = {
    layout.name: layout
    for layout in (
        Layout("stressed", ("exposure", "var", "es"), {"floats": ()}, repeated=("exposure",)),
        Layout(
            "fits",
            ("loglikelihood", "persistence", "volatility"),
            {"floats": (*_BY_PARAMETER, "diagnostics")},
        ),
        Layout("capital", _MEANS, {"floats": ("capital",)}, repeated=_MEANS),
        Layout(
            "capital_backtests",
            ("loss",),
            {"floats": ("capital",)},
            ("loss",),
            "capital",
            borrowed=("capital",),
        ),
        Layout(
            "forecasts",
            ("exposure",),
            {"floats": ("var", "es", "mean", "uncertainty")},
            repeated=("exposure", "var", "es", "mean"),
        ),
        Layout(
            "backtests",
            ("loss",),
            {
                "floats": ("var", "es", "kupiec_lr", "kupiec_p_value", "sums"),
                "reals": (
                    *("binomial_p_value", "independence_lr", "independence_p_value"),
                    *("dq_statistic", "dq_p_value", "es_z2", "es_z2_p_value"),
                ),
                "smallints": ("observations", "exceptions", "unsized_exceptions"),
                "integers": ("counts",),
            },
            repeated=("loss", "observations", "unsized_exceptions"),
            source="forecasts",
            borrowed=("var", "es"),
            optional=(*RUNNING_SUMS, *LOOKED_UP),
        ),
    )
}


def template(table: str) -> str:
    """The name of a real table with the columns of `table`, which for a packed result is a view."""
    layout = LAYOUTS.get(table.removeprefix("risk."))
    return layout.unpacked if layout else table
