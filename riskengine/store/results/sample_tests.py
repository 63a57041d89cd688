"""The look-up table of the tests that depend only on the level and a sample's counts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskengine.arrays import Floats
from riskengine.store.db.binary import Columns
from riskengine.store.db.database import Database
from riskengine.store.packs.layout import LOOKED_UP

ROWS_AT_ONCE = 50_000
KEY = {"observations": "integer", "exceptions": "integer", "independence_lr": "real"}
TYPES = KEY | dict(zip(LOOKED_UP, ("float8", "float8", "real", "real"), strict=True))
EXACT = ("kupiec", "independence", "conditional_coverage")

_SAME_COUNTS = "(t.confidence, t.observations, t.exceptions) = (s.confidence, s.observations, s.exceptions)"
_IS_MISSING = f"""NOT EXISTS (
    SELECT FROM risk.sample_tests t WHERE {_SAME_COUNTS} AND s.independence_lr = ANY(t.independence_lrs)
)"""
# The level at each place of a backtest's arrays by sample.
_PLACES = """(
    SELECT grid_id, confidence, half * cardinality(confidences) + level::integer AS place
    FROM risk.grids, unnest(confidences) WITH ORDINALITY AS levels(confidence, level),
         generate_series(0, 1) half
)"""


def distinct(backtests: Mapping[str, Any], levels: Sequence[float]) -> list[Columns]:
    """By level, the samples in some rows of backtests, with their tests."""
    return [
        _distinct({name: backtests[name][:, place :: len(levels)].ravel() for name in TYPES})
        for place in range(len(levels))
    ]


def _distinct(samples: Columns) -> Columns:
    # Postgres refuses a number that is too small for single precision, where NumPy rounds it to zero.
    samples = {
        name: samples[name].astype("float32") if kind == "real" else samples[name]
        for name, kind in TYPES.items()
    }
    counts = (samples["observations"].astype(np.int64) << 16) + samples["exceptions"]
    _, firsts = np.unique((counts << 32) + samples["independence_lr"].view(np.uint32), return_index=True)
    firsts = firsts[samples["observations"][firsts] > 0]
    return {name: values[firsts] for name, values in samples.items()}


def missing(db: Database, confidence: float, found: Sequence[Columns]) -> Columns:
    """Those of the samples that the table lacks."""
    samples = _distinct({name: np.concatenate([each[name] for each in found]) for name in TYPES})
    places = db.arrays(
        f"""
        SELECT place - 1 AS place FROM (
            SELECT %s::float8 AS confidence, * FROM unnest(%s::integer[], %s::integer[], %s::real[])
            WITH ORDINALITY AS listed({", ".join(KEY)}, place)
        ) s WHERE {_IS_MISSING} ORDER BY 1
        """,
        [confidence, *(_literal(samples[name]) for name in KEY)],
    )["place"]
    return {
        name: samples[name][places].astype(int if kind == "integer" else float)
        for name, kind in TYPES.items()
    }


def add(db: Database, confidence: float, samples: Columns, p_values: Iterable[Floats]) -> None:
    """`samples` is what `missing` gave, and `p_values` has an array for each of EXACT."""
    columns = [*samples.values(), *(each.astype("float32") for each in p_values)]
    arrays = ", ".join(f"%s::{kind}[]" for kind in (*TYPES.values(), *["real"] * len(EXACT)))
    # What an earlier version published for a sample stays.
    exact = ", ".join(f"coalesce(old.{name}, listed.{name}) AS {name}" for name in EXACT)
    rows = f"""
        SELECT confidence, {", ".join(TYPES)}, {exact}
        FROM (
            SELECT %s::float8 AS confidence, * FROM unnest({arrays}) AS u({", ".join([*TYPES, *EXACT])})
        ) listed
        LEFT JOIN risk.exact_p_values old USING (confidence, {", ".join(KEY)})
    """
    for start in range(0, len(columns[0]), ROWS_AT_ONCE):
        db.execute(
            _insert(rows), [confidence, *(_literal(each[start : start + ROWS_AT_ONCE]) for each in columns)]
        )


def adopt(db: Database, backtests: str) -> None:
    """Add the samples of a query's backtests, whose tests an earlier version worked out."""
    rows = f"""
        SELECT * FROM (
            SELECT confidence, {", ".join(f"{name}[place]" for name in KEY)},
                   {", ".join(f"min({name}[place]) AS {name}" for name in LOOKED_UP)}
            FROM ({backtests}) b JOIN {_PLACES} places USING (grid_id)
            WHERE kupiec_lr <> '{{}}' GROUP BY 1, 2, 3, 4
        ) s JOIN risk.exact_p_values USING (confidence, {", ".join(KEY)}) WHERE {_IS_MISSING}
    """
    db.execute(_insert(rows))


def without_known_tests(backtests: str, columns: Iterable[str]) -> str:
    """A query's backtests, with the tests left empty in each row for which the table has the very same."""
    listed = [
        f"CASE WHEN is_known THEN '{{}}' ELSE {name} END AS {name}" if name in LOOKED_UP else name
        for name in columns
    ]
    return f"""
        WITH places AS MATERIALIZED {_PLACES}
        SELECT {", ".join(listed)} FROM (
            SELECT *, (
                SELECT bool_and(({", ".join(f"b.{name}[place]" for name in LOOKED_UP)}) = (
                    SELECT t.kupiec_lr, t.kupiec_p_value, t.binomial_p_value,
                           t.p_values[4 * array_position(t.independence_lrs, b.independence_lr[place]) - 3]
                    FROM risk.sample_tests t
                    WHERE (t.confidence, t.observations, t.exceptions)
                        = (places.confidence, b.observations[place], b.exceptions[place])
                ) IS TRUE)
                FROM places WHERE grid_id = b.grid_id AND b.observations[place] > 0
            ) AS is_known
            FROM ({backtests}) b OFFSET 0
        ) checked
    """


def _insert(samples: str) -> str:
    """In the order of the key, so that two runs cannot deadlock. If both add a ratio, the first is read."""
    return f"""
        INSERT INTO risk.sample_tests AS t
        SELECT confidence, observations, exceptions,
               min(kupiec_lr), min(kupiec_p_value), min(binomial_p_value),
               array_agg(independence_lr ORDER BY independence_lr, place) FILTER (WHERE place = 1),
               array_agg(p_value ORDER BY independence_lr, place)
        FROM ({samples}) s,
             unnest(ARRAY[independence_p_value, {", ".join(EXACT)}]) WITH ORDINALITY AS p(p_value, place)
        GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
        ON CONFLICT (confidence, observations, exceptions) DO UPDATE
        SET independence_lrs = t.independence_lrs || excluded.independence_lrs,
            p_values = t.p_values || excluded.p_values
    """


def _literal(numbers: NDArray[Any]) -> str:
    """One literal, which both the driver and the server handle many times faster than a list."""
    return f"{{{','.join(map(str, numbers.tolist()))}}}"
