"""Puts the report together as one file that needs nothing else."""

import base64
import datetime as dt
import gzip
import hashlib
import re
from contextlib import suppress
from importlib import resources
from importlib.metadata import version
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket
from markupsafe import Markup

from riskengine import formats
from riskengine.issues import wording
from riskengine.report import attention, history, packing, risk, run_state, tree, trust
from riskengine.report.day import Day, Row
from riskengine.store.db.database import Database

SCRIPTS = ("unpacking.js", "charts.js", "names.js", "tree.js", "page.js")
OPENING = re.compile(rb"<!doctype html>.{0,1000}<title>Market risk, \d{4}-\d\d-\d\d</title>", re.DOTALL)


def render(db: Database, date: dt.date | None, now: dt.datetime) -> tuple[dt.date, str]:
    """The report of a published day, by default the last, from one moment of the views."""
    with db.snapshot():
        day = Day.of(db, date)
        items = attention.of(day)
        noted = {name for item in items if item.code not in attention.SWEEPING for name, _ in item.lines}
        past = history.load(day, noted)
        content: Row = {
            "facts": run_state.of(day, now),
            "items": items,
            "portfolios": risk.portfolios(day, past.days[0].item()),
            "assets": risk.assets(day, [name for scope, name in past.names if scope == "asset"]),
            "asset_count": len({key.name for key in day.official if key.scope == "asset"}),
            "comparison": trust.comparison(day, past),
            "names": past.names,
            "places": {name: place for place, name in enumerate(past.names)},
            "days": past.days.astype(str).tolist(),
        }
        packed = _packed(content, trust.details(day, past), past)
    plotly = _static("vendor/plotly-cartesian.min.js.gz")
    scripts = [_static("vendor/fflate.min.js"), b"\n".join(map(_static, SCRIPTS))]
    return day.date, _templates().get_template("report.html").render(
        content,
        day=day,
        now=now,
        searched_from=tree.SEARCHED_FROM,
        limited=wording.MEASURES,
        nav_doubts=wording.NAV_STATUSES,
        version=version("riskengine"),
        style=Markup(_static("report.css").decode()),
        packed=packed | {"plotly": packing.as_text(plotly)},
        scripts=[Markup(script.decode()) for script in scripts],
        # The browser then runs these scripts and no other, whatever a name contains.
        digests=[_digest(script) for script in (*scripts, gzip.decompress(plotly))],
    )


def is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(OPENING.match(file.read(2000).lstrip()))


def _packed(content: Row, names: list[Row], past: history.History) -> dict[str, str]:
    """All that only the script reads. A chart names its key in the data as its source."""
    series = {name: packing.series(*each) for name, each in trust.series(past).items()}
    data = {
        "days": content["days"],
        "names": names,
        "layouts": {name: layout for name, (layout, _) in series.items()},
        **{f"correlations-{book['place']}": book["correlations"] for book in content["portfolios"]},
        **{f"{scope}-comparison": rows for scope, rows in content["comparison"].items()},
    }
    return {"data": packing.document(data)} | {name: text for name, (_, text) in series.items()}


def _digest(script: bytes) -> str:
    # A browser takes it after it has made all line ends alike, and a checkout may have changed ours.
    return base64.b64encode(hashlib.sha256(script.replace(b"\r\n", b"\n")).digest()).decode()


def _static(name: str) -> bytes:
    return (resources.files(__package__) / "static" / name).read_bytes()


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Keeps compiled templates as Python keeps modules: beside the source, if it may write there."""

    def __init__(self) -> None:
        super().__init__(str(Path(__file__).with_name("__pycache__")), f"jinja-{version('jinja2')}-%s")

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_Compiled(),
    )
    environment.filters |= formats.FILTERS
    return environment
