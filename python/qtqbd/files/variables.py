"""The variables of a file. Each is read when it is asked for, so an unused one can do no harm."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..errors import Error, InvalidModelError, LimitError

MAX_BINARY_BYTES = 2048 << 20
MAX_NESTING = 12

# The variable of a .mat file in which `save` keeps what `load` reads.
ARCHIVE = "qtqbd_archive"

# A value is an array, a sparse matrix, a list of those, or the variables of a struct.
Variables: TypeAlias = dict[str, Callable[[], Any]]


class NotNumericError(InvalidModelError):
    """A variable holds something else than numbers."""

    def __init__(self, message: str = "it holds no numbers") -> None:
        super().__init__(message)


@contextlib.contextmanager
def naming(place: Path | str) -> Iterator[None]:
    """Put the file's name on errors. The readers of NumPy and SciPy raise many kinds."""
    try:
        yield
    except Error as error:
        named = str(place) in str(error)
        raise type(error)(str(error) if named else f"{place}: {error}") from None
    except Warning:  # the user has made it an error
        raise
    except Exception as error:
        raise InvalidModelError(f"{place} is damaged or of another format: {error}") from None


def require_size(size: float) -> None:
    """For the bytes that the contents of a file would take."""
    if size > MAX_BINARY_BYTES:
        raise LimitError(f"its contents are past the limit of {MAX_BINARY_BYTES >> 20} MB")


def require_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise LimitError(f"the nesting is past the limit of {MAX_NESTING} levels")


def numeric(array: Any) -> Any:
    """An array or a sparse matrix of doubles, or of complex numbers."""
    if array.dtype.kind not in "biufc":
        raise NotNumericError(f"it holds {array.dtype.name} values, not numbers")
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # SciPy would follow a bad index
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def from_matlab(array: Any) -> Any:
    """MATLAB stacks matrices along the last axis, and NumPy along the first."""
    return numeric(np.moveaxis(array, 2, 0) if array.ndim == 3 else array)


def cell(values: Iterable[Any]) -> list[Any]:
    """The blocks of a cell array, which must come in MATLAB's order: down the columns."""
    blocks, size = [], 0
    for value in values:
        if isinstance(value, dict):
            raise NotNumericError("it is a cell array of structs")
        size += 8 * (math.prod(value.shape) if isinstance(value, np.ndarray) else 1)
        require_size(size)
        blocks.append(value)
    return blocks


def struct(elements: Sequence[Variables]) -> Variables:
    """The fields of a struct, named ``.A``, or those of an array of structs, named ``(2).A``."""
    return {
        f"{f'({k})' if len(elements) > 1 else ''}.{name}": read
        for k, fields in enumerate(elements, 1)
        for name, read in fields.items()
    }
