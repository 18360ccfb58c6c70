"""Prints a table with each job beside its peer. Arguments pick the rows whose titles begin so."""

import platform
import subprocess
import sys
from collections.abc import Iterator
from typing import NamedTuple

from measure import HERE, Figures, environment, measure


class Comparison(NamedTuple):
    title: str
    jobs: list[str]
    peer: str
    peer_jobs: list[str]


def comparisons() -> Iterator[Comparison]:
    def ten(kind: str) -> list[str]:
        return [f"{kind}/{k}" for k in range(10)]

    for kind, title in (("solve", "`solve()`"), ("qt", '`solve("qt")`'), ("G", "QT G and R")):
        yield Comparison(f"{title}, ten problems", ten(kind), "truncation", ten("truncation"))
        yield Comparison(f"{title}, load 0.95", [f"{kind}@0.95"], "truncation", ["truncation@0.95"])
    yield Comparison("`solve()`, load 0.9999", ["solve@0.9999"], "itself at 0.9", ["solve@0.9"])
    yield Comparison('`solve("qt")`, load 0.99', ["qt@0.99"], "`solve()`", ["solve@0.99"])
    yield Comparison("Bursty tandem", ["bursts"], "truncation", ["bursts/box"])
    yield Comparison("The same, once built", ["bursts/built"], "truncation", ["bursts/box"])
    yield Comparison("Its 99th percentile", ["bursts/p99"], "its `solve()`", ["bursts/named"])
    for k in (2, 3):
        title, job = f"Its transient, t = 1e{k}", f"transient/{k}"
        yield Comparison(title, [job], "expm_multiply", [f"{job}/box"])
    for job, title in (("6", "t = 1e6"), ("12", "t = 1e12"), ("many", "100 times to 1e3")):
        yield Comparison(
            f"Its transient, {title}", [f"transient/{job}"], "itself at 1e3", ["transient/3"]
        )
    yield Comparison("Erlang tandem, 2 modes", ["erlang/2"], "truncation", ["erlang/2/box"])
    for m in (20, 200):
        title, fewer = f"Erlang tandem, {m} modes", m // 10
        yield Comparison(title, [f"erlang/{m}"], f"itself at {fewer}", [f"erlang/{fewer}"])
    yield Comparison("Fork-join of 3, load 0.7", ["fork-join"], "truncation", ["fork-join/box"])
    yield Comparison("3 stations in series, load 0.95", ["series"], "Ciw", ["series/ciw"])
    for counters, load in ((3, 0.95), (4, 0.9), (5, 0.8), (6, 0.8)):
        title, job = f"{counters} priority classes, load {load}", f"priority/{counters}"
        yield Comparison(title, [job], "truncation of 2 queues", ["truncation@0.95"])
    for m in (4, 16, 128, 512):
        for peer in ("BuTools", "SMCSolver"):
            yield Comparison(f"G and R, {m} phases", [f"qtqbd/3x{m}"], peer, [f"{peer}/3x{m}"])
    for shape in ("20x16", "200x4"):
        title = "M/G/1 G, {} blocks of {}".format(*shape.split("x"))
        yield Comparison(title, [f"qtqbd/{shape}"], "SMCSolver", [f"SMCSolver/{shape}"])
    yield Comparison("Exponential, 512 blocks of 4", ["exponential"], "SciPy expm", ["expm"])
    for name in ("inv", "expm"):
        title, job = f"FiniteQT `{name}`, order", f"finite/{name}/"
        yield Comparison(f"{title} 4096", [job + "4096"], "SciPy", [job + "dense"])
        yield Comparison(f"{title} 1e9", [job + str(10**9)], "itself at 4096", [job + "4096"])
    yield Comparison("FiniteQT G and R, buffer 1e5", ["buffer"], "no buffer", ["buffer/none"])
    for name in ("product", "inverse"):
        for k in (4, 5, 6):
            title, smaller = f"QT {name}, band 1e{k}", f"itself at 1e{k - 1}"
            yield Comparison(title, [f"{name}/{k}"], smaller, [f"{name}/{k - 1}"])


class Run:
    """Measures each list of jobs once."""

    def __init__(self) -> None:
        self._seen: dict[tuple[int | str, ...], list[Figures]] = {}

    def each(self, jobs: list[str], threads: int = 1) -> list[Figures]:
        if (threads, *jobs) not in self._seen:
            self._seen[threads, *jobs] = measure(*jobs, threads=threads)
        return self._seen[threads, *jobs]

    def take_turns(self, jobs: list[str], rounds: int) -> None:
        """Keeps each job's best round, for jobs whose ratios a brief slow spell would spoil."""
        found = [[measure(job) for job in jobs] for _ in range(rounds)]
        for job, figures in zip(jobs, zip(*found, strict=True), strict=True):
            self._seen[1, job] = min(figures)

    def total(self, jobs: list[str], threads: int = 1) -> Figures:
        seconds, megabytes, errors = zip(*self.each(jobs, threads), strict=True)
        return Figures(sum(seconds), max(megabytes), max(errors))


def _digits(x: float) -> str:
    return f"{float(f'{x:.3g}'):g}"


def _row(run: Run, comparison: Comparison) -> list[str]:
    ours, peer = run.total(comparison.jobs), run.total(comparison.peer_jobs)
    ours2, peer2 = run.total(comparison.jobs, 2), run.total(comparison.peer_jobs, 2)
    ratio = peer.seconds / ours.seconds
    return [
        comparison.title,
        comparison.peer,
        f"{_digits(1e3 * ours.seconds)} / {_digits(1e3 * peer.seconds)}",
        _digits(ratio) if ratio >= 1 else f"1/{_digits(1 / ratio)}",
        f"{ours.megabytes:.1f} / {peer.megabytes:.1f}",
        f"{ours.error:.0e} / {peer.error:.0e}",
        f"{_digits(1e3 * ours2.seconds)} / {_digits(1e3 * peer2.seconds)}",
    ]


_START_UP = """
import time, numpy, scipy.linalg, pyfftw
start = time.perf_counter()
import qtqbd
qtqbd.models.jackson(1, 2, 0.4).solve().mean()
print(time.perf_counter() - start)
"""


def _python(*arguments: str) -> str:
    return subprocess.check_output([sys.executable, *arguments], env=environment(1), text=True)


def main() -> None:
    print(f"Python {platform.python_version()}, {platform.machine()}. Cells are qtqbd / peer.\n")
    print("| Job | Peer | Time (ms) | Speed-up | Memory (MB) | Error | Two BLAS threads (ms) |")
    print("| --- " * 7 + "|")
    run = Run()
    chosen = [c for c in comparisons() if c.title.startswith(tuple(sys.argv[1:]) or "")]
    bands = [job for c in chosen if "band" in c.title for job in c.peer_jobs + c.jobs]
    run.take_turns(list(dict.fromkeys(bands)), 3)
    for comparison in chosen:
        print("| " + " | ".join(_row(run, comparison)) + " |", flush=True)
    if sys.argv[1:]:
        return
    first = next(comparisons())
    pairs = zip(run.each(first.jobs), run.each(first.peer_jobs), strict=True)
    least = min(peer.seconds / ours.seconds for ours, peer in pairs)
    print(f"\n- The least speed-up of `solve()` on any of the ten problems: {least:.1f}.")
    print(_python(str(HERE / "threads.py")), end="")
    start_up = min(float(_python("-c", _START_UP)) for _ in range(5))
    print(f"- Import and first solve, after the dependencies: {1e3 * start_up:.0f} ms.")


if __name__ == "__main__":
    main()
