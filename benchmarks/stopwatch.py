"""How a timed process reports to the benchmark that started it. Imports nothing that takes time."""

import json
import time
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def lap(laps):
    """Add the wall and processor seconds of a block to `laps`, with the seconds of any steps it notes."""
    steps, wall, processor = {}, time.perf_counter(), time.process_time()
    yield steps
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    laps.append({"wall": wall, "processor": processor, "steps": steps, "peak_bytes": peak_bytes()})


def peak_bytes(pid="self"):
    """getrusage would also count the parent's memory at the fork."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def report(laps, file):
    Path(file).write_text(json.dumps(laps))
