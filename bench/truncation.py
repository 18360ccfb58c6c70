"""The peer for walks and processes: cut the counters to a box and solve the sparse equations."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from qtqbd import Process
from ten_problems import Problem

Array = NDArray[np.float64]


def _balance(
    rates: Callable[..., Any], thresholds: Sequence[int], labels: Sequence[Any], box: Sequence[int]
) -> Any:
    """The transposed generator, with the mode fastest. A step out of the box stops at its edge."""
    d, shape = len(box), (*box, len(labels) or 1)
    states = np.indices(shape).reshape(d + 1, -1)
    slot_shape = (*(c + 1 for c in thresholds), shape[-1])
    slots = np.asarray(np.ravel_multi_index(tuple(states), slot_shape, mode="clip"))
    sources, targets, flows = [], [], []
    for slot, (*cell, mode) in enumerate(np.ndindex(slot_shape)):
        (inside,) = np.nonzero(slots == slot)
        for key, rate in rates(*cell, *labels[mode : mode + 1]).items():
            step = np.array([*key[:d], labels.index(key[d]) - mode if labels else 0])
            moved = states[:, inside] + step[:, None]
            sources.append(inside)
            targets.append(np.ravel_multi_index(tuple(moved), shape, mode="clip"))
            flows.append(np.full(len(inside), rate))
    source, target, flow = map(np.concatenate, (sources, targets, flows))
    inflow = scipy.sparse.csc_array((flow, (target, source)), shape=(len(slots),) * 2)
    outflow = np.bincount(source, flow, len(slots))
    outflow[outflow == 0] = 1  # a state that does not occur gets probability 0
    return (inflow - scipy.sparse.diags_array(outflow)).tocsc()


def _process_balance(process: Process, box: Sequence[int]) -> Any:
    thresholds = [c or size - 1 for c, size in zip(process.homogeneous_from, box, strict=True)]
    return _balance(process.rates, thresholds, process.modes, box)


def _counter_sums(p: Any, box: Sequence[int]) -> Array:
    """Each counter, summed with the weights p of the states."""
    by_counters = p.reshape(*box, -1).sum(-1)
    return np.array([(n * by_counters).sum() for n in np.indices(box)])


def _means(balance: Any, box: Sequence[int]) -> Array:
    """By sparse LU for two counters. For more that takes minutes, and BiCGSTAB is used."""
    inner, right = balance[1:, 1:], -balance[1:, :1].toarray().ravel()
    if len(box) <= 2:
        # A symmetric ordering without pivoting is SuperLU's fastest safe setting for an M-matrix.
        options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        rest = scipy.sparse.linalg.splu(inner, "MMD_AT_PLUS_A", **options).solve(right)
    else:
        jacobi = scipy.sparse.diags_array(1 / inner.diagonal())
        rest, inner = 0 * right, inner.tocsr()
        for _ in range(2):
            misfit = right - inner @ rest
            size = np.linalg.norm(misfit)
            rest += (
                size * scipy.sparse.linalg.bicgstab(inner, misfit / size, rtol=1e-7, M=jacobi)[0]
            )
    p = np.append(1, rest)
    return _counter_sums(p, box) / float(p.sum())


def truncated_means(problem: Problem, tail: float) -> Array:
    """The means on the smallest box that leaves out a mass of ``tail`` in each direction."""
    box = [math.ceil(math.log(tail) / math.log(load)) for load in problem.loads()]
    return _means(_balance(problem.walk().rates, (1, 1), (), box), box)


def box_means(process: Process, box: Sequence[int]) -> Array:
    """The means of the counters, each cut off below its size."""
    return _means(_process_balance(process, box), box)


def box_transient(process: Process, box: Sequence[int], t: float) -> Array:
    """The same at a time, from the first state."""
    balance = _process_balance(process, box).tocsr()
    first = np.eye(balance.shape[0], 1)
    return _counter_sums(scipy.sparse.linalg.expm_multiply(t * balance, first), box)
