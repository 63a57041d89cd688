"""The small tables that give ids to series, model versions, grids and sets of capital rules."""

import datetime as dt
import json
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskengine.arrays import Days
from riskengine.models.forecast import Grid
from riskengine.store.db.database import Database
from riskengine.store.packs.layout import PACK, SLOT

BOOK_SIDE = "held"  # a portfolio has one side: its positions as they are
SIDES = {"asset": ("long", "short"), "portfolio": (BOOK_SIDE,)}

# A figure that belongs to no model is stored under a series with this for its model.
NO_MODEL = ""

LOOK_UPS = ("statuses", "kupiec_ranges", "sample_tests", "trading_days")
SMALL_TABLES = ("series", "members", "model_versions", "grids", "cells", "rule_sets", "scenarios", *LOOK_UPS)


class Series(NamedTuple):
    series_id: int
    scope: str
    name: str
    side: str
    model: str


def add_series(db: Database, scope: str, names: Sequence[str], models: Sequence[str]) -> None:
    db.execute(
        f"""
        WITH added AS (
            INSERT INTO risk.series (scope, name, side, model)
            SELECT %(scope)s, name, side, model
            FROM unnest(%(names)s::text[]) name, unnest(%(sides)s) side, unnest(%(models)s::text[]) model
            EXCEPT SELECT scope, name, side, model FROM risk.series
            ORDER BY name, model, side
            RETURNING series_id
        )
        INSERT INTO risk.members SELECT series_id, {PACK}, {SLOT} FROM added
        """,
        {"scope": scope, "names": list(names), "sides": list(SIDES[scope]), "models": list(models)},
    )


def analyze(db: Database) -> None:
    """These tables are too small for autovacuum to look at, and without their sizes the views plan badly."""
    db.execute(
        """
        SELECT risk.analyze_table(oid) FROM pg_class
        WHERE oid = ANY(%s::regclass[]) AND reltuples <= 0 AND pg_relation_size(oid) > 0
        """,
        [[f"risk.{table}" for table in SMALL_TABLES]],
    )


def series(db: Database, scope: str, has_model: bool = True) -> list[Series]:
    """Every series of a scope that was ever planned, with those of one name next to each other."""
    return _series(db, "scope = %s AND (model <> %s) = %s", [scope, NO_MODEL, has_model])


def of_names(db: Database, names: Collection[tuple[str, str]]) -> list[Series]:
    """Every series of these scopes and names."""
    named = _series(db, "name = ANY(%s::text[])", [[name for _, name in names]])
    return [each for each in named if (each.scope, each.name) in names]


def _series(db: Database, condition: str, values: Sequence[Any]) -> list[Series]:
    query = f"SELECT series_id, scope, name, side, model FROM risk.series WHERE {condition} ORDER BY name, 1"
    return [Series(*row) for row in db.rows(query, values)]


def model_version(db: Database, scope: str, model: str, definition: dict[str, Any]) -> int:
    values = {"scope": scope, "model": model, "definition": json.dumps(definition)}
    named = "FROM risk.model_versions WHERE scope = %(scope)s AND model = %(model)s"
    return db.value(f"SELECT model_version_id {named} AND definition = %(definition)s", values) or db.value(
        f"""
        INSERT INTO risk.model_versions (scope, model, version, definition)
        SELECT %(scope)s, %(model)s, count(*) + 1, %(definition)s {named} RETURNING model_version_id
        """,
        values,
    )


def name_parameters(db: Database, model_version_id: int, parameters: Sequence[str]) -> None:
    db.execute(
        "UPDATE risk.model_versions SET parameters = %s WHERE model_version_id = %s AND parameters IS NULL",
        [list(parameters), model_version_id],
    )


def grid(db: Database, computed: Grid, reported: Grid) -> int:
    columns = "confidences, horizons, reported_confidences, reported_horizons"
    row = "(%s::float8[], %s::integer[], %s::float8[], %s::integer[])"
    values = [list(axis) for each in (computed, reported) for axis in (each.confidences, each.horizons)]
    if known := db.value(f"SELECT grid_id FROM risk.grids WHERE ({columns}) = {row}", values):
        return known
    grid_id = db.value(f"INSERT INTO risk.grids ({columns}) VALUES {row} RETURNING grid_id", values)
    db.execute(
        """
        INSERT INTO risk.cells
        SELECT grid_id, (level - 1) * cardinality(horizons) + place, level, place, confidence, horizon,
               confidence = ANY(reported_confidences) AND horizon = ANY(reported_horizons)
        FROM risk.grids, unnest(confidences) WITH ORDINALITY c(confidence, level),
             unnest(horizons) WITH ORDINALITY h(horizon, place)
        WHERE grid_id = %s
        """,
        [grid_id],
    )
    return grid_id


def keep_trading_days(db: Database, days: Days) -> None:
    """Make the stored calendar agree with these days, from the first of them to the last."""
    span = [days[0].item(), days[-1].item()]
    stored = db.arrays("SELECT day FROM risk.trading_days WHERE day BETWEEN %s AND %s", span)["day"]
    closed = np.setdiff1d(stored, days).tolist()
    db.execute("DELETE FROM risk.trading_days WHERE day = ANY(%s::date[])", [closed])
    db.write_arrays("risk.trading_days", {"day": np.setdiff1d(days, stored)})


def first_moved_day(db: Database, days: Days) -> dt.date | None:
    """The first day on which these differ from the calendar of the runs so far, as far as that reaches."""
    if not len(stored := db.arrays("SELECT day FROM risk.trading_days")["day"]):
        return None
    moved = np.setxor1d(stored, days[(days >= stored.min()) & (days <= stored.max())])
    return min(moved.tolist(), default=None)


def scenarios(db: Database, wanted: Sequence[tuple[str, str, int]]) -> list[int]:
    """The id of each name, kind and rank."""
    known = {row[1:]: row[0] for row in db.rows("SELECT scenario_id, name, kind, rank FROM risk.scenarios")}
    insert = "INSERT INTO risk.scenarios (name, kind, rank) VALUES (%s, %s, %s) RETURNING scenario_id"
    return [known.get(row) or db.value(insert, row) for row in wanted]


def rule_set(db: Database, rules: Sequence[str]) -> int:
    values = [list(rules)]
    return db.value("SELECT rule_set_id FROM risk.rule_sets WHERE rules = %s::text[]", values) or db.value(
        "INSERT INTO risk.rule_sets (rules) VALUES (%s::text[]) RETURNING rule_set_id", values
    )
