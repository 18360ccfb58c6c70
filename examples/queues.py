"""Rate functions of coupled queues, for `qtqbd.Process`."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from qtqbd import Process

Steps = dict[tuple[Any, ...], float]


def bursty_tandem(n1: int, n2: int, mode: str) -> Steps:
    """Two stations in series, whose arrivals are "calm" or in a "burst"."""
    other = "burst" if mode == "calm" else "calm"
    return {
        (1, 0, mode): 1.3 if mode == "burst" else 0.3,
        (0, 0, other): 0.1,
        (-1, 1, mode): 1.2 * (n1 > 0),
        (0, -1, mode): 1.05 * (n2 > 0),
    }


def priority(arrivals: Sequence[float], services: Sequence[float]) -> Callable[..., Steps]:
    """Non-preemptive priority. The counters are the waiting jobs of the classes 0 and 1.

    The mode is the class in service, or "idle".
    """

    def rates(high: int, low: int, mode: Any) -> Steps:
        if mode == "idle":
            return {} if high or low else {(0, 0, 0): arrivals[0], (0, 0, 1): arrivals[1]}
        following = (-1, 0, 0) if high else (0, -1, 1) if low else (0, 0, "idle")
        return {(1, 0, mode): arrivals[0], (0, 1, mode): arrivals[1], following: services[mode]}

    return rates


def _unit(counters: int, axis: int, step: int = 1) -> tuple[int, ...]:
    return tuple(step * (k == axis) for k in range(counters))


def polling(
    arrivals: Sequence[float], services: Sequence[float], exhaustive: bool
) -> Callable[..., Steps]:
    """One server empties a queue before it turns to the next, or else serves one job of each.

    The counters include the job in service, and the mode is the queue that the server is at. It
    loses no time in turning. The rates are homogeneous from 2 in each counter.
    """
    d = len(arrivals)

    def rates(*state: int) -> Steps:
        *n, at = state
        steps: Steps = {(*_unit(d, k), at if any(n) else k): arrivals[k] for k in range(d)}
        following = next((k % d for k in range(at + 1, at + d) if n[k % d]), at)
        if n[at]:
            steps[*_unit(d, at, -1), at if exhaustive and n[at] > 1 else following] = services[at]
        elif any(n):
            steps[*_unit(d, at, 0), following] = 1.0  # the chain never comes here
        return steps

    return rates


def preemptive(arrivals: Sequence[float], services: Sequence[float]) -> Callable[..., Steps]:
    """One server works on the first class that has a job."""
    d = len(arrivals)
    arriving = {_unit(d, k): rate for k, rate in enumerate(arrivals)}
    serving = [arriving | {_unit(d, k, -1): rate} for k, rate in enumerate(services)]
    return lambda *n: next((serving[k] for k in range(d) if n[k]), arriving)


def fork_join(arrival: float, services: Sequence[float]) -> Callable[..., Steps]:
    """Each job brings a task for every server."""
    d = len(services)
    ends = [(k, _unit(d, k, -1), rate) for k, rate in enumerate(services)]
    return lambda *n: {(1,) * d: arrival} | {step: rate for k, step, rate in ends if n[k]}


def series(arrival: float, services: Sequence[float]) -> Callable[..., Steps]:
    """Jobs pass through the stations in turn."""
    d = len(services)
    steps = [tuple((i == k + 1) - (i == k) for i in range(d)) for k in range(d)]
    return lambda *n: {_unit(d, 0): arrival} | {steps[k]: services[k] for k in range(d) if n[k]}


def shortest(arrival: float, servers: int) -> Callable[..., Steps]:
    """Jobs join the shortest of some queues, each served at rate 1.

    The counters are the least length, and then the gaps from each length to the next.
    """

    def rates(*gaps: int) -> Steps:
        lengths = list(itertools.accumulate(gaps))
        steps: Steps = {}
        for k, change, rate in [(0, 1, arrival), *((k, -1, 1) for k in range(servers))]:
            after = sorted([*lengths[:k], lengths[k] + change, *lengths[k + 1 :]])
            if after[0] >= 0:
                step = tuple(
                    b - a - gap for a, b, gap in zip([0, *after], after, gaps, strict=False)
                )
                steps[step] = steps.get(step, 0) + rate
        return steps

    return rates


if __name__ == "__main__":
    print(Process(bursty_tandem, (1, 1), ("calm", "burst")).solve())
    print(Process(priority((0.3, 0.6), (1, 1)), (1, 1), ("idle", 0, 1)).solve())
    print(Process(polling((0.3, 0.6), (1, 1), exhaustive=True), (2, 2), 2).solve())
    print(Process(shortest(2.7, 3), (1, 1, 1)).solve())
