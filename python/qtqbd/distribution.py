"""Stationary distributions on one and two counters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._convert import MAX_ENTRIES, Array, as_array, as_integer, as_matrix
from ._expect import GridFunction
from ._results import Result
from .errors import InvalidModelError, LimitError
from .qt import QT
from .settings import Report, warn


def _shaped(values: Any, like: Array) -> Any:
    """The values in the shape of the query; a plain number for a number."""
    return np.reshape(values, like.shape) if like.ndim else np.ravel(values)[0].item()


@dataclass(frozen=True, repr=False, eq=False)
class Marginal(Result):
    """A distribution on 0, 1, 2, .... Its methods take numbers or arrays, as in scipy.stats."""

    _core: _core.Marginal

    def _evaluate(self, function: Callable[[Array], Array], k: ArrayLike) -> Any:
        points = as_array(k, "k")
        return _shaped(function(points.ravel()), points)

    def _quantiles(self, function: Callable[[float], float], q: ArrayLike) -> Any:
        levels = as_array(q, "q")
        found = np.array([function(level) for level in levels.flat])
        return _shaped(found.astype(np.int64) if np.isfinite(found).all() else found, levels)

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k)."""
        return self._evaluate(self._core.pmf, k)

    def cdf(self, k: ArrayLike) -> Any:
        """P(N <= k)."""
        return self._evaluate(self._core.cdf, k)

    def sf(self, k: ArrayLike) -> Any:
        """P(N > k), summed directly, so it keeps its digits far into the tail."""
        return self._evaluate(self._core.sf, k)

    def ppf(self, q: ArrayLike) -> Any:
        """The least k >= 0 with ``cdf(k) >= q``."""
        return self._quantiles(self._core.ppf, q)

    def isf(self, q: ArrayLike) -> Any:
        """The least k >= 0 with ``sf(k) <= q``."""
        return self._quantiles(self._core.isf, q)

    def mean(self) -> float:
        return self._core.mean()

    def var(self) -> float:
        return self._core.var()

    def summary(self) -> dict[str, Any]:
        quantiles = {"median": self.ppf(0.5), "99th percentile": self.ppf(0.99)}
        return {"mean": self.mean(), "variance": self.var()} | quantiles

    def __getstate__(self) -> dict[str, Any]:
        return self._core.probabilities().parts()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self)["_core"] = state.get("_core") or _core.Marginal(_core.Sequence(**state))


def _without_repeats(values: Array) -> Array:
    """The array with length 1 along each axis on which it is constant, as those of a mesh are."""
    for axis, size in enumerate(values.shape):
        first, last = (values[(slice(None),) * axis + (part,)] for part in np.s_[:1, -1:])
        if size > 1 and (first == last).all() and (values == first).all():
            values = first
    return values


@dataclass(frozen=True, repr=False, eq=False)
class Distribution(Result):
    """The stationary distribution of (n1, n2), or of (level, phase). Nothing is truncated.

    Attributes
    ----------
    residual
        Of the original balance equations: the largest absolute sum over one value of n1, among
        sampled states. `Walk.balance_residual` takes every state.
    error_estimate
        The relative error of the means.
    report
        What the solver did.
    """

    _core: _core.Distribution
    residual: float
    error_estimate: float
    report: Report
    _known_decay_rates: tuple[float, float] | None

    @classmethod
    def _wrap(cls, core: Any) -> Self:
        # Other threads wait while this runs, so the report is left until someone reads it.
        pi = cls.__new__(cls)
        state = vars(pi)
        state["_core"] = core
        state["residual"], state["error_estimate"], state["_known_decay_rates"], cautions = (
            core.quality()
        )
        if cautions:
            warn(cautions)
        return pi

    if not TYPE_CHECKING:  # a type checker would take every misspelt name for an attribute

        def __getattr__(self, name: str) -> Report:
            if name != "report":
                return object.__getattribute__(self, name)  # raises the usual error
            return vars(self).setdefault(name, Report._from_core(self._core.report()))

        def __dir__(self) -> set[str]:
            return {*super().__dir__(), "report"}

    def pmf(self, n1: ArrayLike, n2: ArrayLike) -> Any:
        """P(n1, n2). The arguments broadcast against each other."""
        first, second = as_array(n1, "n1"), as_array(n2, "n2")
        try:
            shape = np.broadcast_shapes(first.shape, second.shape)
        except ValueError:
            shapes = f"{first.shape} and {second.shape}"
            raise InvalidModelError(f"the shapes {shapes} do not broadcast") from None
        if len(shape) > 1:
            a, b = (
                _without_repeats(np.broadcast_to(x, (1,) * (len(shape) - x.ndim) + x.shape))
                for x in (first, second)
            )
            if a.size * b.size == math.prod(shape) > 0 and np.broadcast(a, b).shape == shape:
                # Each axis belongs to one of the two: put it beside the other's axis of length 1.
                grid = self._core.grid(a.ravel(), b.ravel()).reshape(a.shape + b.shape)
                pairs = np.arange(grid.ndim).reshape(2, -1).T.ravel()
                return grid.transpose(pairs).reshape(shape)
        if math.prod(shape) > MAX_ENTRIES:
            raise LimitError(f"a query of shape {shape} is past the limit of 2**28 entries")
        first, second = np.broadcast_arrays(first, second)
        return _shaped(self._core.pmf(first.ravel(), second.ravel()), first)

    def box(self, rows: int, cols: int) -> Array:
        """The probabilities of all n1 < rows and n2 < cols: the quick way to a whole grid."""
        return self._core.box(as_integer(rows, "rows"), as_integer(cols, "cols"))

    def mean(self) -> Array:
        return self._core.mean()

    def var(self) -> Array:
        return self.cov().diagonal().copy()

    def cov(self) -> Array:
        return self._core.cov()

    def marginal(self, axis: int) -> Marginal:
        """The distribution of n1 (axis 0) or of n2 (axis 1)."""
        if axis not in (0, 1):
            raise InvalidModelError(f"axis is {axis!r} but must be 0 or 1")
        return Marginal(self._core.marginal(int(axis)))

    def total(self) -> Marginal:
        """The distribution of n1 + n2."""
        return Marginal(self._core.total())

    def expect(self, f: Callable[[Any, Any], Any]) -> float:
        """The mean of ``f(n1, n2)``, summed until the rest is negligible.

        f is a function of two integers. For speed it is tried on arrays, and kept to them while
        single calls give the same values. It is also sampled far out, to find rare events.

        Raises
        ------
        ConvergenceError, InvalidModelError
            If the sum does not settle within the range of double precision, or f is not finite.
        """
        return GridFunction(f).mean(self._core.expect)

    @property
    def decay_rates(self) -> Array:
        """For each axis, the geometric rate at which its tail decays; 0 for a bounded one."""
        return np.array(self._known_decay_rates or self._core.decay_rates())

    def summary(self) -> dict[str, Any]:
        return {
            "mean": self.mean(),
            "variance": self.var(),
            "decay_rates": self.decay_rates,
            "residual": self.residual,
            "error_estimate": self.error_estimate,
            "report": self.report,
        }

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        core = state.pop("_core")
        return state | {"factors": [core.factor(axis).parts() for axis in (0, 1)]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "factors" in state:
            first, second = (_core.Sequence(**parts) for parts in state.pop("factors"))
            state["_core"] = _core.Distribution(first, second)
        super().__setstate__(state)


def as_candidate(candidate: "Distribution | QT | ArrayLike") -> Array:
    """A user's candidate for a stationary distribution, as the matrix of its nonzero entries."""
    if isinstance(candidate, Distribution):
        return _core.significant_box(candidate._core)
    if isinstance(candidate, QT):
        if candidate.symbol or candidate.limit.size:
            raise InvalidModelError("a distribution as a QT matrix must be all correction")
        candidate = candidate.correction.__array__()
    return as_matrix(candidate, "the candidate")
