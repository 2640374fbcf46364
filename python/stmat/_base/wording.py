"""Counts, lists and the names of options inside messages."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_AS_FLAGS = ContextVar("options_as_flags", default=False)


def count(number: float, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def some(items: Iterable[object], most: int = 5) -> str:
    """List the first few items, and say how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def option(name: str, value: object = None) -> str:
    """Spell an option of ``read_bars``, with or without a value, as its reader would type it."""
    if not _AS_FLAGS.get():
        return name if value is None else f"{name}={value!r}"
    flag = "--" + name.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {shlex.quote(_flag_value(value))}"


@contextmanager
def options_as_flags() -> Iterator[None]:
    token = _AS_FLAGS.set(True)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def _flag_value(value: object) -> str:
    if not isinstance(value, Mapping):
        return "+".join(value) if isinstance(value, list) else str(value)
    return ",".join(
        f"{key}{':' if isinstance(item, Mapping) else '='}{_flag_value(item)}" for key, item in value.items()
    )
