"""Markov chains with up to six unbounded counters, solved without truncation."""

import importlib
from typing import TYPE_CHECKING, Any

from . import models
from ._backends import backends
from .compensation import Compensation
from .distribution import Distribution, Marginal
from .duration import Duration
from .errors import (
    AccuracyWarning,
    ConvergenceError,
    Error,
    InvalidModelError,
    LimitError,
    NotQuasiToeplitzError,
    OptionWarning,
    ReducibleError,
    SingularError,
    UnstableError,
)
from .exponential import toeplitz_expm
from .finite import FiniteQT
from .functions import (
    expm,
    funm,
    logm,
    polyvalm,
    solve_lyapunov,
    solve_stein,
    solve_sylvester,
    sqrtm,
)
from .hodlr import HODLR
from .joint import ProcessDistribution
from .process import Process
from .qbd import QBD
from .qt import QT
from .quadratic import QuadraticSolution, residual_g, residual_r, solve_quadratic
from .settings import Progress, Report, Stability
from .skipping import GM1, MG1, NonSkipFree
from .symbol import Symbol, wiener_hopf
from .toeplitz import solve_toeplitz
from .trees import Tree, extinction
from .walk import Walk

if TYPE_CHECKING:
    from . import plot as plot
    from .files.blocks import load_blocks
    from .files.model import load_model
    from .files.storage import load, save
    from .sweeps import sweep

__version__ = "0.1.0"

# These import more of the standard library, or matplotlib, so they load on first use.
_ON_USE = {
    "load": "files.storage",
    "load_blocks": "files.blocks",
    "load_model": "files.model",
    "save": "files.storage",
    "sweep": "sweeps",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name in _ON_USE:
        return getattr(importlib.import_module(f".{_ON_USE[name]}", __name__), name)
    raise AttributeError(f"module 'qtqbd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plot"]


__all__ = [
    "GM1",
    "HODLR",
    "MG1",
    "QBD",
    "QT",
    "AccuracyWarning",
    "Compensation",
    "ConvergenceError",
    "Distribution",
    "Duration",
    "Error",
    "FiniteQT",
    "InvalidModelError",
    "LimitError",
    "Marginal",
    "NonSkipFree",
    "NotQuasiToeplitzError",
    "OptionWarning",
    "Process",
    "ProcessDistribution",
    "Progress",
    "QuadraticSolution",
    "ReducibleError",
    "Report",
    "SingularError",
    "Stability",
    "Symbol",
    "Tree",
    "UnstableError",
    "Walk",
    "backends",
    "expm",
    "extinction",
    "funm",
    "load",
    "load_blocks",
    "load_model",
    "logm",
    "models",
    "polyvalm",
    "residual_g",
    "residual_r",
    "save",
    "solve_lyapunov",
    "solve_quadratic",
    "solve_stein",
    "solve_sylvester",
    "solve_toeplitz",
    "sqrtm",
    "sweep",
    "toeplitz_expm",
    "wiener_hopf",
]
