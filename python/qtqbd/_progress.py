"""A progress bar on standard error."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator

from .settings import Progress

_PATIENCE = 0.5  # seconds before a solve shows its bar


def is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Gives a function that draws the part that is done, and a label."""
    drawn = False

    def draw(part: float, label: str) -> None:
        nonlocal drawn
        drawn = True
        print(f"\r[{'#' * int(30 * part):30}] {label}", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if drawn:
            print(file=sys.stderr)


@contextlib.contextmanager
def digits_bar(tol: float) -> Iterator[Callable[[Progress], None] | None]:
    """A callback that shows how near a long solve is to ``tol``. None where no one would see it."""
    if not is_terminal() or threading.current_thread() is not threading.main_thread():
        yield None
        return
    start = time.monotonic()
    with progress_bar() as draw:

        def show(step: Progress) -> None:
            if time.monotonic() - start > _PATIENCE:
                part = math.log(max(step.update, tol)) / math.log(tol)
                draw(part, f"round {step.iteration}, error {step.update:.0e}")

        yield show
