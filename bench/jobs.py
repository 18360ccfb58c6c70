"""The timed jobs. Each builds its model afresh, so nothing is cached between runs."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import processes
import qtqbd
from ten_problems import PROBLEMS, Problem, loaded_network
from truncation import box_means, box_transient, truncated_means


class Job(NamedTuple):
    run: Callable[[], Any]
    error: Callable[[Any], float]  # of what `run` returns; not timed


def means(problem: Problem, solve: Callable[[Problem], Any]) -> Job:
    return Job(lambda: solve(problem), lambda found: np.abs(found / problem.means() - 1).max())


def walk_solve(problem: Problem, method: str = "auto") -> Job:
    return means(problem, lambda p: p.walk().solve(method).mean())


def truncation(problem: Problem, tail: float = 1e-14) -> Job:
    return means(problem, partial(truncated_means, tail=tail))


def process_solve(make: Callable[..., processes.Known], *arguments: Any) -> Job:
    known = make(*arguments)
    return Job(lambda: known.build().solve().mean(), known.error)


def built_solve(make: Callable[..., processes.Known], *arguments: Any) -> Job:
    """Without the calls of the rate function."""
    known = make(*arguments)
    process = known.build()
    return Job(lambda: process.solve().mean(), known.error)


def process_truncation(
    box: list[int], make: Callable[..., processes.Known], *arguments: Any
) -> Job:
    known = make(*arguments)
    process = known.build()
    return Job(lambda: box_means(process, box), known.error)


def simulation(counters: int, load: float) -> Job:
    run = partial(processes.simulated_stations, counters, load, 100_000)
    return Job(run, processes.equal_stations(counters, load).error)


def bursty_percentile() -> Job:
    """From a solution. The error is that of the mean, against Little's law."""
    pi = processes.named_bursts().solve()

    def run() -> Any:
        time = pi.sojourn_time()
        return time.ppf(0.99), time.mean()

    return Job(run, lambda found: abs(found[1] / pi.mean_sojourn_time - 1))


def bursty_transient(times: Any, box: list[int] | None = None) -> Job:
    """From empty. The first station alone is small enough to be followed as a dense matrix."""
    process, last = processes.bursts().build(), float(np.max(times))

    def run() -> Any:
        if box:
            return box_transient(process, box, last)
        return [pi.mean() for pi in process.transient((0, 0, "calm"), times)][-1]

    return Job(run, lambda means: abs(means[0] / processes.first_station_at(last) - 1))


def qt_equation(problem: Problem) -> Job:
    """G and R, in the orientation that makes them quasi-Toeplitz. The error is G's residual."""

    def run() -> Any:
        blocks = (walk := problem.walk()).blocks()
        if blocks.up.symbol(1) > blocks.down.symbol(1):
            blocks = walk.swapped().blocks()
        return *blocks, qtqbd.solve_quadratic(*blocks).G

    return Job(run, lambda found: qtqbd.residual_g(*found))


def stochastic_blocks(count: int, m: int) -> Any:
    """Random blocks for the jumps -1, 0, 1, ..., at load 0.9."""
    blocks = np.random.default_rng(0).random((count, m, m))
    jumps = np.arange(1, count - 1)
    weights = np.exp(-8 * jumps / count)
    blocks[2:] *= weights[:, None, None]
    blocks[2:] *= (0.9 * blocks[0].sum(1) / (jumps @ blocks[2:].sum(2)))[:, None]
    return blocks / blocks.sum((0, 2))[:, None]


def chain_equation(count: int, m: int, solver: str) -> Job:
    """G, and R for three blocks. The error is G's residual."""
    blocks = stochastic_blocks(count, m)

    def residual(g: Any) -> float:
        total = 0 * blocks[0]
        for block in blocks[::-1]:
            total = total @ np.asarray(g) + block
        return float(np.abs(total - g).sum(1).max())

    down, local, up = blocks[:3]
    if solver == "qtqbd" and count == 3:
        return Job(lambda: qtqbd.solve_quadratic(down, local, up).G, residual)
    if solver == "qtqbd":
        return Job(lambda: qtqbd.MG1(blocks).equation().G, residual)

    from line_solver.lib.thirdparty import smc
    from line_solver.lib.thirdparty.butools.mam.qbd import QBDFundamentalMatrices

    if solver == "BuTools":
        matrices = [np.asmatrix(block) for block in (down, local, up)]
        return Job(lambda: QBDFundamentalMatrices(*matrices, "GR")[0], residual)
    if count == 3:
        return Job(lambda: smc.qbd_cr(down, local, up)["G"], residual)
    return Job(lambda: smc.mg1_cr(np.hstack(blocks)), residual)


def exponential(n: int, m: int, dense: bool) -> Job:
    """The error is the distance from the ε-circulant method, which neither side uses."""
    blocks = np.random.default_rng(0).random((n, m, m)) * 0.9 ** np.arange(n)[:, None, None]
    blocks[0] -= np.diag(blocks.sum((0, 2)))
    other = np.hstack(list(qtqbd.toeplitz_expm(blocks, method="epsilon-circulant")))

    def error(row: Any) -> float:
        return float(np.abs(row - other).sum(1).max())

    if not dense:
        return Job(lambda: np.hstack(list(qtqbd.toeplitz_expm(blocks))), error)
    first = np.hstack(list(blocks))
    matrix = np.vstack([np.pad(first, ((0, 0), (k * m, 0)))[:, : n * m] for k in range(n)])
    return Job(lambda: scipy.linalg.expm(matrix)[:m], error)


def arithmetic(band: int, operation: str) -> Job:
    """A matrix whose symbol and correction decay over ``band`` entries, checked on one vector."""
    x = np.arange(-band, band + 1) / band
    coefficients = (
        (np.exp(-36 * np.abs(x)) + np.exp(-50 * np.abs(x)) * np.cos(20 * x + 1)) * 5 / band
    )
    coefficients[band] += 1
    factor = np.exp(-np.outer(x[band:], [36, 60])) / band**0.5
    a, probe = qtqbd.QT(qtqbd.Symbol.from_array(coefficients, -band), (factor, factor)), np.ones(9)
    if operation == "product":
        return Job(lambda: a @ a, lambda b: np.abs((b @ probe)[:9] - (a @ (a @ probe))[:9]).max())
    return Job(a.inv, lambda b: np.abs((a @ (b @ probe))[:9] - probe).max())


def finite_function(name: str, order: int, dense: bool) -> Job:
    """Of five diagonals. The error is that of the last corner, against SciPy at order 400."""

    def matrix(n: int) -> qtqbd.FiniteQT:
        return qtqbd.FiniteQT({-2: 0.5, -1: 1, 0: -5, 1: 2, 2: 0.3}, n, [[1, 2]], [[1]])

    peer = getattr(scipy.linalg, name)
    ours = qtqbd.FiniteQT.inv if name == "inv" else getattr(qtqbd, name)
    expected = peer(matrix(400).toarray())[-50:, -50:]
    run = partial(peer, matrix(order).toarray()) if dense else lambda: ours(matrix(order))
    return Job(run, lambda found: np.abs(found[-50:, -50:] - expected).max())


def buffered_tandem(order: int | None) -> Job:
    """G and R at loads 0.9 and 0.75, with room for ``order`` jobs at the second station."""

    def block(symbol: dict[int, float], top: Any = None, bottom: Any = None) -> Any:
        return qtqbd.FiniteQT(symbol, order, top, bottom) if order else qtqbd.QT(symbol, top)

    def run() -> Any:
        blocks = block({1: 1}, None, [[1]]), block({-1: 1.2, 0: -3.1}, [[1.2]]), block({0: 0.9})
        return *blocks, qtqbd.solve_quadratic(*blocks).G

    return Job(run, lambda found: qtqbd.residual_g(*found))


def all_jobs() -> dict[str, Callable[[], Job]]:
    jobs: dict[str, Callable[[], Job]] = {}
    for k, problem in enumerate(PROBLEMS):
        jobs[f"solve/{k}"] = partial(walk_solve, problem)
        jobs[f"qt/{k}"] = partial(walk_solve, problem, "qt")
        jobs[f"G/{k}"] = partial(qt_equation, problem)
        jobs[f"truncation/{k}"] = partial(truncation, problem)
    for load in (0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 0.999, 0.9999):
        problem = loaded_network(load)
        jobs[f"solve@{load}"] = partial(walk_solve, problem)
        jobs[f"qt@{load}"] = partial(walk_solve, problem, "qt")
        jobs[f"G@{load}"] = partial(qt_equation, problem)
        jobs[f"truncation@{load}"] = partial(truncation, problem, 1e-12)
    jobs["bursts"] = partial(process_solve, processes.bursts)
    jobs["bursts/built"] = partial(built_solve, processes.bursts)
    jobs["bursts/box"] = partial(process_truncation, [155, 235], processes.bursts)
    jobs["bursts/named"] = lambda: Job(
        lambda: processes.named_bursts().solve().mean(), processes.bursts().error
    )
    jobs["bursts/p99"] = bursty_percentile
    for power in (2, 3, 6, 12):
        jobs[f"transient/{power}"] = partial(bursty_transient, [10.0**power])
    jobs["transient/many"] = partial(bursty_transient, np.linspace(10, 1000, 100))
    jobs["transient/2/box"] = partial(bursty_transient, [100.0], [95, 85])
    jobs["transient/3/box"] = partial(bursty_transient, [1000.0], [155, 210])
    for phases in (2, 20, 200):
        jobs[f"erlang/{phases}"] = partial(process_solve, processes.erlang_tandem, phases)
    jobs["erlang/2/box"] = partial(process_truncation, [110, 120], processes.erlang_tandem, 2)
    jobs["fork-join"] = partial(process_solve, processes.equal_tasks, 3, 0.7)
    jobs["fork-join/box"] = partial(process_truncation, [65] * 3, processes.equal_tasks, 3, 0.7)
    jobs["series"] = partial(process_solve, processes.equal_stations, 3, 0.95)
    jobs["series/ciw"] = partial(simulation, 3, 0.95)
    for counters, load in ((3, 0.95), (4, 0.9), (5, 0.8), (6, 0.8)):
        jobs[f"priority/{counters}"] = partial(
            process_solve, processes.priority_classes, counters, load
        )
    for count, m in ((3, 4), (3, 16), (3, 128), (3, 512), (20, 16), (200, 4)):
        for solver in ("qtqbd", "BuTools", "SMCSolver"):
            jobs[f"{solver}/{count}x{m}"] = partial(chain_equation, count, m, solver)
    for power in range(3, 7):
        for operation in ("product", "inverse"):
            jobs[f"{operation}/{power}"] = partial(arithmetic, 10**power, operation)
    for name in ("inv", "expm"):
        jobs[f"finite/{name}/dense"] = partial(finite_function, name, 4096, True)
        for order in (4096, 10**9):
            jobs[f"finite/{name}/{order}"] = partial(finite_function, name, order, False)
    jobs["buffer"] = partial(buffered_tandem, 100_000)
    jobs["buffer/none"] = partial(buffered_tandem, None)
    jobs["exponential"] = partial(exponential, 512, 4, dense=False)
    jobs["expm"] = partial(exponential, 512, 4, dense=True)
    return jobs
