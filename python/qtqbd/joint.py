"""The stationary distribution of a process."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._convert import Array, as_integer
from ._expect import GridFunction
from ._modes import Labels, mode_number
from .distribution import Solution, pair_pmf
from .errors import InvalidModelError


@dataclass(frozen=True, repr=False, eq=False)
class ProcessDistribution(Solution):
    """The stationary distribution of the counters and the mode of a `Process`.

    Attributes
    ----------
    modes
        Their labels, in the order of `mode_pmf`.
    residual, error_estimate, report
        As for `Distribution`.
    """

    _core: _core.JointDistribution
    modes: Labels

    def _pair(self, given: tuple[Any, ...], mode: Hashable) -> Any:
        counters = self._core.counters()
        if len(given) != counters:
            raise InvalidModelError(
                f"give one argument for each counter, which is {counters}, and a mode as mode="
            )
        return self._core.pair(None if mode is None else mode_number(self.modes, mode))

    def pmf(self, *counters: ArrayLike, mode: Hashable = None) -> Any:
        """The probability of these counters in one mode, or else in any. They broadcast."""
        pair = self._pair(counters, mode)
        return pair_pmf(pair, counters[0], counters[1] if len(counters) > 1 else 0)

    def box(self, *sizes: int, mode: Hashable = None) -> Array:
        """The probabilities of all counters below these sizes, in one mode or else in any."""
        shape = [as_integer(size, "a size") for size in sizes]
        return np.reshape(self._pair(sizes, mode).box(*(*shape, 1)[:2]), shape)

    def mode_pmf(self) -> Array:
        """The probability of each mode, in the order of ``modes``."""
        return self._core.mode_pmf()

    def expect(self, f: Callable[..., Any]) -> float:
        """The mean of f, which is called as the rates are. See `Distribution.expect`."""
        function = GridFunction(f, self._core.counters(), self.modes)
        return function.mean(self._core.expect)

    def summary(self) -> dict[str, Any]:
        figures = list(super().summary().items())
        added = [("modes", self.modes), ("mode_pmf", self.mode_pmf())] if self.modes else []
        return dict(figures[:2] + added + figures[2:])

    def _parts(self) -> dict[str, Any]:
        factors = [self._core.factor(axis).parts() for axis in range(self._core.counters())]
        return {"factors": factors, "core": np.array(self._core.core())}

    def _assemble(self, state: dict[str, Any]) -> Any:
        factors = [_core.Sequence(**parts) for parts in state.pop("factors")]
        core = _core.JointDistribution(factors, state.pop("core"))
        if core.modes() != max(1, len(state["modes"])):
            raise InvalidModelError("the labels do not fit the modes")
        return core
