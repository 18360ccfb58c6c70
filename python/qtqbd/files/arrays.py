"""The files of NumPy and SciPy: .npy, .npz, sparse .npz and MatrixMarket."""

import io
import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InvalidModelError
from .variables import Variables, numeric, require_size


def _read_npy(file: IO[bytes], size: int) -> Any:
    """An array, if the file is as long as its header claims. Pickled objects are refused."""
    require_size(size)
    version = np.lib.format.read_magic(file)
    header = np.lib.format.read_array_header_1_0 if version == (1, 0) else None
    shape, _, dtype = (header or np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InvalidModelError("it holds pickled objects, which are never loaded")
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise InvalidModelError("an array is cut short")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def npy_array(path: Path) -> Any:
    with path.open("rb") as file:
        return numeric(_read_npy(file, path.stat().st_size))


def archive_members(path: Path | IO[bytes]) -> list[zipfile.ZipInfo]:
    """Those of a zip file that unpacks within the limit."""
    with zipfile.ZipFile(path) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
        return archive.infolist()


def read_npz(
    path: Path | IO[bytes], members: list[zipfile.ZipInfo] | None = None
) -> dict[str, Any]:
    arrays = {}
    chosen = members or archive_members(path)
    with zipfile.ZipFile(path) as archive:
        for member in chosen:
            with archive.open(member) as file:
                arrays[member.filename.removesuffix(".npy")] = _read_npy(file, member.file_size)
    return arrays


def _sparse_npz(path: Path) -> Any:
    import scipy.sparse

    read_npz(path)  # checks the sizes, which SciPy trusts
    return numeric(scipy.sparse.load_npz(path))


def npz_variables(path: Path) -> Variables:
    def read(name: str) -> Any:
        return numeric(read_npz(path, [members[name]])[name])

    members = {member.filename.removesuffix(".npy"): member for member in archive_members(path)}
    if {"format", "shape", "data"} <= members.keys():
        return {path.stem: partial(_sparse_npz, path)}
    return {name: partial(read, name) for name in members}


def matrix_market(text: str) -> Any:
    """SciPy ignores what follows a number, such as a decimal comma, so that is checked first."""
    import scipy.io

    banner, *lines = (line.strip() for line in text.strip().split("\n"))
    sizes, *body = [line for line in lines if line and not line.startswith("%")] or [""]
    data = "\n".join([banner, sizes, *body, ""]).encode()
    rows, cols, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(data))
    width = {"pattern": 0, "complex": 2}.get(field, 1) + 2 * (layout == "coordinate")
    if layout == "array":
        require_size(8 * rows * cols)
        diagonal = -1 if symmetry == "skew-symmetric" else 1
        entries = rows * cols if symmetry == "general" else rows * (rows + diagonal) // 2
    if len(body) != entries:
        raise InvalidModelError(f"its header announces {entries} entries, but it has {len(body)}")
    for line in body if "," in text else ():
        if "," in line:
            raise InvalidModelError(f"the entry {line!r:.40} has a comma; write a decimal point")
    if body:
        table = np.loadtxt(body, int if "integer" in field else float, comments=None, ndmin=2)
        if table.shape[1] != width:
            raise InvalidModelError(f"its lines need {width} numbers, but have {table.shape[1]}")
        if layout == "coordinate" and symmetry != "general":
            _require_one_triangle(table[:, 0], table[:, 1])
    return numeric(scipy.io.mmread(io.BytesIO(data)))


def _require_one_triangle(rows: Any, cols: Any) -> None:
    if (rows < cols).any() and (rows > cols).any():
        raise InvalidModelError(
            "it has entries on both sides of the diagonal, which its header would count twice; "
            'write "general" there'
        )
