"""Ten Jackson networks, solved in two ways and checked against their exact distribution.

They are those of Bini, Massei, Meini and Robol, "On quadratic matrix equations with infinite size
coefficients encountered in QBD stochastic processes".
"""

import sys
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qtqbd import Walk, models


class Problem(NamedTuple):
    arrival: tuple[float, float]
    service: tuple[float, float]
    routing: tuple[float, float]
    published_residual: float = 0

    def walk(self) -> Walk:
        walk: Walk = models.jackson(self.arrival, self.service, self.routing)
        return walk

    def loads(self) -> NDArray[np.float64]:
        (a1, a2), (p, q) = self.arrival, self.routing
        return np.array([a1 + q * a2, a2 + p * a1]) / (1 - p * q) / self.service

    def means(self) -> NDArray[np.float64]:
        return self.loads() / (1 - self.loads())

    def pmf(self, size: int) -> NDArray[np.float64]:
        """The exact answer: a product of two geometric distributions."""
        first, second = ((1 - load) * load ** np.arange(size) for load in self.loads())
        return np.outer(first, second)


PROBLEMS = [
    Problem((1, 0), (1.5, 2), (1, 0), 2.0e-13),
    Problem((1, 0), (2, 1.5), (1, 0), 9.1e-13),
    Problem((0, 1), (1.5, 2), (0, 1), 2.0e-13),
    Problem((0, 1), (2, 1.5), (0, 1), 1.8e-13),
    Problem((1, 1), (2, 2), (0.1, 0.8), 1.9e-13),
    Problem((1, 1), (2, 2), (0.8, 0.1), 1.2e-12),
    Problem((1, 1), (2, 2), (0.4, 0.4), 2.6e-13),
    Problem((1, 1), (10, 10), (0.5, 0.5), 4.3e-14),
    Problem((1, 5), (10, 15), (0.4, 0.9), 2.1e-13),
    Problem((5, 1), (15, 10), (0.9, 0.4), 6.7e-12),
]


def loaded_network(load: float) -> Problem:
    """Problem 7 with both stations at this load."""
    return Problem((1.2 * load, 1.2 * load), (2, 2), (0.4, 0.4))


def show(method: str) -> int:
    """Print a table. Returns how many residuals are above the published ones."""
    print("          balance residual           error against exact")
    print(" #  inf norm   QT norm  published      pmf    means  steps  basis  time (ms)")
    worse = 0
    for number, problem in enumerate(PROBLEMS, 1):
        start = time.perf_counter()
        walk = problem.walk()
        pi = walk.solve(method)
        elapsed = 1e3 * (time.perf_counter() - start)
        inf, qt = (walk.balance_residual(pi, norm) for norm in ("inf", "qt"))
        pmf_error = np.abs(pi.box(300, 300) - problem.pmf(300)).max()
        mean_error = np.abs(pi.mean() / problem.means() - 1).max()
        print(
            f"{number:2} {inf:9.1e} {qt:9.1e} {problem.published_residual:10.1e} {pmf_error:8.1e} "
            f"{mean_error:8.1e} {pi.report.iterations:6} {pi.report.basis_size:6} {elapsed:10.1f}"
        )
        worse += inf > problem.published_residual
    return worse


def main() -> int:
    print('solve("qt"): cyclic reduction on quasi-Toeplitz matrices, as in the paper')
    worse = show("qt")
    print("\nsolve(): projection, the default")
    return worse + show("auto")


if __name__ == "__main__":
    sys.exit(main())
