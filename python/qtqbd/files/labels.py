"""Finding the titles, the header and the row names of a table.

What words mark is dropped in silence. What only its numbers suggest draws a warning.
"""

import re
from typing import Any

import numpy as np

from ..errors import InvalidModelError
from .frame import Frame

_INDEX = re.compile(r"#|(?:unnamed: 0|index|state|phase|level|row|from|id|name|[ijkns])\b.*", re.I)


def _counts(numbers: Any) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ...."""
    return len(numbers) > 0 and any(
        np.array_equal(numbers, np.arange(first, first + len(numbers))) for first in (0, 1)
    )


def _is_title(frame: Frame, i: int, labels: int) -> bool:
    """For a row with numbers that begins with a label. It must be unlike the rows at the end."""
    ends = frame.rows[-2:].tolist()
    numbers, usual = frame.numeric[i], frame.numeric[ends[-1]]
    named = any(frame.is_label(k, frame.columns(k)[0]) for k in ends if k != i)
    alike = len(frame.columns(i)) == len(frame.columns(ends[-1]))
    if alike or numbers.sum() > labels or (named and labels == 1):
        return False
    return bool(numbers.sum() < usual.sum() or not (named or frame.titles[1:] or usual[1:].any()))


def _drop_headings(frame: Frame) -> None:
    top = 0
    for i in frame.rows[:-1].tolist():
        columns = frame.columns(i)
        labels = sum(frame.is_label(i, j) for j in columns)
        if frame.numeric[i].any():
            if not (frame.is_label(i, columns[0]) and _is_title(frame, i, labels)):
                break
        elif 2 * labels < len(columns):
            break
        elif len(columns) > 1 or len(frame.titles) < 2:
            frame.header = i
        elif frame.word(i, columns[0]) in (frame.word(frame.header, j) for j in frame.titles):
            break  # a row that has its name and nothing else
        top += 1
    above = int(frame.rows[top - 1]) if top else None
    frame.keep_rows(top)
    if above is None or frame.right - frame.left > 1:
        return
    # Over a single column, a number with a word beside it may be its first entry.
    heading = " ".join(map(str, frame.grid.texts.get(above, []))).strip()
    if re.fullmatch(r"\D*\d+[.,/]\d+\W?", heading):
        place = frame.grid.place(above)
        if frame.reading.header is False:
            raise InvalidModelError(f"{place}: {heading!r:.40} is not a number")
        frame.header = above
        if not frame.reading.header:
            frame.reading.doubt(f"{place}, {heading!r:.40}, was read as a header", "header", True)


def _holds_names(frame: Frame, rows: Any) -> bool:
    """Whether the first column has labels in these rows, and nothing else."""
    if frame.numeric[rows, frame.left].any():
        return False
    written = rows[frame.filled[rows, frame.left]].tolist()
    return bool(written) and all(frame.is_label(i, frame.left) for i in written)


def _drop_numbered_header(frame: Frame) -> None:
    """Numbers over the columns, which a corner, a "Total" or a missing cell gives away."""
    if len(frame.rows) < 2 or frame.reading.header is False:
        return
    first, below, left = int(frame.rows[0]), frame.rows[1:], frame.left
    end = frame.columns(first)[-1] + 1
    totalled = frame.is_total(first, end - 1)
    has_sums = frame.is_total(below[-1], left) or not frame.filled[below[-1], left]
    across = frame.grid.values[first, left : end - totalled]
    down = frame.grid.values[below[: -1 if has_sums else None], left]
    corner, named = frame.word(first, left), _holds_names(frame, below)
    if frame.numeric[first, left]:
        short = frame.grid.lengths[first] == end == frame.right - 1 and (named or _counts(down))
        found = _counts(across) and (short or totalled)
        frame.names = left if found and short else None
    elif (
        np.isnan(across[1:]).any()
        or len(across) < 2
        or (corner and not frame.is_label(first, left))
    ):
        return
    else:
        counting, square = _counts(across[1:]), len(across) - 1 == len(down)
        if frame.reading.header and len(frame.titles) < 2:
            found = True
        elif not named:
            repeated = np.array_equal(across[1:], down) and len(set(down)) == len(down)
            found = repeated or (counting and _counts(down))
        elif corner:
            found = counting and not frame.titles[1:] and (square or bool(_INDEX.fullmatch(corner)))
        else:
            found = (counting or square) and not frame.titles[1:]
        frame.names = left if found else None
    if found:
        frame.header, frame.rows = first, below


def _has_numbered_rows(frame: Frame) -> bool:
    left, titles = frame.left, frame.titles
    totalled = frame.is_total(frame.rows[-1], left) or not frame.filled[frame.rows[-1], left]
    down = frame.values[: -1 if totalled else None, 0]
    height, width, counting = len(down), frame.right - left, _counts(down)
    no_corner = titles[:1] == [left + 1]
    if frame.grid.quotes_first_column or (no_corner and (counting or len(titles) == width - 1 > 1)):
        return True
    if not counting:
        return False
    corner = frame.word(frame.header, left) if len(titles) >= width - 1 else ""
    short = len(titles) == width - 1  # R writes no cell over the names
    if (totalled and height > 1) or (short and width != height) or _INDEX.fullmatch(corner):
        return True
    dropped = bool(corner) and width == height + 1 > 2
    if dropped or width == height + 1 > 3 or (corner and height > 2 and (short or width != height)):
        reading = "the numbers of the rows" if dropped else "data, though it counts the rows"
        frame.reading.doubt(f"column {left + 1} was read as {reading}", "row_names", dropped)
    return dropped


def _drop_row_names(frame: Frame) -> None:
    wanted = frame.reading.row_names
    if wanted is False:
        frame.names = None
        return
    while frame.right - frame.left > 1 and _holds_names(frame, frame.rows):
        frame.names, frame.left = frame.left, frame.left + 1
    if frame.names is None and (
        wanted or (frame.right - frame.left > 1 and _has_numbered_rows(frame))
    ):
        frame.names = frame.left
    frame.left += frame.names == frame.left
    if frame.left == frame.right:
        raise InvalidModelError("it has row names and no other column")


def _has_plain_header(frame: Frame) -> bool:
    """A first row that counts the columns, as pandas writes without its index."""
    (height, width), first = frame.values.shape, int(frame.rows[0])
    headed = len(frame.titles) >= min(width, 2)
    if frame.reading.header is not None or headed or height < 2:
        return bool(frame.reading.header) and not headed and height > 1
    top, second = (
        frame.grid.texts.get(i, [])[frame.left : frame.right] for i in frame.rows[:2].tolist()
    )
    if not _counts(frame.values[0]) or not all(str(cell).isdigit() for cell in top):
        return False
    from_zero = frame.values[0, 0] == 0
    if from_zero and height == width + 1 > 2:
        return True
    unlike = not any(str(cell).isdigit() for cell in second)
    dropped = height != width > 1 and (height == width + 1 or (from_zero and unlike and width > 2))
    named = frame.names is not None and width > 2
    usual = width == 2 or (height == width == 3 and not unlike)  # as in a block with a row 0, 1
    if dropped or named or (from_zero and not usual):
        reading = (
            "a header" if dropped else "data, though it may be a header that counts the columns"
        )
        frame.reading.doubt(f"{frame.grid.place(first)} was read as {reading}", "header", dropped)
    return dropped


def drop_labels(frame: Frame) -> None:
    _drop_headings(frame)
    _drop_numbered_header(frame)
    _drop_row_names(frame)
    if _has_plain_header(frame):
        frame.header, frame.rows = int(frame.rows[0]), frame.rows[1:]
