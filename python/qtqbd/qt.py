"""Semi-infinite quasi-Toeplitz matrices."""

import math
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _core
from ._convert import (
    MAX_ENTRIES,
    Array,
    MatrixLike,
    as_array,
    as_integer,
    as_matrix,
    as_real,
    as_vector,
    is_real,
)
from .errors import InvalidModelError, LimitError
from .settings import Cut, make_options
from .symbol import Symbol


class Correction(NamedTuple):
    """The factors of ``U @ V.T``. ``numpy.asarray`` multiplies them out."""

    U: Array
    V: Array

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        return np.asarray(self.U @ self.V.T, dtype=dtype)


class Columns(NamedTuple):
    """A vector, or several, that tends to a constant: entry i is ``decaying[i] + constant``."""

    decaying: Array
    constant: Any

    def head(self, size: int) -> Array:
        """The first ``size`` entries."""
        entries = np.zeros((size, *self.decaying.shape[1:]))
        entries[: len(self.decaying)] = self.decaying[:size]
        return entries + self.constant  # type: ignore[no-any-return]


def _as_columns(value: MatrixLike, name: str) -> Array:
    array = as_array(value, name)
    if array.ndim not in (1, 2):
        raise InvalidModelError(f"{name} must be a vector or a matrix, not of shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def _is_factored(correction: Any) -> bool:
    """Whether it is (U, V), and not a dense matrix written as two tuples of numbers."""
    if not (isinstance(correction, tuple) and len(correction) == 2):
        return False
    return not all(isinstance(row, tuple) and all(map(is_real, row)) for row in correction)


def _indices(key: Any) -> NDArray[np.int64]:
    if not isinstance(key, slice):
        given = np.ravel(key)
        if given.dtype.kind == "i" and given.max(initial=0) <= 2**60:
            return given.astype(np.int64, copy=False)
        return np.fromiter((as_integer(i, "an index") for i in given.tolist()), np.int64)
    if key.stop is None or key.stop < 0:
        raise IndexError("the matrix has no end, so a slice needs a stop that is not negative")
    start, step = as_integer(key.start or 0, "a start"), as_integer(key.step or 1, "a step")
    size = len(range(start, as_integer(key.stop, "a stop"), step))
    if size > MAX_ENTRIES // 16:
        raise LimitError("a slice is past the limit of 2**24 indices")
    return start + step * np.arange(size, dtype=np.int64)


class QT:
    """The semi-infinite matrix ``A[i, j] = symbol[j - i] + correction[i, j] + limit[j]``.

    Parameters
    ----------
    symbol
        ``{offset: value}``, or a `Symbol`.
    correction
        A dense top left corner, or a tuple ``(U, V)`` for ``U @ V.T``.
    limit
        A row that is added to every row.
    **cut
        ``tol``, ``max_band`` and ``max_rank``: see `Cut`.

    Notes
    -----
    Vectors are finite arrays that continue with zeros. A product with one is as long as its last
    entry that can be nonzero.

    Examples
    --------
    >>> A = QT({-1: 1.0, 0: -4.0, 1: 2.0}, correction=[[1.0]])
    >>> A[:2, :3]
    array([[-3.,  2.,  0.],
           [ 1., -4.,  2.]])
    >>> (A @ A.inv() - QT.identity()).norm("inf") < 1e-14
    True
    """

    __slots__ = ("_core",)
    __array_ufunc__ = None  # so that NumPy leaves x @ A and 2 * A to this class

    def __init__(
        self,
        symbol: Mapping[int, float] | None = None,
        correction: MatrixLike = None,
        limit: ArrayLike = (),
        **cut: Unpack[Cut],
    ) -> None:
        a = Symbol({} if symbol is None else symbol)._core
        row, options = as_vector(limit, "limit"), make_options(cut)
        if _is_factored(correction):
            u, v = (_as_columns(f, "a factor of the correction") for f in correction)
            self._core = _core.QT.from_factors(a, u, v, row, options)
        else:
            corner = as_array(() if correction is None else correction, "correction")
            corner = as_matrix(corner, "correction") if corner.size else np.zeros((0, 0))
            self._core = _core.QT.from_dense(a, corner, row, options)

    @staticmethod
    def _wrap(core: _core.QT) -> "QT":
        matrix = QT.__new__(QT)
        matrix._core = core
        return matrix

    @staticmethod
    def identity() -> "QT":
        return QT({0: 1.0})

    @property
    def symbol(self) -> Symbol:
        return Symbol._wrap(self._core.symbol)

    @property
    def correction(self) -> Correction:
        return Correction(self._core.u, self._core.v)

    @property
    def limit(self) -> Array:
        """The row v of the limit part 1 vᵀ; empty if there is none."""
        return self._core.limit

    @property
    def rank(self) -> int:
        """The rank of the correction."""
        return int(self._core.u.shape[1])

    @property
    def T(self) -> "QT":
        return QT._wrap(self._core.transpose())

    def __getitem__(self, key: tuple[Any, Any]) -> Any:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise IndexError("give a row and a column, as in A[2, 3] or A[:5, :5]")
        rows, cols = map(_indices, key)
        if min(rows.min(initial=0), cols.min(initial=0)) < 0:
            raise IndexError("the matrix has no end, so an index cannot be negative")
        keep = tuple(slice(None) if isinstance(k, slice) or np.ndim(k) else 0 for k in key)
        block = self._core.section(rows, cols)[keep]
        return block if block.ndim else float(block)

    def __add__(self, other: "QT") -> "QT":
        if not isinstance(other, QT):
            return NotImplemented
        return QT._wrap(self._core.add(other._core, _core.Options()))

    def __neg__(self) -> "QT":
        return self * -1.0

    def __sub__(self, other: "QT") -> "QT":
        return self + -other if isinstance(other, QT) else NotImplemented

    def __mul__(self, factor: float) -> "QT":
        if not is_real(factor):
            return NotImplemented
        return QT._wrap(self._core.scaled(as_real(factor, "the factor")))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "QT":
        return self * (1 / float(divisor)) if is_real(divisor) else NotImplemented

    def multiply(self, other: "QT", **cut: Unpack[Cut]) -> "QT":
        """``self @ other``, with a say in how the product is cut."""
        return QT._wrap(self._core.multiply(other._core, make_options(cut)))

    def _columns(self, parts: tuple[Array, Array], like: MatrixLike) -> Array | Columns:
        decaying, constant = parts
        if len(decaying) < len(like):
            decaying = np.pad(decaying, ((0, len(like) - len(decaying)), (0, 0)))
        if np.ndim(like) == 1:
            decaying, constant = decaying[:, 0], constant[0]
        return Columns(decaying, constant) if self.limit.size else decaying

    @overload
    def __matmul__(self, other: "QT") -> "QT": ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Any: ...
    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, QT):
            return self.multiply(other)
        x = as_array(other, "the vector")
        return self._columns(self._core.apply(_as_columns(x, "the vector")), x)

    def __rmatmul__(self, other: ArrayLike) -> Array:
        rows = as_array(other, "the vector")
        product = self._core.apply_transposed(_as_columns(rows.T, "the vector"))
        product = np.pad(product, ((0, max(0, rows.shape[-1] - len(product))), (0, 0)))
        return product[:, 0] if rows.ndim == 1 else product.T

    def __pow__(self, exponent: int) -> "QT":
        return QT._wrap(self._core.power(as_integer(exponent, "the exponent"), _core.Options()))

    def inv(self, **cut: Unpack[Cut]) -> "QT":
        """The inverse, checked against the matrix and refined.

        Raises SingularError, naming the symbol or the correction as the cause. Issues an
        AccuracyWarning if the error stays above what the condition number allows.
        """
        return QT._wrap(self._core.inverse(make_options(cut)))

    def solve(self, b: "QT | ArrayLike", **cut: Unpack[Cut]) -> Any:
        """The solution of ``A @ x = b``, for a vector, some columns or a QT matrix.

        It is checked and refined as `inv` is.
        """
        if isinstance(b, QT):
            return QT._wrap(self._core.solve_qt(b._core, make_options(cut)))
        right = as_array(b, "b")
        return self._columns(self._core.solve(_as_columns(right, "b"), make_options(cut)), right)

    def compress(self, tol: float) -> "QT":
        """The matrix with everything below ``tol`` times its norm dropped."""
        return QT._wrap(self._core.compressed(make_options({"tol": tol})))

    def row_sums(self) -> Columns:
        decaying, constant = self._core.row_sums()
        return Columns(decaying[:, 0], float(constant[0]))

    def norm(self, kind: str | float = "inf") -> float:
        """The norm "inf" (largest absolute row sum), 1 (column sum) or "qt".

        The last is the sum of ``(1 + |d|) |symbol[d]|`` and of the correction's absolute entries.
        """
        if kind in ("inf", math.inf):
            return self._core.norm_inf()
        if kind in (1, "1"):
            return self._core.norm_one()
        if kind == "qt":
            return self._core.norm_qt()
        raise InvalidModelError(f'the norm must be "inf", 1 or "qt", not {kind!r}')

    def __getstate__(self) -> dict[str, Any]:
        a, (u, v) = self.symbol, self.correction
        return {"low": a.low, "coefficients": a.coefficients, "u": u, "v": v, "limit": self.limit}

    def __setstate__(self, state: dict[str, Any]) -> None:
        a = _core.Laurent(operator.index(state["low"]), state["coefficients"])
        self._core = _core.QT.from_parts(a, state["u"], state["v"], state["limit"])

    def __repr__(self) -> str:
        u, v = self.correction
        parts = [f"symbol {self.symbol}"]
        parts += [f"{len(u)} x {len(v)} correction of rank {self.rank}"] * (self.rank > 0)
        parts += [f"limit part of length {self.limit.size}"] * (self.limit.size > 0)
        return f"QT({', '.join(parts)})"

    def _repr_html_(self) -> str:
        rows = [[f"{x:.4g}" for x in row] + ["⋯"] for row in self[:5, :5]] + [["⋮"] * 5 + ["⋱"]]
        cells = "".join("<tr>" + "".join(f"<td>{x}</td>" for x in row) + "</tr>" for row in rows)
        return f"<table><caption>{self!r}</caption>{cells}</table>"


def as_blocks(named: Mapping[str, Any]) -> list[Any]:
    """The C++ form of blocks that are all QT matrices or all dense."""
    kinds = {isinstance(block, QT): name for name, block in named.items()}
    if len(kinds) > 1:
        raise InvalidModelError(f"{kinds[True]} is a QT matrix but {kinds[False]} is not")
    return [b._core if isinstance(b, QT) else as_matrix(b, name) for name, b in named.items()]
