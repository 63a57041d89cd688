"""A whole `riskengine run` on a new price file: beside a plain script, and at ten times the assets.

Each side is timed from the start of its process to the end, with the embedded Postgres already running.
They take turns, and a figure is the median over the days. The first day is not counted: it fills the caches
of compiled code on both sides.
"""

from pathlib import Path
from statistics import median

from desk import YEAR, Size, copy_of, long_form
from market import BOOKS
from turns import in_turns
from verdicts import verdict

ASSETS, DAYS = 500, 3
# The median difference allowed between the two sides. The script's `blend` has a simpler tail, and its `dcc`
# does not shrink correlations.
VAR_TOLERANCES = {"hs_dual": 1e-6, "ewma": 1e-6, "dcc": 0.05, "blend": 0.15}
FIT_TOLERANCES = {"alpha": 0.01, "gamma": 0.01, "beta": 0.02, "nu": 0.5, "a": 0.01, "b": 0.05}


def measure(folder):
    yield from against_plain(folder)
    yield from at_scale(folder)


def timed(titles, *contenders):
    """Each one's median seconds."""
    found = []
    for title, (_, *days) in zip(titles, in_turns(1 + DAYS, *contenders), strict=True):
        found.append(median(day.wall for day in days))
        print(
            f"{title}: {found[-1]:.2f} s ({', '.join(f'{day.wall:.2f}' for day in days)}); "
            f"processor {median(day.processor for day in days):.2f} s, "
            f"and Postgres {median(day.postgres for day in days):.2f} s; "
            f"{max(day.peak_bytes for day in days) / 1e9:.2f} GB"
        )
    return found


def against_plain(folder):
    with copy_of(Size(ASSETS, 1, ASSETS, YEAR), folder) as desk:
        desk.add_books(BOOKS)
        desk.db.execute(
            """
            CREATE SCHEMA plain;
            CREATE TABLE plain.closes (date date, ticker text, close float8, PRIMARY KEY (date, ticker));
            CREATE TABLE plain.positions (date date, portfolio text, ticker text, quantity float8)
            """
        )
        desk.db.write_frame("plain.closes", long_form(desk.past))
        desk.db.write_frame("plain.positions", desk.positions)
        desk.db.execute("VACUUM ANALYZE plain.closes")
        ours, theirs = timed(
            (f"{ASSETS} assets, {BOOKS} books, a year stored", "the plain script"),
            desk.whole_day,
            lambda day: desk.whole(
                Path(__file__).with_name("plain.py"), desk.day_file(day, desk.workspace.home)
            ),
        )
        yield verdict("a whole day, times as fast as a plain script", theirs / ours, least=8)
        yield agreement(desk.db)


def agreement(db):
    """Whether both sides made the same fits."""
    figures = db.rows(
        """
        SELECT model, percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(p.var / r.var - 1))
        FROM plain.var p
        JOIN reporting.var_daily r USING (as_of_date, scope, name, side, model, confidence, horizon_days)
        GROUP BY model
        """
    )
    fits = db.rows(
        """
        SELECT parameter, percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(p.estimate - r.estimate))
        FROM plain.fits p JOIN reporting.model_fits r USING (as_of_date, scope, name, model, parameter)
        GROUP BY parameter
        """
    )
    differences, most = dict(figures + fits), VAR_TOLERANCES | FIT_TOLERANCES
    print(
        "Median differences from the script: " + ", ".join(f"{name} {differences[name]:.1g}" for name in most)
    )
    worst = max(differences[name] / most[name] for name in most)
    return verdict("the largest difference from the script's figures, over its tolerance", worst, most=1)


def at_scale(folder):
    sizes = [Size(times * ASSETS, BOOKS, ASSETS, 12) for times in (1, 10)]
    with copy_of(sizes[0], folder) as small, copy_of(sizes[1], folder) as large:
        few, many = timed([size.label for size in sizes], small.whole_day, large.whole_day)
    yield verdict("a whole day of 5,000 assets, over one of 500", many / few, most=6)
