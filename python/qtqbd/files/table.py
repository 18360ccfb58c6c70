"""The matrix in a table: without its titles, header, row names and totals.

What words mark is dropped in silence. What only its numbers suggest draws a warning.
"""

import re
from typing import Any

import numpy as np

from .._convert import Array
from ..errors import InvalidModelError
from .grid import Grid, Reading
from .variables import NotNumericError

_FAULTY = re.compile(
    r"[-+\N{MINUS SIGN}]?[.,]?\d.*"  # a number with something after it
    r"|[=#].*|\W{1,2}"  # a formula, its error, or a dash
    r"|\W*(nan|inf|infinity|na|n/a|n\.a\.|<na>|null|none|nil|true|false|missing|tbd|err:\d+)\W*"
    r"|(?!\(\d+(, ?\d+)+\)$)\W+\d[-+\d.,e/]*\W*"  # a number after a sign, unless it is a state
    r"|[a-z]?[.,]\d+|[oOlI]\d*[.,]\d+",  # a letter in place of a digit
    re.I,
)
_TOTAL = re.compile(
    r"(?:(?:grand|row|col|column) ?)?(?:totals?|sums?|summe|somme|suma|gesamt|all|Σ)\W?", re.I
)
_INDEX = re.compile(r"(?:unnamed: 0|index|state|phase|level|row|from|id|name|[ijkn])\b.*", re.I)


def _counts(numbers: Any) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ...."""
    return len(numbers) > 0 and any(
        np.array_equal(numbers, np.arange(first, first + len(numbers))) for first in (0, 1)
    )


def _sums_up(values: Array, slack: float) -> bool:
    """Whether the last row is the sum of the others."""
    misfit = np.abs(values[:-1].sum(0) - values[-1])
    return bool((misfit <= slack * np.abs(values[:-1]).sum(0)).all())


class _Table:
    """Narrows the rows from ``top`` to ``bottom`` and the columns from ``left`` to ``right``."""

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self.grid, self.reading = grid, reading
        self.numeric = ~np.isnan(grid.values)
        if not self.numeric.any() and not any(map(_FAULTY.fullmatch, grid.words.values())):
            raise NotNumericError
        self.filled = self.numeric.copy()
        for place in grid.words:
            self.filled[place] = True
        self.rows = np.flatnonzero(self.filled.any(1))
        self.header: int | None = None
        self.left = int(self.filled[self.rows[-1]].argmax())
        self.right = 0
        self.names: int | None = None  # the column of the row names

    @property
    def values(self) -> Array:
        rows: Any = self.rows
        if rows[-1] - rows[0] + 1 == len(rows):
            rows = slice(rows[0], rows[-1] + 1)
        return self.grid.values[rows, self.left : self.right]

    def word(self, i: int | None, j: int | None) -> str:
        return "" if i is None or j is None else self.grid.words.get((i, j), "")

    def is_label(self, i: int, j: int) -> bool:
        return bool(self.word(i, j)) and not _FAULTY.fullmatch(self.word(i, j))

    def columns(self, i: int) -> list[int]:
        return list(np.flatnonzero(self.filled[i]).tolist())

    def drop_headings(self) -> None:
        """Rows of words, and titles with a number in them that have another length."""
        last = self.columns(self.rows[-1])
        named = self.is_label(self.rows[-1], last[0]) and not _TOTAL.match(
            self.word(self.rows[-1], last[0])
        )
        top = 0
        for i in self.rows[:-1].tolist():
            columns = self.columns(i)
            if self.numeric[i, columns[0]]:
                break
            labels = sum(self.is_label(i, j) for j in columns)
            if self.numeric[i].any():
                titled = self.is_label(i, columns[0]) and (labels > 1 or not named)
                if not titled or len(columns) == len(last):
                    break
            elif 2 * labels < len(columns):
                break
            elif len(columns) > 1 or self.header is None or len(self.columns(self.header)) == 1:
                self.header = i
            elif named and self.word(i, columns[0]) in map(
                self.word, [self.header] * len(last), last
            ):
                break  # a row that has its name and nothing else
            top += 1
        self.rows = self.rows[top:]
        used = np.flatnonzero(self.filled[self.rows].any(0))
        self.left, self.right = int(used[0]), int(used[-1]) + 1

    def drop_numbered_header(self) -> None:
        """One over row names, as pandas writes: a corner, and then the numbers of the columns."""
        if (
            len(self.rows) < 2
            or self.numeric[self.rows[0], self.left]
            or self.reading.header is False
        ):
            return
        first, below = int(self.rows[0]), self.rows[1:]
        corner = self.word(first, self.left)
        if corner and not self.is_label(first, self.left):
            return
        end = self.right - bool(_TOTAL.fullmatch(self.word(first, self.right - 1)))
        below = below[: -1 if _TOTAL.fullmatch(self.word(below[-1], self.left)) else None]
        across, down = (
            self.grid.values[first, self.left + 1 : end],
            self.grid.values[below, self.left],
        )
        if np.isnan(across).any() or not len(across):
            return
        if all(self.is_label(i, self.left) for i in below.tolist()):
            fitting = [_counts(across), len(across) == len(down)]
            found = all(fitting) if corner else any(fitting)
        else:
            found = np.array_equal(across, down) or (_counts(across) and _counts(down))
        if found:
            self.header, self.rows, self.names = first, self.rows[1:], self.left

    def has_row_names(self) -> bool:
        if self.reading.row_names is not None:
            return self.reading.row_names
        if self.names is not None or self.right - self.left < 2:
            return self.names is not None
        if self.is_label(self.rows[0], self.left) and all(
            self.is_label(i, self.left) for i in self.rows.tolist()
        ):
            return True
        totalled = bool(_TOTAL.fullmatch(self.word(self.rows[-1], self.left)))
        down = self.values[: -1 if totalled else None, 0]
        height, width = len(down), self.right - self.left
        if totalled and not self.filled[self.rows[:-1], self.left].any():
            return True
        titles = [] if self.header is None else self.columns(self.header)
        if titles == list(range(self.left + 1, self.right)) and (width > 2 or _counts(down)):
            return True
        if not _counts(down) or (height == 1 and len(titles) != width - 1):
            return False
        corner = self.word(self.header, self.left) if len(titles) >= width - 1 else ""
        # R's write.table has no cell over the names.
        if (
            totalled
            or (len(titles) == width - 1 != height - 1 and titles)
            or _INDEX.fullmatch(corner)
        ):
            return True
        if width == height + 1 >= (3 if corner else 4) or (
            corner and height > 2 and width != height
        ):
            dropped = bool(corner) and width == height + 1
            reading = "the numbers of the rows" if dropped else "data, though it counts the rows"
            self.reading.doubt(
                f"column {self.left + 1} was read as {reading}", "row_names", dropped
            )
            return dropped
        return False

    def has_plain_header(self) -> bool:
        """A first row that counts the columns, as pandas writes without its index."""
        (height, width), first = self.values.shape, int(self.rows[0])
        titles = 0 if self.header is None else len(self.columns(self.header))
        if self.reading.header is not None or titles >= width or height < 2:
            return bool(self.reading.header) and titles < width and height > 1
        written = [
            self.grid.texts.get(i, [])[self.left : self.right] for i in self.rows[:2].tolist()
        ]
        if not _counts(self.values[0]) or not all(str(cell).isdigit() for cell in written[0]):
            return False
        from_zero = self.values[0, 0] == 0
        if from_zero and height == width + 1 > 2:
            return True
        unlike = not any(str(cell).isdigit() for cell in written[1])
        dropped = height != width > 1 and (
            height == width + 1 or (from_zero and unlike and width > 2)
        )
        if dropped or (from_zero and (width == 1 or width > 3 or (unlike and width == 3))):
            reading = (
                "a header" if dropped else "data, though it may be a header that counts the columns"
            )
            self.reading.doubt(f"{self.grid.place(first)} was read as {reading}", "header", dropped)
            return dropped
        return False

    def require_numbers(self) -> None:
        faults = np.isnan(self.values)
        if faults.any():
            k, j = np.unravel_index(faults.argmax(), faults.shape)
            i, column = int(self.rows[k]), int(self.left + j)
            counts = self.filled[self.rows, self.left :].sum(1)
            if self.filled[i, column:].any() or counts.min() == counts.max():
                word = self.word(i, column)
                cause = f"{word!r:.40} is not a number" if word else "the cell is empty"
                raise InvalidModelError(f"{self.grid.place(i, column)}: {cause}")
            raise InvalidModelError(
                f"{self.grid.place(i)} has {counts[k]} entries but "
                f"{self.grid.place(self.rows[counts.argmax()])} has {counts.max()}"
            )

    def check_empty_edges(self) -> None:
        """A line or a column that was emptied, as opposed to a margin."""
        height, width = self.values.shape
        titles = [] if self.header is None else self.columns(self.header)
        has_cell = self.grid.spreadsheet or self.grid.lengths[self.rows].min() > self.right
        if self.right in titles and len(titles) > width and (has_cell or height > width > 1):
            word = self.word(self.header, self.right)
            raise InvalidModelError(
                f"column {self.right + 1} has the header {word!r:.40}, but no numbers"
            )
        if self.grid.spreadsheet or height == width:
            return
        spare = (
            self.grid.lengths[self.rows].min() - self.right + self.left - (self.names is not None)
        )
        if spare > 0 and (height > width or height == 1):
            self.reading.doubt(
                f"it was read as {height} x {width}, without an empty column. "
                "Fill that in, or delete its separators"
            )
        blank = np.flatnonzero(~self.filled.any(1) & (self.grid.lengths >= self.right))
        if 0 < width - height <= len(blank) and width > 1:
            self.reading.doubt(
                f"it was read as {height} x {width}, without the empty cells of "
                f"{self.grid.place(blank[-1])}. Fill those in, or delete the line"
            )

    def has_totals(self, values: Array, label: str, place: str) -> bool:
        """Whether the last row holds them. Without a label, only a row too many is suspect."""
        height, width = values.shape
        if self.reading.totals is False or height < 2:
            return False
        if _TOTAL.fullmatch(label):
            if not (_sums_up(values, 0.02) or self.reading.totals):
                self.reading.doubt(
                    f"{place} was dropped for its name {label!r}, but is no sum", "totals", True
                )
            return True
        if label or height < 3 or not _sums_up(values, 1e-4):
            return False
        if self.reading.totals:
            return True
        if width == 1:
            if np.isclose(values.sum(), 1) or np.count_nonzero(values) < 3:
                return False
            dropped = bool(np.isclose(values[-1, 0], 1, rtol=1e-3))
        elif height == width + 1 or (height > width and np.count_nonzero(values[:-1]) > width):
            dropped = bool((np.count_nonzero(values[:-1], axis=0) > 1).all() and (values % 1).any())
        elif height == width and _sums_up(values.T, 1e-4) and values[:-1].any():
            dropped = False
        else:
            return False
        reading = "totals" if dropped else "data, though it is the sum of the others"
        self.reading.doubt(f"{place} was read as {reading}", "totals", dropped)
        return dropped


def matrix_of(grid: Grid, reading: Reading) -> Array:
    table = _Table(grid, reading)
    table.drop_headings()
    table.drop_numbered_header()
    named = table.has_row_names()
    table.names = table.left if named else None
    table.left += named
    if table.left == table.right:
        raise InvalidModelError("it has row names and no other column")
    if table.has_plain_header():
        table.header, table.rows = int(table.rows[0]), table.rows[1:]
    table.require_numbers()
    table.check_empty_edges()
    values, last = table.values, int(table.rows[-1])
    by_row = table.word(last, table.names), grid.place(last)
    by_column = table.word(table.header, table.right - 1), f"column {table.right}"
    rows = table.has_totals(values, *by_row)
    columns = table.has_totals(values.T, *by_column)
    if reading.totals and not (rows or columns):
        raise InvalidModelError(
            "totals is true, but neither the last row nor the last column is a sum"
        )
    return np.ascontiguousarray(values[: -1 if rows else None, : -1 if columns else None])
