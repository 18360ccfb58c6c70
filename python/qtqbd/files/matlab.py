"""MATLAB's binary files: up to -v7 through SciPy, and -v7.3 through h5py."""

import math
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from ..errors import InvalidModelError
from .variables import (
    ARCHIVE,
    NotNumericError,
    Variables,
    cell,
    from_matlab,
    numeric,
    require_depth,
    require_size,
    struct,
)

_NUMERIC_CLASSES = {"double", "single", "logical", "canonical empty"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def _value(loaded: Any, depth: int = 0) -> Any:
    require_depth(depth)
    if scipy.sparse.issparse(loaded):
        return numeric(loaded)
    if type(loaded) is not np.ndarray:
        raise NotNumericError("it is an object or a function")
    if loaded.dtype.names:
        fields = loaded.dtype.names
        return struct(
            [{n: partial(_value, x[n], depth + 1) for n in fields} for x in loaded.ravel("F")]
        )
    if loaded.dtype == object:
        return cell(_value(item, depth + 1) for item in loaded.ravel("F"))
    return from_matlab(loaded)


def _load(source: Path | IO[bytes], name: str) -> Any:
    if name == "None":  # SciPy's name for every string, table and date
        raise NotNumericError("it is an object")
    for listed, shape, kind in scipy.io.whosmat(source):
        if listed == name and kind != "sparse":
            require_size(8 * math.prod(shape))
    return _value(scipy.io.loadmat(source, variable_names=[name])[name])


def mat_variables(path: Path) -> Variables:
    """Each variable is split off as a file of its own, since SciPy cannot list some kinds."""
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 0:
            return {name: partial(_load, path, name) for name, *_ in scipy.io.whosmat(file)}
        parts = scipy.io.matlab.varmats_from_mat(file)
    return {name: partial(_load, part, name) for name, part in parts if name not in ("", ARCHIVE)}


def _data(node: Any) -> Any:
    if node.external or node.is_virtual:
        raise InvalidModelError("its data lies in another file")
    require_size(8 * node.size)
    data = np.asarray(node[()])
    return data["real"] + 1j * data["imag"] if data.dtype.names else data


def _children(group: Any) -> dict[str, Any]:
    import h5py

    plain = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in plain if not name.startswith("#")}


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _hdf5_sparse(group: Any) -> Any:
    parts = {name: _data(node).ravel() for name, node in _children(group).items()}
    starts = parts["jc"].astype(np.int64)
    rows, values = (parts.get(name, np.zeros(0))[: starts[-1]] for name in ("ir", "data"))
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    return numeric(scipy.sparse.csc_array((values, rows.astype(np.int64), starts), shape))


def _hdf5_struct(group: Any, depth: int) -> Variables:
    """In an array of structs, each field is a list of references, and has no class."""
    fields = _children(group)
    if all(map(_class_of, fields.values())):
        return struct([{n: partial(_hdf5_value, node, depth + 1) for n, node in fields.items()}])
    columns = [_data(node).ravel() for node in fields.values()]
    return struct(
        [
            {
                name: partial(_hdf5_value, group.file[reference], depth + 1)
                for name, reference in zip(fields, row, strict=True)
            }
            for row in zip(*columns, strict=True)
        ]
    )


def _hdf5_value(node: Any, depth: int = 0) -> Any:
    """HDF5 has the axes in reverse, so its order of entries is MATLAB's."""
    require_depth(depth)
    kind = _class_of(node)
    if kind not in {"cell", "struct", *_NUMERIC_CLASSES}:
        raise NotNumericError(f"its MATLAB class is {kind or 'missing'!r:.40}")
    if "MATLAB_sparse" in node.attrs:
        return _hdf5_sparse(node)
    if np.any(node.attrs.get("MATLAB_empty", 0)):
        if kind in ("cell", "struct"):
            return [] if kind == "cell" else {}
        shape = _data(node).ravel().astype(np.int64)
        return from_matlab(np.zeros(shape if 0 in shape else (0, 0)))
    if kind == "struct":
        return _hdf5_struct(node, depth)
    if kind == "cell":
        return cell(_hdf5_value(node.file[item], depth + 1) for item in _data(node).ravel())
    return from_matlab(_data(node).T)


def hdf5_variables(file: Any) -> Variables:
    """Those of an open ``h5py.File``."""
    return {name: partial(_hdf5_value, node) for name, node in _children(file).items()}
