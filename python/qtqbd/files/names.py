"""Names as users spell them."""

import difflib
import re
from collections.abc import Iterable

from ..errors import InvalidModelError


def match_name(given: str, known: Iterable[str], what: str) -> str:
    """The known name that ``given`` spells, whatever its case and separators."""
    choices = list(known)
    if given in choices:
        return given
    plain, *keys = (re.sub(r"[-\s/_]", "", name.lower()) for name in (given, *choices))
    names = dict(zip(keys, choices, strict=True))
    if plain in names:
        return names[plain]
    close = difflib.get_close_matches(plain[:80], names, n=1)
    hint = (
        f"did you mean {names[close[0]]!r}?"
        if close
        else f"choose from {', '.join(names.values())}"
    )
    raise InvalidModelError(f"unknown {what} {given!r:.60}; {hint}")
