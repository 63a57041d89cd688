"""What the library exchange_calendars knows.

Importing it and building a calendar takes longer than most commands. So its answers are kept in the user's
cache folder, under a name that changes with the installed packages. The user's own days are never in there.
"""

import datetime as dt
import functools
import hashlib
import importlib.util
import json
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

EARLIEST = dt.date(1970, 1, 1)

_BUILDING = threading.Lock()


class Exchange(NamedTuple):
    sessions: list[int]  # in days since 1970-01-01
    closes: list[int]  # by session, in seconds after its midnight on the exchange's clock
    timezone: str
    weekmask: str
    end: dt.date


@functools.cache
def names() -> dict[str, str]:
    """Each name and alias of a calendar, with the name that it stands for."""
    return _kept(_names)


@functools.cache
def named(name: str) -> Exchange:
    found = _kept(_built, names()[name], horizon().isoformat())
    return Exchange(end=dt.date.fromisoformat(found.pop("end")), **found)


def horizon() -> dt.date:
    """No calendar goes beyond the end of the year after next."""
    return dt.date(dt.date.today().year + 2, 12, 31)


def _names() -> dict[str, str]:
    import exchange_calendars

    return {name: exchange_calendars.resolve_alias(name) for name in exchange_calendars.get_calendar_names()}


def _built(name: str, until: str) -> dict[str, Any]:
    import exchange_calendars
    import pandas as pd

    # Without `start` the library reaches back only twenty years. Some calendars have bounds of their own.
    exchange = exchange_calendars.calendar_utils._default_calendar_factories[name]
    first, last = pd.Timestamp(EARLIEST), pd.Timestamp(until)
    first, last = max(first, exchange.bound_min() or first), min(last, exchange.bound_max() or last)
    with _holidays_until(last + pd.DateOffset(years=1)):
        calendar = exchange(start=first, end=last)
    closes = calendar.closes.dt.tz_convert(calendar.tz).dt.tz_localize(None)
    return {
        "sessions": closes.index.to_numpy("datetime64[D]").astype(int).tolist(),
        "closes": (closes - closes.index).dt.total_seconds().astype(int).tolist(),
        "timezone": str(calendar.tz),
        "weekmask": calendar.weekmask,
        "end": last.date().isoformat(),
    }


@contextmanager
def _holidays_until(last: dt.datetime) -> Iterator[None]:
    """Left alone, pandas works out holidays to the year 2200, which is half the cost of a calendar."""
    from pandas.tseries.holiday import AbstractHolidayCalendar

    with _BUILDING:
        usual, AbstractHolidayCalendar.end_date = AbstractHolidayCalendar.end_date, last
        try:
            yield
        finally:
            AbstractHolidayCalendar.end_date = usual


def _kept(ask: Callable[..., dict[str, Any]], *arguments: str) -> dict[str, Any]:
    """The answer from its file. If that is missing or damaged, ask the library and write the file."""
    if not (folder := _folder()):
        return ask(*arguments)
    question = repr((_installation(), ask.__name__, arguments)).encode()
    file = folder / _digest(question).decode()
    with suppress(OSError):
        check, _, text = file.read_bytes().partition(b"\n")
        if check == _digest(question + text):
            return json.loads(text)
    text = json.dumps(answer := ask(*arguments), separators=(",", ":")).encode()
    # The check also tells a file that another process is still writing, or that a full disk cut short.
    with suppress(OSError):
        file.write_bytes(_digest(question + text) + b"\n" + text)
    return answer


def _folder() -> Path | None:
    """Figures rest on the trading days, so a folder that someone else could write to is not used."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    folder = cache / "riskengine" / "calendars"
    with suppress(OSError):
        if folder.is_absolute():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = folder.stat()
            if found.st_uid == os.getuid() and not found.st_mode & 0o022:
                return folder
    return None


@functools.cache
def _installation() -> bytes:
    """Changes with this file, with any of the library's, and with the version of any package beside it."""
    spec = importlib.util.find_spec("exchange_calendars")
    assert spec and spec.origin
    library = Path(spec.origin).parent
    files = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in library.rglob("*.py")]
    versions = [each.name for each in library.parent.glob("*.dist-info")]
    return _digest(repr((sorted(files), sorted(versions))).encode() + Path(__file__).read_bytes())


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
