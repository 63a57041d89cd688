"""Any row comes out of a pack as it went in, and the pipeline's role cannot change one."""

import numpy as np
import psycopg2
import pytest

from riskengine.pipeline import session
from riskengine.store.packs import packing, removal
from riskengine.store.packs.layout import CHECKPOINT, LAYOUTS
from riskengine.store.results import catalogue
from tests.support.desk import closes

# Few, so that they repeat within a pack and between packs.
FLOATS = ["NaN", "Infinity", "-Infinity", "0", "-0", "1", "0.1", "0.10000000000000002", "5e-324", "-1e300"]
REALS = ["NaN", "0", "-0", "1e-45", "0.1", "3e38"]
DAYS = [str(np.datetime64(CHECKPOINT) + 14 * n) for n in range(3)]
VALUES = {16: ["t", "f"], 21: ["-1", "0", "7"], 23: ["0", "1", "32767"], 700: REALS, 701: FLOATS, 1082: DAYS}
ELEMENTS = {1005: 21, 1007: 23, 1021: 700, 1022: 701}


@pytest.fixture(scope="module")
def published(new_desk):
    desk = new_desk()
    desk.load(closes(days=255))
    desk.run()
    return desk


def made_up(db, name, random, series):
    """A table of rows with any values and any widths."""

    def value(oid):
        if oid not in ELEMENTS:
            return str(random.choice(VALUES[oid]))
        return "{" + ",".join(random.choice(VALUES[ELEMENTS[oid]], random.choice([0, 1, 2, 3, 3, 6]))) + "}"

    types = db.types(f"TABLE risk.{name}")
    rows = [
        {column: value(oid) for column, oid in types.items()}
        | {"series_id": each, "day": day, "added_by": 2, "superseded_by": random.choice([None, None, 3])}
        for each in series
        for day in DAYS
        if random.random() < 0.8
    ]
    db.execute(f"CREATE TEMPORARY TABLE made_{name} AS TABLE risk.{name} WITH NO DATA")
    db.execute(
        f"INSERT INTO made_{name} VALUES {', '.join(['%s'] * len(rows))}", [tuple(r.values()) for r in rows]
    )


def texts(db, table, condition="true"):
    return sorted(db.column(f"SELECT t::text FROM {table} t WHERE added_by = 2 AND {condition}"))


@pytest.mark.parametrize("seed", range(2))
def test_any_rows_come_back_bit_for_bit_and_outlive_the_deletion_of_their_neighbours(published, seed):
    random = np.random.default_rng(seed)
    with published.connect() as db, db.trial():
        catalogue.add_series(db, "asset", [f"N{n}" for n in range(15)], ["any"])
        series = db.column("SELECT series_id FROM risk.series")
        for name, layout in LAYOUTS.items():
            made_up(db, name, random, series)
            packing.add_table(db, layout, f"made_{name}")
            assert texts(db, f"risk.{name}") == texts(db, f"made_{name}") != []
        assert db.value("SELECT max(var_step) FROM risk.shapes_of_backtests") > 2

        sources = "forecasts", "capital"
        removal.remove(db, dict.fromkeys(sources, "added_by = 2 AND mod(series_id, 3) = 0"))
        for source in sources:
            assert db.execute(f"DELETE FROM made_{source} WHERE mod(series_id, 3) = 0") > 0
        for name in LAYOUTS:
            assert texts(db, f"risk.{name}") == texts(db, f"made_{name}")


def test_backtests_hold_no_copy_of_the_figures_that_they_judge(published):
    assert published.value("SELECT bool_and(var_step > 0 AND es_step > 0) FROM risk.shapes_of_backtests")


@pytest.fixture
def pipeline(published, monkeypatch):
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", published.url)
    with session.connect(published.workspace, session.load_settings(published.workspace)) as db:
        yield db


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE risk.packed_forecasts SET shapes[3] = NULL",
        "UPDATE risk.packed_forecasts SET shapes[3] = shapes[3] + 1, superseded_by = 9",
        "UPDATE risk.packed_forecasts SET shapes = '{}', superseded_by = 9",
        "UPDATE risk.packed_forecasts SET floats[1] = 2",
        "UPDATE risk.shapes_of_forecasts SET status = 1",
        "DELETE FROM risk.shapes_of_backtests",
        "UPDATE risk.members SET slot = slot + 30",
        "DELETE FROM risk.members",
        "UPDATE risk.sample_tests SET p_values[2] = 0.123",
        "UPDATE risk.sample_tests SET independence_lrs = '{}'",
        "UPDATE risk.sample_tests SET kupiec_lr = 0",
        "DELETE FROM risk.sample_tests",
        "DELETE FROM risk.exact_p_values",
    ],
)
def test_the_pipeline_cannot_change_or_hide_a_packed_figure(pipeline, statement):
    with pytest.raises(psycopg2.errors.InsufficientPrivilege), pipeline.trial():
        pipeline.execute(statement)


def test_superseding_part_of_a_pack_keeps_the_rest_current(pipeline):
    figures = "SELECT series_id, day, added_by, var, es FROM risk.forecasts ORDER BY 1, 2"
    with pipeline.trial():
        before = pipeline.rows(figures)
        pipeline.execute("UPDATE risk.packed_forecasts SET shapes[3] = NULL, superseded_by = 9")
        assert pipeline.rows(figures) == before
        assert pipeline.column(
            "SELECT DISTINCT series_id FROM risk.forecasts WHERE superseded_by IS NULL"
        ) == [3]
