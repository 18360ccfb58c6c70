"""Seeded quasi-Toeplitz matrices of every kind, each with its entries written out by NumPy."""

import numpy as np

from qtqbd import QT, FiniteQT

# A semi-infinite matrix is compared on its first rows and columns with a section of this order.
SECTION, COMPARED = 260, 50


def numbers(rng, is_complex, *shape):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


def written_out(symbol, shape, top=None, bottom=None):
    dense = sum((a * np.eye(*shape, d) for d, a in symbol.items()), np.zeros(shape))
    for corner, step in ((top, 1), (bottom, -1)):
        if corner is not None:
            padding = [
                (0, side - used)[::step] for side, used in zip(shape, np.shape(corner), strict=True)
            ]
            dense = dense + np.pad(corner, padding)
    return dense


def random_parts(rng, is_complex, diagonal, side):
    """Off the diagonal, the symbol and each corner have a norm of at most 1. Any may be missing."""
    below, above = rng.integers(0, 5, 2)
    values = numbers(rng, is_complex, below + above + 1)
    symbol = dict(zip(range(-below, above + 1), values / np.abs(values).sum(), strict=True))
    symbol = {} if rng.random() < 0.15 else symbol
    if diagonal:
        symbol[0] = symbol.get(0, 0) + diagonal
    corners = [numbers(rng, is_complex, *rng.integers(1, min(side, 7) + 1, 2)) for _ in "tb"]
    return symbol, *(None if rng.random() < 0.25 else c / np.linalg.norm(c, 2) for c in corners)


def random_matrix(rng, is_complex, shape=None, diagonal=0):
    """Semi-infinite if there is no shape."""
    symbol, top, bottom = random_parts(rng, is_complex, diagonal, min(shape or [7]))
    if shape is None:
        return QT(symbol, top), written_out(symbol, (SECTION, SECTION), top)
    return FiniteQT(symbol, shape, top, bottom), written_out(symbol, shape, top, bottom)


def assert_same(found, dense, tol=1e-13, scale=None):
    if isinstance(found, QT):
        found, dense = found[:COMPARED, :COMPARED], dense[:COMPARED, :COMPARED]
    found = np.asarray(found)
    assert found.shape == dense.shape
    assert np.abs(found - dense).max() <= tol * (scale or np.abs(dense).max())
