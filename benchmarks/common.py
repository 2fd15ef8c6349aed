"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# A first, untimed call must compile, however small its work.
os.environ["SSPM_ALWAYS_COMPILE"] = "1"


class Line(NamedTuple):
    work: str
    ours: str
    peer: str
    figure: str
    target: str
    met: bool | None


def ratio_line(work, ours, peer, ratio, least):
    return Line(work, ours, peer, f"{ratio:,.2f}×", f"≥ {least}×", ratio >= least)


def skipped(work, reason):
    return Line(work, "", "", f"skipped: {reason}", "", None)


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def best_times(functions, rounds):
    """The least time of each function. They take turns, so a slow spell of the machine falls on all."""
    return [min(times) for times in zip(*([timed(each)[0] for each in functions] for _ in range(rounds)), strict=True)]


def in_new_process(module, function, *arguments):
    """The function's result, and the peak memory of a process that did nothing else, in MB."""
    code = (
        f"import json, re, {module}; result = {module}.{function}(*{arguments!r}); "
        r"peak = re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1]; "
        "print(json.dumps([result, int(peak) / 1024]))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parent, stdout=subprocess.PIPE, check=True
    )
    return json.loads(printed.stdout.splitlines()[-1])
