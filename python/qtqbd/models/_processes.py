"""Arrival processes and service times given by matrices, checked under the modeller's names.

What comes out has exact row sums, so a chain built from it passes its own checks.
"""

import re

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._convert import Array, MatrixLike, as_matrix, as_vector
from ..errors import InvalidModelError, ReducibleError

_REPAIR_SLACK = 1e-2  # as for the blocks of a chain


def _off_diagonal(matrix: Array) -> Array:
    return matrix - np.diag(matrix.diagonal())


def _with_exits(local: Array, exits: Array) -> Array:
    """The matrix with the diagonal that makes its rows sum to ``-exits``."""
    moves = _off_diagonal(local)
    balanced: Array = moves - np.diag(moves.sum(axis=1) + exits)
    return balanced


def probabilities(value: ArrayLike, name: str, repair: bool) -> Array:
    vector = as_vector(value, name)
    total = float(vector.sum())
    if not (vector >= 0).all():
        k = np.argmin(vector >= 0)
        raise InvalidModelError(
            f"{name} must hold probabilities that sum to 1, but {name}[{k}] is {vector[k]}"
        )
    if not abs(total - 1) <= (_REPAIR_SLACK if repair else 1e-12):
        advice = ". If they were rounded, the option repair rescales them"
        raise InvalidModelError(
            f"{name} must hold probabilities that sum to 1, but they sum to {total:.15g}"
            + advice * (abs(total - 1) <= _REPAIR_SLACK)
        )
    return vector / total if abs(total - 1) > 1e-15 else vector


def phase_type(alpha: ArrayLike, T: MatrixLike, repair: bool) -> tuple[Array, Array, Array]:
    """The starting row, the subgenerator, and the column of exit rates."""
    start, inner = as_vector(alpha, "alpha"), as_matrix(T, "T")
    if inner.shape != (len(start),) * 2:
        raise InvalidModelError(f"T has shape {inner.shape} but alpha has {len(start)} entries")
    start = probabilities(start, "alpha", repair)
    rule = "T must have rates off its diagonal, and row sums of at most 0"
    wrong = ~np.isfinite(inner) | ((inner < 0) & ~np.eye(len(inner), dtype=bool))
    for i, j in np.argwhere(wrong)[:1]:
        raise InvalidModelError(f"{rule}, but T[{i}, {j}] is {inner[i, j]}")
    exits, rates = -inner.sum(axis=1), np.abs(inner.diagonal())
    noise = 1e-14 * rates
    beyond_repair = exits < -_REPAIR_SLACK * rates
    for i in np.flatnonzero(beyond_repair if repair or beyond_repair.any() else exits < -noise)[:1]:
        advice = ". If the entries were rounded, the option repair recomputes the diagonal"
        raise InvalidModelError(
            f"{rule}, but row {i} sums to {-exits[i]:.3g}" + ("" if beyond_repair[i] else advice)
        )
    exits = np.where(exits > noise, exits, 0)
    return start[None, :], _with_exits(inner, exits), exits[:, None]


def _balanced(d: list[Array]) -> Array:
    return _with_exits(d[0], np.hstack([d[0][:, :0], *d[1:]]).sum(axis=1))


def _repaired(d: list[Array]) -> list[Array]:
    """With the diagonal recomputed where it is nearly right. Other faults are left to be found."""
    if any(block.shape != (len(d[0]),) * 2 or not np.isfinite(block).all() for block in d):
        return d
    exact = _balanced(d)
    near = np.abs(exact - d[0]) <= _REPAIR_SLACK * np.abs(exact)
    return [np.where(near, exact, d[0]), *d[1:]]


def arrival_process(d: list[Array], name: str, repair: bool) -> tuple[list[Array], float]:
    """The blocks for batches of 0, 1, ..., and the mean rate of jobs.

    ``name.format(k)`` is what the modeller calls block k.
    """
    if len(d) < 2:
        raise InvalidModelError("D needs at least 2 blocks: the rates without and with an arrival")
    if all((block >= 0).all() for block in d):
        raise InvalidModelError(f"{name.format(0)} must hold rates, with a negative diagonal")
    blocks = _repaired(d) if repair else d
    try:
        throughput = _core.arrival_rate(blocks)
    except ReducibleError:
        raise ReducibleError(
            f"from some phase of {name.format(0)} on no job ever arrives. "
            "Give that phase arrivals or a way out, or remove it"
        ) from None
    except InvalidModelError as error:
        message = re.sub(r"\bD\[(\d+)\]", lambda found: name.format(found[1]), str(error))
        raise InvalidModelError(message) from None
    return [_balanced(blocks), *blocks[1:]], throughput
