"""Distributions with the figures that a queueing model adds, and the chains that return them."""

from dataclasses import dataclass
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._convert import as_array
from ..distribution import Distribution, Marginal
from ..qbd import QBD
from ..settings import Settings
from ..skipping import MG1, NonSkipFree
from ..walk import Walk


@dataclass(frozen=True, repr=False, eq=False)
class QueueDistribution(Distribution):
    """A `Distribution` with the ``throughput`` and the ``mean_jobs`` of its system."""

    throughput: float
    mean_jobs: float

    @property
    def mean_sojourn_time(self) -> float:
        """The mean time from a job's arrival to its departure, by Little's law; 0 with no jobs."""
        return self.mean_jobs / self.throughput if self.throughput else 0.0

    def summary(self) -> dict[str, Any]:
        figures = list(super().summary().items())
        added = [("throughput", self.throughput), ("mean_sojourn_time", self.mean_sojourn_time)]
        return dict(figures[:2] + added + figures[2:])


class ShortestQueueDistribution(QueueDistribution):
    """The axes are the shorter queue and the difference. These methods give the real lengths."""

    def queue_pmf(self, q1: ArrayLike, q2: ArrayLike) -> Any:
        """The probability of q1 jobs at the first server and q2 at the second."""
        a, b = as_array(q1, "q1"), as_array(q2, "q2")
        return self.pmf(np.minimum(a, b), np.abs(a - b)) / np.where(a == b, 1, 2)

    def shorter(self) -> Marginal:
        return self.marginal(0)

    def longer(self) -> Marginal:
        return self.total()

    def queue_length(self) -> Marginal:
        """The number of jobs at one given server."""
        return self._derived(self.shorter()._core.mixed_with(self.longer()._core), "queue_length")


@dataclass
class Accounting:
    """How a model's figures follow from its distribution.

    The mean number of jobs is ``weights @ (mean n1, mean n2, mean min(n1, n2)) + in_service``.
    """

    throughput: float
    weights: tuple[float, float, float] = (1, 1, 0)
    in_service: float = 0
    result: type[QueueDistribution] = QueueDistribution

    def measure(self, pi: Distribution) -> QueueDistribution:
        jobs = pi._core.weighted_mean(*self.weights) + self.in_service
        measured = self.result.__new__(self.result)
        vars(measured).update(vars(pi), throughput=self.throughput, mean_jobs=jobs)
        return measured


class _Accounted:
    _accounting: Accounting

    def _with(self, accounting: Accounting) -> Self:
        self._accounting = accounting
        return self

    def solve(self, method: str = "auto", **settings: Unpack[Settings]) -> QueueDistribution:
        """The stationary distribution, with throughput and mean sojourn time."""
        return self._accounting.measure(super().solve(method, **settings))  # type: ignore[misc]


class Network(_Accounted, Walk):
    """A `Walk` that knows its throughput."""


class Station(_Accounted, QBD):
    """A `QBD` that knows its throughput."""


class BatchStation(_Accounted, MG1):
    """An `MG1` that knows its throughput."""


class SlottedStation(_Accounted, NonSkipFree):
    """A `NonSkipFree` chain that knows its throughput."""
