"""The timed processes, each with an exact value to measure its error by."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qtqbd import QBD, Process
from queues import Steps, bursty_tandem


class Known(NamedTuple):
    build: Callable[[], Process]
    error: Callable[[Any], float]  # of the means


def bursts() -> Known:
    """The first station alone is a QBD with two phases."""
    up, down = np.diag([0.3, 1.3]), 1.2 * np.eye(2)
    first = QBD(down, 0.1 - 0.2 * np.eye(2) - up - down, up).solve().mean()[0]
    return Known(
        lambda: Process(bursty_tandem, (1, 1), ("calm", "burst")),
        lambda means: abs(means[0] / first - 1),
    )


def erlang_tandem(phases: int) -> Known:
    """Erlang service at load 0.8 feeds an exponential server at load 0.8. The first is M/G/1."""

    def rates(n1: int, n2: int, phase: int) -> Steps:
        if n1 == 0 and phase > 0:
            return {}
        done = (0, 0, phase + 1) if phase + 1 < phases else (-1, 1, 0)
        return {(1, 0, phase): 0.8, done: phases * (n1 > 0), (0, -1, phase): 1.0 * (n2 > 0)}

    first = 0.8 + 1.6 * (1 + 1 / phases)
    return Known(lambda: Process(rates, (1, 1), phases), lambda means: abs(means[0] / first - 1))
