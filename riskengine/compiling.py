"""Compiles with numba, and keeps the result on disk wherever that is possible."""

import fcntl
import functools
import hashlib
import itertools
import logging
import os
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, ccallback, registry
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)

NOTICE = "Compiling the calculations for this machine. It can take a minute, and is done once."
SECONDS_BETWEEN_REPORTS = 4


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Without the interpreter's lock, and with division by zero giving infinity."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compiled at once, for a caller that knows only its `address`."""
    found: Any = ccallback.CFunc(function, (signature.args, signature.return_type), {}, {})
    found._cache = _Cache(function)
    found.compile()
    return found


def inlined(function: Callable[..., Any]) -> Any:
    """For inner loops. Around a call that stays a call, numba counts references to every array."""
    return compiled(function, forceinline=True)


def summing(function: Callable[..., Any]) -> Any:
    """Sums may be split over vector lanes. Their order depends only on their length."""
    return compiled(function, fastmath={"reassoc", "contract"})


def threads() -> int:
    """How many cores may be used."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def spread(work: Callable[[slice], Any], count: int, parts: int) -> None:
    """Run compiled work on `count` rows, in at most so many parts, on threads that end with it."""
    parts = min(parts, count, 8 * threads())  # more parts than threads, since rows differ in cost
    if min(parts, threads()) < 2:
        work(slice(0, count))
        return
    ends = [count * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(threads()) as pool:
        list(pool.map(work, itertools.starmap(slice, itertools.pairwise(ends))))


def receipt(work: str) -> Path | None:
    """A file among the cached code, by which to note that `work` is compiled. None if nothing can be cached.

    Its name changes with the package's sources, the processor, numba and Python.
    """
    if not (files := _Cache(lambda: None).files):
        return None
    machine = registry.cpu_target.target_context.codegen().magic_tuple()
    identity = repr((work, _digest("**/*.py"), machine, numba.__version__, sys.version))
    return Path(files.cache_path) / f"receipt_{hashlib.sha256(identity.encode()).hexdigest()[:20]}.nbc"


class _Progress:
    """Tells the log that this process is compiling, and how far it has come. numba's lock guards it."""

    done, reported = 0, 0.0

    def begin(self) -> None:
        if not self.reported:
            log.info(NOTICE)
            self.reported = time.monotonic()

    def advance(self) -> None:
        self.done += 1
        if time.monotonic() - self.reported > SECONDS_BETWEEN_REPORTS:
            log.info("Compiling: %d done so far", self.done)
            self.reported = time.monotonic()


_progress = _Progress()


class _Cache(caching.NullCache):
    """numba's cache of one function, made quick to read and safe for processes that compile side by side."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba notices a change only in the function's own file, not in what it calls or traces.
        function.__qualname__ += f"_{_sources()}"
        self.function = function

    @functools.cached_property
    def files(self) -> Any:
        """numba tries the package's folder and then the user's cache. Last comes the temporary folder."""
        with suppress(RuntimeError):
            return caching.FunctionCache(self.function)
        if not (folder := _private_folder()):
            return None
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        return caching.FunctionCache(self.function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first set up its whole compiler. Code that is compiled needs only the runtime.
        rtsys.initialize(context)
        if self.files:
            with _locked(self.files.cache_path, fcntl.LOCK_SH):
                if (found := self.files._load_overload(signature, context)) is not None:
                    return found
        _progress.begin()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self.files:
            with _locked(self.files.cache_path, fcntl.LOCK_EX):
                self.files.save_overload(signature, result)
        _progress.advance()


@contextmanager
def _locked(folder: str, kind: int) -> Iterator[None]:
    """numba writes an index and then the code. Two writers could file one signature's code under another."""
    with ExitStack() as stack:
        with suppress(OSError):  # not every file system has locks
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, kind)
        yield


def _sources() -> str:
    options = (f"market/options/{name}.py" for name in ("arithmetic", "european", "american", "shortcut"))
    return _digest("compiling.py", "models/core/*.py", "models/garch/parts/*.py", *options)


@functools.cache
def _digest(*patterns: str) -> str:
    files = [file for pattern in patterns for file in sorted(Path(__file__).parent.glob(pattern))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]


def _private_folder() -> Path | None:
    """Cached code is run, so a folder that someone else could write to is not used."""
    try:
        folder = Path(tempfile.gettempdir()) / f"riskengine-numba-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    return folder if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700 else None
