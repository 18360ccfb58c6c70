"""Octave's text format: for each variable, lines like ``# name: A`` and then its numbers."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import InvalidModelError
from .variables import (
    NotNumericError,
    Variables,
    cell,
    from_matlab,
    numeric,
    require_depth,
    require_size,
    struct,
)

START = re.compile(r"^[#%] *name: *(.*?)[ \t]*\n[#%] *type: *(?:global )?(.*?)[ \t]*$", re.M)
_KEY = re.compile(r"^[#%] *(\w+): *(.*?)[ \t]*$", re.M)
_COMMENT = re.compile(r"^[#%].*", re.M)
_WITH_FIELDS = ("scalar struct", "struct", "class", "object", "function handle")


@dataclass
class _Record:
    name: str
    kind: str
    text: str
    parts: list["_Record"]

    def header(self) -> dict[str, str]:
        return dict(_KEY.findall(self.text))

    def shape_and_words(self) -> tuple[tuple[int, ...], list[str]]:
        keys, words = self.header(), _COMMENT.sub("", self.text).split()
        if "ndims" in keys:
            axes = int(keys["ndims"])
            return tuple(map(int, words[:axes])), words[axes:]
        if "size" in keys:
            return (int(keys["size"]),) * 2, words
        return (int(keys.get("rows", 1)), int(keys.get("columns", 1))), words

    def part_count(self) -> int:
        if self.kind == "cell":
            return math.prod(self.shape_and_words()[0])
        return int(self.header().get("length", 0)) if self.kind in _WITH_FIELDS else 0


def _nested(record: _Record, later: Iterator[_Record], depth: int = 0) -> _Record:
    require_depth(depth)
    for _ in range(record.part_count()):
        part = next(later, None)
        if part is None:
            raise InvalidModelError(f"it is cut short, in {record.name!r:.40}")
        record.parts.append(_nested(part, later, depth + 1))
    return record


def _numbers(words: list[str], expected: int) -> Any:
    """Complex numbers are written (a,b)."""
    if len(words) != expected:
        raise InvalidModelError(f"its header announces {expected} numbers, but it has {len(words)}")
    if not any(word.startswith("(") for word in words):
        return np.array(["nan" if word == "NA" else word for word in words], float)
    return np.array([complex(*map(float, word.strip("()").split(","))) for word in words])


def _range(words: list[str]) -> Any:
    first, last, step = _numbers(words[:3], 3)
    size = max(0, math.floor((last - first) / step * (1 + 4e-16) + 1)) if step else 0
    require_size(8 * size)
    return (first + step * np.arange(size))[None, :]


def _sparse(record: _Record, shape: tuple[int, ...], words: list[str]) -> Any:
    import scipy.sparse

    if "sparse" in record.kind:
        rows, cols, values = _numbers(words, 3 * int(record.header()["nnz"])).reshape(-1, 3).T
    else:
        values = _numbers(words, min(shape))
        rows = cols = np.arange(1, len(values) + 1)
    if record.kind == "permutation matrix":
        by_columns = record.header()["orient"] == "c"
        rows, cols = (values, cols) if by_columns else (rows, values)
        values = np.ones(len(values))
    places = tuple(np.real(index).astype(np.int64) - 1 for index in (rows, cols))
    return numeric(scipy.sparse.coo_array((values, places), shape))


def _value(record: _Record) -> Any:
    kind, parts = record.kind, record.parts
    if kind == "cell":
        return cell(map(_value, parts))
    if kind == "scalar struct":
        return struct([{part.name: partial(_value, part) for part in parts}])
    if kind == "struct":  # each field is a cell array, with an entry for each element
        rows = zip(*(part.parts for part in parts), strict=True)
        names = [part.name for part in parts]
        return struct(
            [{n: partial(_value, x) for n, x in zip(names, row, strict=True)} for row in rows]
        )
    if not kind.endswith(("matrix", "scalar", "bool", "range")):
        raise NotNumericError(f"its type is {kind!r:.40}")
    shape, words = record.shape_and_words()
    if kind.endswith("range"):
        return _range(words)
    if re.search("sparse|diagonal|permutation", kind):
        return _sparse(record, shape, words)
    values = _numbers(words, math.prod(shape))
    return from_matlab(values.reshape(shape, order="F" if "ndims" in record.header() else "C"))


def octave_variables(text: str) -> Variables:
    pieces = START.split(text)
    records = (
        _Record(pieces[k], pieces[k + 1], pieces[k + 2], []) for k in range(1, len(pieces), 3)
    )
    return {record.name: partial(_value, _nested(record, records)) for record in records}
