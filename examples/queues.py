"""Rate functions of two queues with a mode, for `qtqbd.Process`."""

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


def polling(
    arrivals: Sequence[float], services: Sequence[float], exhaustive: bool
) -> Callable[..., Steps]:
    """One server empties a queue before it turns to the other, or else alternates between them.

    The counters include the job in service, and the mode is the queue that the server is at. It
    loses no time in turning. The rates are homogeneous from (2, 2).
    """

    def rates(n1: int, n2: int, at: int) -> Steps:
        own, other = (n2, n1) if at else (n1, n2)
        steps: Steps = {
            (1, 0, at if own or other else 0): arrivals[0],
            (0, 1, at if own or other else 1): arrivals[1],
        }
        if own:
            turns = other > 0 and not (exhaustive and own > 1)
            steps[at - 1, -at, 1 - at if turns else at] = services[at]
        elif other:
            steps[0, 0, 1 - at] = 1.0  # the chain never comes here
        return steps

    return rates


if __name__ == "__main__":
    print(Process(bursty_tandem, (1, 1), ("calm", "burst")).solve())
    print(Process(priority((0.3, 0.6), (1, 1)), (1, 1), ("idle", 0, 1)).solve())
    print(Process(polling((0.3, 0.6), (1, 1), exhaustive=True), (2, 2), 2).solve())
