"""Warnings that point at the caller's line, and that trial fits can hold back."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from stmat.exceptions import StmatWarning

# Unlike warnings.catch_warnings, a context variable leaves other threads' warnings alone.
_HELD: ContextVar[list[StmatWarning] | None] = ContextVar("held_warnings", default=None)


def warn(warning: StmatWarning) -> None:
    if (held := _HELD.get()) is not None:
        held.append(warning)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("stmat.", "functools")):
        frame = frame.f_back
        level = level + 1
    warnings.warn(str(warning), type(warning), stacklevel=level)


@contextmanager
def held_back() -> Iterator[list[StmatWarning]]:
    """Collect the warnings of the block in a list, and show none of them."""
    held: list[StmatWarning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)
