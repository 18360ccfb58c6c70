"""Linear systems with a Toeplitz matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._convert import Numbers, as_numbers, as_pair, flattened
from .errors import InvalidModelError


def solve_toeplitz(
    c_or_cr: ArrayLike | tuple[ArrayLike, ArrayLike], b: ArrayLike, check_finite: bool = True
) -> Numbers:
    """The solution of ``T @ x = b`` for a Toeplitz matrix T, called as SciPy's function is.

    It chooses its method, and checks the residual. Leading minors may be singular.

    Parameters
    ----------
    c_or_cr
        The first column of T, or a tuple of that and its first row, whose first entry is ignored.
        Without a row, T is Hermitian.
    b
        A vector, or one right side in each column.
    check_finite
        Has no effect: the input is always checked.

    Raises
    ------
    SingularError
        If the condition number exceeds 1e13.

    Examples
    --------
    >>> solve_toeplitz(([0, 1], [0, 2]), [4, 3])
    array([3., 2.])
    """
    given = as_pair(c_or_cr, "(c, r)") if isinstance(c_or_cr, tuple) else (c_or_cr,)
    vectors = [flattened(as_numbers(v, name), name) for v, name in zip(given, "cr", strict=False)]
    column, row = vectors[0], vectors[1] if len(vectors) > 1 else vectors[0].conj()
    right = as_numbers(b, "b")
    if right.ndim == 0:
        raise InvalidModelError("b must be a vector or a matrix, not a number")
    is_complex = any(map(np.iscomplexobj, (column, row, right)))
    solve = _core.solve_complex_toeplitz if is_complex else _core.solve_toeplitz
    columns = right.reshape(len(right), math.prod(right.shape[1:]))
    return solve(column, row, columns).reshape(right.shape)
