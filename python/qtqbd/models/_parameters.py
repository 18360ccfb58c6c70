"""Checks of model parameters, in the modeller's words."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from .._convert import as_integer, as_pair, as_real, is_real
from ..errors import InvalidModelError, LimitError

Pair: TypeAlias = float | tuple[float, float]
T = TypeVar("T")


def rate(value: Any, name: str) -> float:
    number = as_real(value, name)
    if not 0 <= number < math.inf:
        raise InvalidModelError(f"{name} is {number}, but a rate must be finite and not negative")
    return number


def probability(value: Any, name: str) -> float:
    number = as_real(value, name)
    if not 0 <= number <= 1:
        raise InvalidModelError(f"{name} is {number}, but a probability must lie in [0, 1]")
    return number


def server_count(value: Any, name: str, limit: int = 256) -> int:
    number = as_integer(value, name)
    if number < 1:
        raise InvalidModelError(f"{name} is {number} but must be at least 1")
    if number > limit:
        raise LimitError(f"{name} is {number}, past the limit of {limit}")
    return number


def require_finite_total(limit: float = 1e300, /, **rates: float) -> None:
    """Each keyword is a parameter, with the most that it adds to the rate of leaving a state.

    The default limit is that of a walk.
    """
    if not sum(rates.values()) < limit:
        largest = max(rates, key=rates.__getitem__)
        raise LimitError(f"{largest} makes the rates overflow; use a smaller time unit")


def both(check: Callable[[Any, str], T], value: Any, name: str) -> tuple[T, T]:
    """One value for each of two queues; a single number serves both."""
    if is_real(value):
        return (check(value, name),) * 2
    first, second = as_pair(value, name)
    return check(first, name + "[0]"), check(second, name + "[1]")
