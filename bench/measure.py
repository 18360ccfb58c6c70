"""Times one job in a process of its own. Linux only: memory is read from /proc."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "examples"))


class Job(NamedTuple):
    run: Callable[[], Any]
    error: Callable[[Any], float]  # of what `run` returns; not timed


class Figures(NamedTuple):
    seconds: float  # the best of the runs
    megabytes: float  # the peak above what the process held before the first run
    error: float


def environment() -> dict[str, str]:
    limits = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    return os.environ | limits | {"PYTHONPATH": f"{HERE}{os.pathsep}{HERE.parent / 'examples'}"}


def measure(*jobs: str) -> list[Figures]:
    """Jobs given together share a process, so only the largest shows its own memory."""
    output = subprocess.check_output([sys.executable, __file__, *jobs], env=environment())
    return [Figures(*row) for row in json.loads(output.splitlines()[-1])]


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _run_here(name: str) -> Figures:
    from jobs import all_jobs

    job = all_jobs()[name]()
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, times = _megabytes("VmRSS"), list[float]()
    while sum(times) < (3 if len(times) < 5 else 0.5):
        result = None
        start = time.perf_counter()
        result = job.run()
        times.append(time.perf_counter() - start)
    return Figures(min(times), _megabytes("VmHWM") - before, float(job.error(result)))


if __name__ == "__main__":
    print(json.dumps([_run_here(name) for name in sys.argv[1:]]))
