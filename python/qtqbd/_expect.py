"""Calling a user's function of the state on whole grids, with the results of single calls."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._convert import Array, as_matrix, as_real
from ._modes import Labels
from .errors import InvalidModelError

# Python counts True as 1 in these, where NumPy takes "or", refuses, or uses tiny integers.
_ARITHMETIC = {np.add, np.subtract, np.negative, np.positive, np.power, np.floor_divide, np.mod}
_CHECKED_STATES = 12


class _Counts(np.ndarray[Any, Any]):
    """Values of a counter, and what is computed from them. Notes each ufunc method in ``seen``."""

    seen: set[str]

    def __array_finalize__(self, source: Any) -> None:
        self.seen = getattr(source, "seen", set())

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = [x.view(np.ndarray) if isinstance(x, _Counts) else x for x in inputs]
        truths = [getattr(x, "dtype", None) == np.bool_ for x in arrays]
        self.seen.add("not" if ufunc is np.invert and truths[0] else method)
        if ufunc in _ARITHMETIC:
            arrays = [x * 1.0 if truth else x for x, truth in zip(arrays, truths, strict=True)]
        if method == "__call__" and options.get("out", [None])[0] is inputs[0]:
            del options["out"]  # x += y makes a new value, as it does for a number
        elif "out" in options:
            options["out"] = tuple(np.asarray(x) for x in options["out"])
        result = getattr(ufunc, method)(*arrays, **options)
        return _counts(result, self.seen) if isinstance(result, np.ndarray) else result


def _counts(values: Any, seen: set[str]) -> _Counts:
    counts: _Counts = values.view(_Counts)
    counts.seen = seen
    return counts


class GridFunction:
    """A function of the state on a grid: in one call while single calls confirm that, else by them.

    A state where it raises gets NaN, since the sum may turn out not to need it.
    """

    def __init__(self, f: Callable[..., Any], counters: int, modes: Labels = ()) -> None:
        if not callable(f):
            raise InvalidModelError(f"f must be a function of the state, not {f!r:.60}")
        self._given, self._counters, self._modes = f, counters, modes
        self._mode: Labels = ()
        self._takes_arrays = True
        self._failure: Exception | None = None

    def mean(self, summation: Callable[[Callable[..., Array]], float]) -> float:
        """What ``summation`` makes of this function. If it needs a value, f's own error shows."""
        try:
            return summation(self._on_grid)
        except InvalidModelError:
            if self._failure is None:
                raise
        raise self._failure

    def _f(self, n1: Any, n2: Any) -> Any:
        return self._given(*(n1, n2)[: self._counters], *self._mode)

    def _single(self, n1: float, n2: float) -> float:
        try:
            value = self._f(int(n1), int(n2))
            return float(value) if isinstance(value, int) else as_real(value, "the value of f")
        except OverflowError:
            return math.inf
        except Exception as error:
            self._failure = self._failure or error
            return math.nan

    def _whole(self, n1: Array, n2: Array) -> Array | None:
        seen: set[str] = set()
        try:
            given = np.asarray(
                self._f(_counts(n1[:, None].copy(), seen), _counts(n2[None, :].copy(), seen))
            )
            grid = np.broadcast_to(given, (len(n1), len(n2)))
            of_mode_alone = given.ndim == 0 and self._modes and not seen
            whole = given.ndim == 2 or of_mode_alone
            values = as_matrix(given, "the value of f") if whole else None
        except Exception:
            return None
        if "not" in seen:  # ~ is meant as "not", which it is only for arrays
            return values
        mixes_states = not seen <= {"__call__"}
        for k in range(_CHECKED_STATES):
            # The four first states, the last, and others in steps of irrational fractions.
            i = (k // 2 if k < 4 else -1 if k == 4 else int(k * 0.618034 * len(n1))) % len(n1)
            j = (k % 2 if k < 4 else -1 if k == 4 else int(k * 0.414214 * len(n2))) % len(n2)
            single = self._single(n1[i], n2[j])
            if math.isfinite(single) and (
                mixes_states or not math.isclose(single, grid[i, j], rel_tol=1e-12)
            ):
                self._takes_arrays = False
                return None
        return values

    def _on_grid(self, n1: Array, n2: Array, mode: int = 0) -> Array:
        self._mode = self._modes[mode : mode + 1]
        n2 = n2[:1] if self._counters == 1 else n2
        with np.errstate(all="ignore"):
            values = self._whole(n1, n2) if self._takes_arrays else None
            self._failure = None
            if values is not None:
                return values
            return np.array([[self._single(i, j) for j in n2.tolist()] for i in n1.tolist()])
