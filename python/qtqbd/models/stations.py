"""Single stations. The level counts the jobs present, in service too."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._block_rows import block_row
from .._convert import Array, MatrixLike, as_matrix
from ..errors import InvalidModelError
from ._parameters import rate, require_finite_total, server_count
from ._processes import arrival_process, phase_type, probabilities
from .measures import Accounting, BatchStation, SlottedStation, Station

_BY_LEVEL = (1, 0, 0)


def mmc(arrival: float, service: float, servers: int = 1) -> Station:
    """The M/M/c queue: Poisson arrivals, and up to 100,000 servers of rate ``service``.

    Examples
    --------
    >>> round(mmc(arrival=1, service=1, servers=2).solve().mean_sojourn_time, 6)
    1.333333
    """
    a, s = rate(arrival, "arrival"), rate(service, "service")
    c = server_count(servers, "servers", 100_000)
    require_finite_total(np.inf, arrival=a, service=s * c)
    if a == s == 0:
        raise InvalidModelError("arrival and service are both 0, so nothing ever happens")
    busy = s * np.arange(c + 1)
    chain = Station(busy[c], -a - busy[c], a, -a - busy[:c], boundary_down=busy[1:])
    return chain._with(Accounting(a, _BY_LEVEL))


def _queue_blocks(
    d: list[Array], name: str, alpha: ArrayLike, T: MatrixLike, repair: bool
) -> tuple[list[Array], list[Array], Array, Accounting]:
    """The repeating blocks, those out of level 0, that into it, and the accounting."""
    arrivals, throughput = arrival_process(d, name, repair)
    start, inner, exits = phase_type(alpha, T, repair)
    keep_arrival, keep_service = np.eye(len(arrivals[0])), np.eye(len(inner))
    blocks = [np.kron(keep_arrival, exits @ start), *(np.kron(a, keep_service) for a in arrivals)]
    blocks[1] += np.kron(keep_arrival, inner)
    boundary = [arrivals[0], *(np.kron(a, start) for a in arrivals[1:])]
    return blocks, boundary, np.kron(keep_arrival, exits), Accounting(throughput, _BY_LEVEL)  # type: ignore[return-value]


def map_ph_1(
    D0: MatrixLike, D1: MatrixLike, alpha: ArrayLike, T: MatrixLike, *, repair: bool = False
) -> Station:
    """The MAP/PH/1 queue.

    ``D0`` and ``D1`` hold the arrival process's rates without and with an arrival. Service starts
    in a phase drawn from ``alpha`` and moves by the subgenerator ``T``. The phase is the arrival
    phase i at level 0, and ``i * len(alpha) + j`` above it, where j is the service phase.

    ``repair`` takes entries that rounding has left up to 1% off: it rescales ``alpha``, recomputes
    the diagonal of ``D0``, and lowers that of ``T`` where a row sums to more than 0.
    """
    arrivals = [as_matrix(D0, "D0"), as_matrix(D1, "D1")]
    blocks, (ground, start), landing, accounting = _queue_blocks(arrivals, "D{}", alpha, T, repair)
    down, local, up = blocks
    return Station(down, local, up, ground, start, landing)._with(accounting)


def bmap_ph_1(D: Any, alpha: ArrayLike, T: MatrixLike, *, repair: bool = False) -> BatchStation:
    """The BMAP/PH/1 queue: as `map_ph_1`, with ``D[k]`` the rates for a batch of k jobs.

    ``D`` is a list, or one matrix with the blocks side by side.
    """
    arrivals = block_row(D, "D")
    blocks, boundary, landing, accounting = _queue_blocks(arrivals, "D[{}]", alpha, T, repair)
    return BatchStation(blocks, boundary, landing)._with(accounting)


def slotted_queue(arrivals: ArrayLike, servers: int = 1, *, repair: bool = False) -> SlottedStation:
    """A queue in discrete time whose servers each finish one job in a slot.

    k jobs arrive in a slot with probability ``arrivals[k]``. The level counts the jobs left waiting
    after the slot: X' = max(X + k - servers, 0). The sojourn time includes the slot of service.
    ``repair`` rescales ``arrivals`` if rounding has left their sum up to 1% off.
    """
    batch, c = probabilities(arrivals, "arrivals", repair), server_count(servers, "servers", 4096)
    load = float(batch @ np.arange(len(batch)))
    chain = SlottedStation(np.pad(batch, (0, max(0, c + 1 - len(batch)))), c)
    return chain._with(Accounting(load, _BY_LEVEL, in_service=load))
