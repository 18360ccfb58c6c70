"""Text whose cells are parted by commas, semicolons, tabs or spaces."""

import csv
import itertools
import re

import numpy as np

from ..errors import InvalidModelError
from .grid import Cell, Grid, Reading, Row

# A spreadsheet's #N/A, #DIV/0! or ##### at the start of a line is a bad cell, not a comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]|#*[,;]|#+\t))|\"?sep=.\"?$")
_HUNDREDS = re.compile(r"(?<![.\d])\d{3}(?![.\d])")
_PLAIN = b"0123456789eE+-. \t\n"

# Titles and headers take at most this many lines, and so many more are kept as they are written.
_HEAD_LINES = 32
_SAMPLE_LINES = 2


def _delimiter(lines: list[str], reading: Reading) -> str:
    """Judged from the last lines without words, since a title may hold any punctuation."""
    for line in lines[:1]:
        if stated := re.fullmatch(r'"?sep=(.)"?', line):
            return stated[1]
    filled = (line for line in reversed(lines) if line.strip(" \t,;") and not _COMMENT.match(line))
    last = [re.sub(r'"[^"]*"', "0", line)[:4000] for line in itertools.islice(filled, 200)]
    numeric = [line for line in last if not re.search(r"[^\W\deE]", line)] or last[:1]
    sample = "\n".join(line.strip() for line in numeric[:20])
    for delimiter in ";\t|":
        if delimiter in sample and not (delimiter == "\t" and ",\t" in sample):
            return delimiter
    spaced = reading.decimal == "," or (re.search(r"\d +[-+\d]", sample) and ", " not in sample)
    return "," if "," in sample and not spaced else " "


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    for n, line in enumerate(lines, 1):
        if not line.strip() or _COMMENT.match(line):
            continue
        if delimiter == " ":
            line = " ".join(line.split()).replace(" %", "%").rstrip(",;")
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InvalidModelError(f"line {n}: {error}") from None
        stripped: list[Cell] = list(map(str.strip, cells))
        rows.append((n, stripped if line.strip(" \t,;") else [""] * len(cells)))
    return rows


def _clean_grid(text: str, lines: list[str], delimiter: str, reading: Reading) -> Grid | None:
    """Through NumPy's reader, if plain numbers with a clear decimal mark follow the first lines."""
    wordy = [k for k, line in enumerate(lines[:_HEAD_LINES]) if re.search(r"[^-+\d.,;eE\s]", line)]
    first = max(wordy, default=-1) + 1 + _SAMPLE_LINES
    body = text[sum(map(len, lines[:first])) + first :]
    rest = body.encode().translate(None, _PLAIN + delimiter.encode())
    decimal = "," if rest else "."
    if rest.strip(b",") or (rest and "." in body) or reading.decimal not in (None, decimal):
        return None
    mark = re.escape(decimal)
    is_clear = delimiter == "," or re.search(rf"{mark}(?!\d{{3}}\b)|\b0{mark}", body)
    if decimal in body and not is_clear and (rest or delimiter != " " or _HUNDREDS.search(text)):
        return None
    below = body.replace(",", ".").split("\n") if rest else lines[first:]
    if not body.strip():
        return None
    try:
        values = np.loadtxt(below, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    # A number with the mark tells the first lines which it is.
    hint: list[Row] = [(0, [f"0{decimal}5"])] if decimal in body and is_clear else []
    head = Grid.of(_rows(lines[:first], delimiter) + hint, reading, delimiter)
    rows, (count, width) = len(head.lines) - len(hint), values.shape
    if not np.isfinite(values).all():
        return None
    whole = np.full((rows + count, max(width, head.values.shape[1])), np.nan)
    whole[:rows, : head.values.shape[1]], whole[rows:, :width] = head.values[:rows], values
    numbers = np.arange(count)
    if len(below) > count + (below[-1] == ""):
        numbers = np.flatnonzero([bool(line.strip()) for line in below])
    head.texts.pop(rows, None)
    return Grid(
        whole,
        head.words,
        np.concatenate([head.lines[:rows], first + 1 + numbers]).astype(int),
        np.append(head.lengths[:rows], np.full(count, width)),
        head.texts,
    )


def _doubt_separators(text: str, grid: Grid, delimiter: str, reading: Reading) -> None:
    """A comma or a space that parts cells may have been meant as part of a number."""
    if reading.decimal or "." in text or '"' in text:
        return
    numbers = grid.values[~np.isnan(grid.values).any(1)]
    one_title = len(numbers) > 0 and grid.lengths[0] == 1 and (0, 0) in grid.words
    found = None
    if padded := re.search(rf"{delimiter}0\d+", text):
        before = re.findall(r"\d*$", text[max(0, padded.start() - 20) : padded.start()])[0]
        found = before and before + padded[0]
    elif numbers.shape[1] == 2 and len(numbers) > 1 and (numbers[:, 1] >= 0).all():
        thousands = ((numbers[:, 1] >= 100) & (numbers[:, 1] < 1000)).all()
        decimals = delimiter == "," and len(numbers) > 2 and (one_title or not numbers[:, 0].any())
        found = (decimals or (one_title and thousands)) and delimiter.join(
            f"{x:.0f}" for x in numbers[-1]
        )
    if found:
        reading.doubt(
            f"{found} was read as two cells. If it is one number, put it in quotes, or for a "
            'decimal comma set decimal=",". Set decimal="." to confirm the two cells'
        )


def delimited_grid(text: str, reading: Reading) -> Grid:
    lines = text.split("\n")
    delimiter = _delimiter(lines, reading)
    grid = _clean_grid(text, lines, delimiter, reading)
    grid = grid or Grid.of(_rows(lines, delimiter), reading, delimiter)
    if delimiter in ", ":
        _doubt_separators(text, grid, delimiter, reading)
    last = [lines[n - 1] for n in grid.lines[1:][-2:]]
    grid.quotes_first_column = bool(last) and all(
        re.fullmatch(r'"\d+"[^"]+', line) for line in last
    )
    return grid
