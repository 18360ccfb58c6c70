"""Two coupled queues. Unless stated, arrivals are Poisson and service times exponential.

Where a parameter is a pair, one number stands for both entries.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import product

from ..walk import Steps
from ._parameters import Pair, both, probability, rate, require_finite_total, server_count
from .measures import Accounting, Network, ShortestQueueDistribution


def _network(
    rates: Callable[[int, int], Steps], accounting: Accounting, time: str = "continuous"
) -> Network:
    return Network(rates(1, 1), rates(1, 0), rates(0, 1), rates(0, 0), time)._with(accounting)


def jackson(
    arrival: Pair, service: Pair, routing: Pair, servers: int | tuple[int, int] = 1
) -> Network:
    """An open network of two stations. n1 and n2 count the jobs at each, in service too.

    Parameters
    ----------
    arrival
        The rates of arrivals from outside.
    service
        The rate of each server.
    routing
        The probability of going from station 1 to 2 after service, and from 2 to 1. Others leave.
    servers
        How many each station has, at most 256.

    Examples
    --------
    >>> jackson(arrival=(1, 1), service=(2, 2), routing=(0.4, 0.4)).solve().mean()
    array([5., 5.])
    """
    a1, a2 = both(rate, arrival, "arrival")
    s1, s2 = both(rate, service, "service")
    p, q = both(probability, routing, "routing")
    c1, c2 = both(server_count, servers, "servers")
    require_finite_total(arrival=a1 + a2, service=s1 * c1 + s2 * c2)

    def rates(n1: int, n2: int) -> Steps:
        busy1, busy2 = s1 * min(n1, c1), s2 * min(n2, c2)
        return {
            (1, 0): a1,
            (0, 1): a2,
            (-1, 0): busy1 * (1 - p),
            (-1, 1): busy1 * p,
            (0, -1): busy2 * (1 - q),
            (1, -1): busy2 * q,
        }

    if c1 == c2 == 1:
        return _network(rates, Accounting(a1 + a2))
    return Network._from_cells(rates, c1, c2)._with(Accounting(a1 + a2))


def tandem(arrival: float, service: Pair, servers: int | tuple[int, int] = 1) -> Network:
    """Two stations in series. n1 and n2 count the jobs at each."""
    return jackson((rate(arrival, "arrival"), 0), service, (1, 0), servers)


def shortest_queue(arrival: float, service: float) -> Network:
    """Two equal servers. Each job joins the shorter queue for good, by a fair coin on a tie.

    n1 is the length of the shorter queue and n2 the difference. The solution is a
    `ShortestQueueDistribution`, which also gives the real lengths.
    """
    a, s = rate(arrival, "arrival"), rate(service, "service")
    require_finite_total(arrival=a, service=2 * s)

    def rates(shorter: int, gap: int) -> Steps:
        if gap == 0:
            return {(0, 1): a, (-1, 1): 2 * s * (shorter > 0)}
        return {(1, -1): a, (0, -1): s, (-1, 1): s * (shorter > 0)}

    return _network(rates, Accounting(a, (2, 1, 0), result=ShortestQueueDistribution))


def fork_join(arrival: float, service: Pair) -> Network:
    """Each job splits into one task for each of two servers, and leaves when both are done.

    n1 and n2 count the tasks at each server, so there are max(n1, n2) jobs.
    """
    a, (s1, s2) = rate(arrival, "arrival"), both(rate, service, "service")
    require_finite_total(arrival=a, service=s1 + s2)
    return _network(
        lambda n1, n2: {(1, 1): a, (-1, 0): s1 * n1, (0, -1): s2 * n2}, Accounting(a, (1, 1, -1))
    )


def coupled_processors(arrival: Pair, service: Pair, alone: Pair | None = None) -> Network:
    """Two queues whose servers speed up while the other is idle. n1 and n2 count their jobs.

    ``service`` holds the rates while both are busy, and ``alone`` those while the other is idle.
    By default an idle server lends its whole rate to the other.
    """
    a1, a2 = both(rate, arrival, "arrival")
    s1, s2 = both(rate, service, "service")
    require_finite_total(arrival=a1 + a2, service=s1 + s2)
    f1, f2 = both(rate, s1 + s2 if alone is None else alone, "alone")
    require_finite_total(arrival=a1 + a2, **{"service" if alone is None else "alone": max(f1, f2)})

    def rates(n1: int, n2: int) -> Steps:
        served = {(-1, 0): n1 * (s1 if n2 else f1), (0, -1): n2 * (s2 if n1 else f2)}
        return {(1, 0): a1, (0, 1): a2} | served

    return _network(rates, Accounting(a1 + a2))


def preemptive_priority(arrival: Pair, service: Pair) -> Network:
    """One server and two classes, of which the first interrupts the second.

    n1 counts the jobs of high priority, and n2 those of low priority.
    """
    s1, s2 = both(rate, service, "service")
    require_finite_total(arrival=sum(both(rate, arrival, "arrival")), service=max(s1, s2))
    return coupled_processors(arrival, (s1, 0), alone=(s1, s2))


def switch(arrival: Pair, routing: Pair = 0.5) -> Network:
    """A clocked 2 x 2 switch with buffers at its outputs, in discrete time.

    In each slot input i receives a packet with probability ``arrival[i]``, bound for the first
    output with probability ``routing[i]``. Then each output sends one packet if it has any. n1 and
    n2 count the packets left waiting. The sojourn time includes the slot in which a packet is sent.
    """
    arrivals = both(probability, arrival, "arrival")
    inputs = [
        {(0, 0): 1 - a, (1, 0): a * t, (0, 1): a * (1 - t)}.items()
        for a, t in zip(arrivals, both(probability, routing, "routing"), strict=True)
    ]

    def rates(n1: int, n2: int) -> Steps:
        steps: dict[tuple[int, int], float] = defaultdict(float)
        for ((x1, y1), p1), ((x2, y2), p2) in product(*inputs):
            steps[max(x1 + x2 - 1, -n1), max(y1 + y2 - 1, -n2)] += p1 * p2
        return steps

    return _network(rates, Accounting(sum(arrivals), in_service=sum(arrivals)), "discrete")
