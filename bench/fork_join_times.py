"""Prints the response times of fork-join queues, beside an approximation and a simulation."""

import numpy as np
import scipy.stats

from qtqbd import models

BATCHES, JOBS = 20, 1_000_000


def nelson_tantawi(servers: int, load: float) -> float:
    ratio = sum(1 / k for k in range(1, servers + 1)) / 1.5
    return (ratio + 4 / 11 * (1 - ratio) * load) * (12 - load) / (8 * (1 - load))


def simulated(servers: int, load: float) -> list[str]:
    """The mean and the 99th percentile, by Lindley's recursion. The first batch is left out."""
    rng, waits, found = np.random.default_rng(0), np.zeros(servers), []
    for _ in range(BATCHES + 1):
        services = rng.exponential(1, (JOBS, servers))
        sums = np.cumsum(services - rng.exponential(1 / load, (JOBS, 1)), axis=0)
        later = sums - np.minimum(np.minimum.accumulate(sums), -waits)
        times = (np.vstack([waits, later[:-1]]) + services).max(axis=1)
        waits = later[-1]
        found.append([times.mean(), np.quantile(times, 0.99)])
    margins = scipy.stats.t.ppf(0.975, BATCHES - 1) * scipy.stats.sem(found[1:])
    return [f"{x:.3f} ± {dx:.3f}" for x, dx in zip(np.mean(found[1:], 0), margins, strict=True)]


def main() -> None:
    names = ["Servers", "Load", "Mean", "Nelson and Tantawi", "Simulated"]
    print("|", " | ".join([*names, "99th percentile", "Simulated", "Error estimate"]), "|")
    print("| --- " * 8 + "|")
    for servers in (3, 4):
        for load in (0.5, 0.7, 0.9):
            time = models.fork_join(load, 1, servers).solve().sojourn_time()
            digits = int(-np.log10(time.error_estimate)) + 1
            mean, percentile = simulated(servers, load)
            cells = [f"{time.mean():#.{digits}g}", f"{nelson_tantawi(servers, load):.3f}", mean]
            cells += [f"{time.ppf(0.99):#.{digits}g}", percentile, f"{time.error_estimate:.0e}"]
            print(f"| {servers} | {load} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
