"""The timed jobs on matrices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import qtqbd
from measure import Job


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
    sparse, start = scipy.sparse.csr_array(matrix.T), np.eye(n * m, m)
    return Job(lambda: scipy.sparse.linalg.expm_multiply(sparse, start).T, error)


def arithmetic(band: int, operation: str, power: float = 1.5) -> Job:
    """A matrix whose symbol and correction decay over ``band`` entries, checked on one vector.

    The symbol is exponential times a power. Without the power, its Hankel matrices have rank 3.
    """
    k = np.arange(-band, band + 1)
    x = k / band
    coefficients = np.exp(-36 * np.abs(x)) + np.exp(-50 * np.abs(x)) * np.cos(20 * x + 1)
    coefficients *= (1.0 + np.abs(k)) ** -power
    coefficients *= 0.4 / np.abs(coefficients).sum()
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


def tridiagonal_blocks(order: int, method: str) -> Job:
    """G and R for random tridiagonal blocks at load 0.9. The error is G's residual, on a vector."""
    rng = np.random.default_rng(0)

    def block() -> Any:
        half = scipy.sparse.diags_array(
            [rng.uniform(0.2, 1, order - d) for d in (0, 1)], offsets=[0, 1]
        )
        return half + half.T

    down, local, up = block(), block(), block()
    up *= 0.9 * down.sum() / up.sum()
    local = local - scipy.sparse.diags_array((down + local + up).sum(1))
    probe = rng.choice([-1.0, 1.0], order)
    if method == "product":
        dense = rng.random((order, order))
        return Job(lambda: dense @ dense, lambda _: 0)
    return Job(
        lambda: qtqbd.solve_quadratic(down, local, up, method=method).G,
        lambda g: np.abs(down @ probe + local @ (g @ probe) + up @ (g @ (g @ probe))).max(),
    )


def long_jumps(k: int, method: str) -> Job:
    """Batches of 1 to k arrive and leave, at load 0.9. The error is the net flow over level k."""
    rates = [*[1 / k] * k, -1.9, *[0.9 / k] * k]

    def run() -> Any:
        pi = qtqbd.NonSkipFree(rates, max_down=k).solve(method)
        return pi, pi.mean()

    def error(found: Any) -> float:
        p, crossing = found[0].marginal(0).pmf(np.arange(2 * k)), np.arange(1, k + 1)
        return float(abs(0.9 * (p[:k] @ crossing) / (p[k:] @ crossing[::-1]) - 1))

    return Job(run, error)


def toeplitz_system(order: int, solve: Callable[..., Any]) -> Job:
    """Neither symmetric nor banded: the entries fall like a power. The error is the residual."""
    rng = np.random.default_rng(0)
    column, row = rng.normal(size=(2, order)) / np.arange(1, order + 1) ** 1.1
    column[0] = row[0] = 3
    b = rng.normal(size=order)
    return Job(
        lambda: solve((column, row), b),
        lambda x: np.abs(scipy.linalg.matmul_toeplitz((column, row), x) - b).max(),
    )


def all_jobs() -> dict[str, Callable[[], Job]]:
    jobs: dict[str, Callable[[], Job]] = {}
    for count, m in ((3, 4), (3, 16), (3, 128), (3, 512), (20, 16), (200, 4)):
        for solver in ("qtqbd", "BuTools", "SMCSolver"):
            jobs[f"{solver}/{count}x{m}"] = partial(chain_equation, count, m, solver)
    for power in range(3, 7):
        for operation in ("product", "inverse"):
            jobs[f"{operation}/{power}"] = partial(arithmetic, 10**power, operation)
    jobs["product/folding"] = partial(arithmetic, 10**5, "product", 0)
    for name in ("inv", "expm"):
        jobs[f"finite/{name}/dense"] = partial(finite_function, name, 4096, True)
        for order in (4096, 10**9):
            jobs[f"finite/{name}/{order}"] = partial(finite_function, name, order, False)
    jobs["buffer"] = partial(buffered_tandem, 100_000)
    jobs["buffer/none"] = partial(buffered_tandem, None)
    jobs["exponential"] = partial(exponential, 512, 4, dense=False)
    jobs["expm"] = partial(exponential, 512, 4, dense=True)
    for order in (1600, 3200, 6400, 12800):
        for method in ("hodlr", "cr", "product"):
            jobs[f"{method}@{order}"] = partial(tridiagonal_blocks, order, method)
    for k in (1000, 4000):
        for method in ("auto", "cr"):
            jobs[f"jumps/{k}/{method}"] = partial(long_jumps, k, method)
    jobs["toeplitz"] = partial(toeplitz_system, 65536, qtqbd.solve_toeplitz)
    jobs["toeplitz/scipy"] = partial(toeplitz_system, 65536, scipy.linalg.solve_toeplitz)
    return jobs
