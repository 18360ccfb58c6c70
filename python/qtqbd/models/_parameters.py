"""The parameters of a model, in the types of the C++ catalogue."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

from .. import _core
from .._convert import as_integer, as_real
from ..errors import InvalidModelError
from .phases import MAP, PH

T = TypeVar("T")
Each: TypeAlias = T | Sequence[T]
Service: TypeAlias = float | PH
Arrival: TypeAlias = float | PH | MAP


def time(value: Any, name: str) -> _core.PH:
    if isinstance(value, MAP):
        raise InvalidModelError(
            f"{name} is a MAP, but must be a rate or a PH, such as its interval()"
        )
    return value._core if isinstance(value, PH) else _core.PH(as_real(value, name))


def stream(value: Any, name: str) -> _core.MAP:
    if isinstance(value, MAP):
        return value._core
    return _core.MAP(value._core if isinstance(value, PH) else as_real(value, name))


def bound(value: Any, name: str) -> int | None:
    unbounded = value is None or (isinstance(value, float) and value == math.inf)
    return None if unbounded else as_integer(value, name)


def is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def each(convert: Callable[[Any, str], T], value: Any, name: str) -> list[T]:
    """One entry for each queue, or one for all."""
    if type(value) is float or not is_list(value):
        return [convert(value, name)]
    entries = [convert(entry, f"{name}[{k}]") for k, entry in enumerate(value)]
    if len(entries) == 1:
        raise InvalidModelError(
            f"{name} is a list of one; give a plain value, or one for each queue"
        )
    return entries


def stations(service: Any, servers: Any, capacity: Any, blocking: bool) -> _core.Stations:
    sizes = each(as_integer, servers, "servers"), each(bound, capacity, "capacity")
    return _core.Stations(each(time, service, "service"), *sizes, bool(blocking))
