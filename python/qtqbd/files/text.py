"""Reading text as people and spreadsheets write it, and writing files safely."""

import codecs
import contextlib
import os
import re
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from ..errors import InvalidModelError, LimitError

PathLike: TypeAlias = str | os.PathLike[str]

_DECIMAL = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL})|\s*(%))?", re.ASCII)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def require_file(path: Path, limit: int) -> None:
    """Refuse what is not a regular file of at most ``limit`` bytes."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InvalidModelError(
            f"cannot read {path}: {getattr(error, 'strerror', error)}"
        ) from None
    if not stat.S_ISREG(status.st_mode):
        raise InvalidModelError(f"{path} is not a regular file")
    if status.st_size > limit:
        raise LimitError(f"{path} is past the limit of {limit >> 20} MB")


def read_text(path: Path, limit: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    require_file(path, limit)
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InvalidModelError(f"{path} is not a text file")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\xa0" in text:  # between thousands it parts no cells
        text = re.sub(r"(?<=\d)\xa0(?=\d{3}\b)", "'", text).replace("\xa0", " ")
    return text.rstrip("\x1a")


def parse_number(text: str) -> float | None:
    """The value of a decimal number, a fraction like "1/3" or a percentage; else None."""
    match = _NUMBER.fullmatch(
        text.strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    )
    if match is None or float(match[2] or 1) == 0:
        return None
    if match[3] and "e" not in match[1].lower():
        return float(match[1] + "e-2")  # rounded once
    return float(match[1]) / float(match[2] or (100 if match[3] else 1))


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` once it is complete, and otherwise vanishes."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InvalidModelError(f"cannot write {path}: it is not a regular file")
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
