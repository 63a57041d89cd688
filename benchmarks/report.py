"""The report of 500 assets and 20 books with a year stored, beside the release's report of the same views.

    python benchmarks/targets.py report [--keep FOLDER]

Opening is timed too, where Chromium is installed.
"""

import shutil
import sys
from statistics import median

import baseline
import market
from desk import YEAR, Size, copy_of
from verdicts import verdict

sys.path.append(str(baseline.ROOT))
from tests.support.browser import chromium, console_errors

TURNS = 3
SIZE = Size(500, 1, 500, YEAR)
# The release's command would refuse a newer database, but its report reads only the public views.
WRITE = """
import datetime as dt, importlib, os, pathlib, sys
tree, module, file = sys.argv[1:]
sys.path.insert(0, tree)
from riskengine.report import page
db = importlib.import_module(module).Database(os.environ["PLAIN_DATABASE_URL"])
pathlib.Path(file).write_text(page.render(db, None, dt.datetime.now(dt.UTC))[1], "utf-8")
"""
OPENED = "return performance.getEntriesByType('navigation')[0].loadEventEnd / 1000"
CHOOSE = """
    const start = performance.now();
    document.querySelectorAll("#assets a")[arguments[0]].click();
    return (performance.now() - start) / 1000;
"""


def measure(folder, size=SIZE):
    pages = {"the release": folder / "released_report.html", "this code": folder / "report.html"}
    code = [
        (baseline.checkout(folder), "riskengine.store.database"),
        (baseline.ROOT, "riskengine.store.db.database"),
    ]
    with copy_of(size, folder) as desk:
        desk.add_books(market.BOOKS)
        desk.whole_day(0)
        turns = [
            [desk.whole("-c", WRITE, *its, page) for its, page in zip(code, pages.values(), strict=True)]
            for _ in range(TURNS)
        ]
    for (title, page), costs in zip(pages.items(), zip(*turns, strict=True), strict=True):
        cost = sorted(costs, key=lambda cost: cost.wall)[TURNS // 2]
        print(
            f"{title}: {page.stat().st_size / 1e6:.2f} MB, written in {cost.wall:.1f} s with imports; "
            f"processor {cost.processor:.1f} s and Postgres {cost.postgres:.1f} s"
        )
    if shutil.which("chromium") and shutil.which("chromedriver"):
        show_use(pages)
    released, ours = (page.stat().st_size for page in pages.values())
    yield verdict(f"of the release's size, the report of {size.assets:,} assets", ours / released, most=0.25)


def show_use(pages):
    with chromium() as browser:
        for title, page in pages.items():
            opened = median(
                browser.get(page.as_uri()) or browser.execute_script(OPENED) for _ in range(TURNS)
            )
            chosen = median(browser.execute_script(CHOOSE, turn) for turn in range(TURNS))
            if errors := console_errors(browser):
                sys.exit(f"The page of {title} has errors: {errors}")
            print(f"{title}: opened in {opened:.2f} s; another asset's charts are drawn in {chosen:.2f} s")
