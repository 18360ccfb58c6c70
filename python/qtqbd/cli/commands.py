"""What each command does. Each returns its exit code."""

import contextlib
import dataclasses
import re
import warnings
from argparse import Namespace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from .. import sweeps
from ..distribution import Solution
from ..errors import AccuracyWarning, Error, InvalidModelError, LimitError, OptionWarning
from ..files.model import ModelFile, match_name
from ..files.storage import save
from ..files.text import atomic_write, parse_number
from ..files.times import Time
from ..models import QueueFigures
from ..models.percentiles import checked_percents, job_times, percentiles_of
from ..settings import warn
from .output import (
    FAILED,
    UNSTABLE,
    picture_format,
    print_json,
    print_percentiles,
    printable,
    write_csv,
    write_picture,
)

_CSV_TAIL = 1e-12
_CSV_ROWS = 1_000_000

# Unless others are asked for, `solve` prints these for up to so many counters.
_USUAL_PERCENTS = [50.0, 90.0, 95.0, 99.0]
_USUAL_COUNTERS = 3
_USUAL_WORK = 1e10


def warn_of_unused(option: str, reason: str) -> None:
    warn([f"{option} has no effect {reason}"], OptionWarning)


def _warn_of_shared_outputs(arguments: Namespace) -> None:
    written: dict[Path, str] = {}
    for option in ("plot", "save", "csv"):  # in the order of writing
        name = getattr(arguments, option, None)
        if not name:
            if name is not None:
                warn_of_unused(f"--{option}", "with an empty file name")
        elif (option, name) != ("csv", "-"):
            target = Path(name).resolve()
            if target in written:
                warn_of_unused(f"--{written[target]}", f"because --{option} writes the same file")
            written[target] = option


def _read(arguments: Namespace) -> ModelFile:
    outputs = [getattr(arguments, name, None) for name in ("csv", "plot", "save")]
    if arguments.json and outputs[0] == "-":
        raise InvalidModelError("--json and --csv would both print; give --csv a file")
    if outputs[1]:
        picture_format(outputs[1])
    if Path(arguments.model).resolve() in [Path(name).resolve() for name in outputs if name]:
        raise InvalidModelError("an output would overwrite the model file")
    _warn_of_shared_outputs(arguments)
    file = ModelFile(arguments.model)
    if arguments.repair and file.has_sums:
        file.parameters["repair"] = True
    elif arguments.repair:
        warn_of_unused("--repair", f"on a {file.kind} model, which has no sums to get right")
    return file


def _marginal_columns(pi: Solution) -> dict[str, Any]:
    marginals = [pi.marginal(axis) for axis in range(len(pi.mean()))]
    tail = _CSV_TAIL if len(marginals) <= 2 else min(max(_CSV_TAIL, pi.error_estimate), 1e-4)
    last = max(marginal.isf(tail) for marginal in marginals)
    if last >= _CSV_ROWS:
        raise LimitError(
            f"the table would be past the limit of {_CSV_ROWS} rows; use --save in place of --csv"
        )
    k = np.arange(last + 1)
    columns = {"k": k}
    for axis, marginal in enumerate(marginals, 1):
        columns |= {f"pmf{axis}": marginal.pmf(k), f"sf{axis}": marginal.sf(k)}
    for axis, name in enumerate(getattr(pi, "axes", ()), 1):
        columns |= {f"{kind} of {name}": columns[f"{kind}{axis}"] for kind in ("pmf", "sf")}
    return columns


def _percents(arguments: Namespace) -> list[float]:
    text = arguments.percentiles
    if text is None or text.strip().lower() == "none":
        return []
    numbers = [parse_number(part) for part in text.split(",")]
    if None in numbers:
        raise InvalidModelError(f"--percentiles: {text!r} is neither a list like 50,99.9 nor none")
    return checked_percents([x for x in numbers if x is not None])


def _times(
    pi: Solution, percents: list[float], arguments: Namespace
) -> dict[str, dict[str, float]]:
    """The percentiles of each time, with its error estimate."""
    times = job_times(pi, tol=arguments.tol) if percents else {}
    unasked = arguments.percentiles is None and arguments.csv != "-"
    if unasked and isinstance(pi, QueueFigures) and len(pi.axes) <= _USUAL_COUNTERS:
        with warnings.catch_warnings(), contextlib.suppress(Error):
            warnings.simplefilter("ignore", AccuracyWarning)  # the estimates are shown
            times = job_times(pi, max_work=_USUAL_WORK)
    return {
        name: percentiles_of(time, percents or _USUAL_PERCENTS)
        | {"error_estimate": time.error_estimate}
        for name, time in times.items()
    }


def solve(arguments: Namespace) -> int:
    file, percents = _read(arguments), _percents(arguments)
    if percents and arguments.csv == "-":
        raise InvalidModelError("--percentiles and --csv would both print; give --csv a file")
    solution = file.build().solve(arguments.method.lower(), tol=arguments.tol)
    pi = getattr(solution, "by_depth", solution)
    times = _times(pi, percents, arguments)
    if arguments.plot:
        from .. import plot

        write_picture(arguments.plot, plot.overview(pi, printable(file.path.name)))
    if arguments.save:
        save(arguments.save, solution)
    if arguments.csv:
        write_csv(arguments.csv, _marginal_columns(pi))
    if arguments.json:
        report = dataclasses.asdict(pi.report)
        del report["history"]
        more = {"cov": pi.cov(), "report": report} | ({"percentiles": times} if times else {})
        print_json({"model": file.kind} | solution.summary() | more)
    elif arguments.csv != "-":
        print(solution)
        print_percentiles(times)
    return 0


def check(arguments: Namespace) -> int:
    file = _read(arguments)
    stability = file.build().stability()
    if arguments.json:
        print_json({"model": file.kind} | stability._asdict())
    else:
        verdict = "unstable: " if stability.stable is False else ""
        print(f"valid {file.kind} model; {verdict}{stability}")
    return 0 if stability else FAILED if stability.stable is None else UNSTABLE


def _values(text: str) -> list[float]:
    ranged = ":" in text
    numbers = [parse_number(part) for part in text.split(":" if ranged else ",")]
    values = [x for x in numbers if x is not None]
    if len(values) < len(numbers) or (ranged and len(values) != 3):
        raise InvalidModelError(f"--vary: {text!r} is neither a list a,b,c nor first:last:count")
    if not ranged:
        return values
    if not (values[2].is_integer() and 1 <= values[2] <= sweeps.MAX_POINTS):
        raise InvalidModelError(f"--vary: the count must be from 1 to {sweeps.MAX_POINTS}")
    return [float(f"{x:.15g}") for x in np.linspace(values[0], values[1], int(values[2]))]


def _replaced(value: Any, index: tuple[int, ...], number: float) -> Any:
    """A parameter with one entry changed. With no index, every entry of a list changes."""
    if isinstance(value, Time):
        raise InvalidModelError(
            f"--vary: {value.name} is a table there, and only a number can vary"
        )
    if isinstance(value, dict) and len(index) == 2:
        return value | {index: number}
    if isinstance(value, list | np.ndarray) and (not index or 0 <= index[0] < len(value)):
        chosen = index[:1] or range(len(value))
        return [_replaced(x, index[1:], number) if k in chosen else x for k, x in enumerate(value)]
    if index or isinstance(value, dict):
        raise InvalidModelError("--vary: the model has no such entry")
    return number


def sweep(arguments: Namespace) -> int:
    file = _read(arguments)
    grid: dict[str, list[float]] = {}
    places: dict[str, tuple[str, tuple[int, ...]]] = {}
    for text in arguments.vary:
        parts = re.fullmatch(r"([\w-]+)((?:\[ *-?\d+(?: *, *-?\d+)* *\])*)=(.*)", text.strip())
        if parts is None:
            raise InvalidModelError(
                f"--vary: {text!r} is not like arrival=1,2 or service[0]=2:3:11"
            )
        key = match_name(parts[1], [*file.named_rates, *file.keys], "key")
        index = tuple(map(int, re.findall(r"-?\d+", parts[2])))
        for name, (other, entry) in places.items():
            if other == key and entry[: len(index)] == index:
                warn_of_unused(f"--vary {name}", f"before --vary {text}, which sets it again")
        grid[key + parts[2]], places[key + parts[2]] = _values(parts[3]), (key, index)
        _replaced(file.parameters.get(key), index, 0)

    def model(**point: float) -> Any:
        changes = dict(file.parameters)
        for name, (key, index) in places.items():
            changes[key] = _replaced(changes.get(key), index, point[name])
        return file.build(changes)

    method, percents = arguments.method.lower(), _percents(arguments)
    table = sweeps.sweep(model, grid, percentiles=percents, method=method, tol=arguments.tol)
    if set(table["status"]) == {"failed"}:
        model(**{name: values[0] for name, values in grid.items()}).solve(method)
    if arguments.plot:
        from .. import plot

        write_picture(arguments.plot, plot.sweep_curves(table, list(grid)))
    if arguments.csv:
        write_csv(arguments.csv, dict(table))
    if arguments.json:
        means = [name for name in table if re.fullmatch(r"mean\d", name)]
        print_json([row | {"mean": [row[name] for name in means]} for row in table.rows()])
    elif arguments.csv != "-":
        print(table)
    return FAILED if set(table["status"]) == {"failed"} else 0


def examples(arguments: Namespace) -> int:
    folder = Path(arguments.folder)
    folder.mkdir(parents=True, exist_ok=True)
    for example in sorted((resources.files("qtqbd") / "examples").iterdir(), key=lambda e: e.name):
        target = folder / example.name
        if target.exists() or target.is_symlink():
            print(f"kept {target}, which exists")
            continue
        with atomic_write(target) as file:
            file.write(example.read_bytes())
        print(f"wrote {target}")
    return 0
