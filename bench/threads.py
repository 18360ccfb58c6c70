"""Prints what a second Python thread gains, beside a second process.

Processes share nothing, so they show what the machine allows at that moment.
"""

import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

from ten_problems import PROBLEMS, Problem, loaded_network


def _solve_all(problems: list[Problem]) -> list[list[float]]:
    return [problem.walk().solve().mean().tolist() for problem in problems]


def main() -> None:
    def timed(pool: Executor, problems: list[Problem]) -> tuple[float, list[list[list[float]]]]:
        start = time.perf_counter()
        means = list(pool.map(_solve_all, (problems, problems[::-1])))
        return time.perf_counter() - start, means

    loaded = [loaded_network(0.9 + 0.001 * k) for k in range(91)]
    for name, problems in (("the ten problems", PROBLEMS * 25), ("loads 0.9 to 0.99", loaded)):
        with (
            ProcessPoolExecutor(2) as apart,
            ThreadPoolExecutor(1) as alone,
            ThreadPoolExecutor(2) as together,
        ):
            rounds = [
                [timed(pool, problems) for pool in (apart, alone, together)] for _ in range(15)
            ]
        (processes, _), (one, expected), (two, found) = map(min, zip(*rounds, strict=True))
        same = "identical" if found == expected else "DIFFERENT"
        print(f"- Two Python threads on {name}: {one / two:.2f} times one, with {same} results.")
        print(f"  Two processes: {one / processes:.2f}.")


if __name__ == "__main__":
    main()
