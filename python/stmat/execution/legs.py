"""Joining, parting and comparing dataclasses whose arrays run over legs on their last axis."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

from stmat._base.typing import Bools, Floats, Ints

_Part = TypeVar("_Part")


def field_values(part: Any) -> dict[str, Any]:
    return {name: getattr(part, name) for name in _field_names(type(part))}  # type: ignore[arg-type]


def side_by_side(parts: Sequence[_Part]) -> _Part:
    """Join the arrays of these parts. Anything else is taken from the first."""
    first: Any = parts[0]
    if isinstance(first, np.ndarray):
        first = np.concatenate(parts, axis=-1)  # type: ignore[arg-type]
    elif is_dataclass(first):
        members = {
            name: side_by_side([getattr(part, name) for part in parts]) for name in field_values(first)
        }
        first = _with_fields(first, members)
    return first  # type: ignore[no-any-return]


def part_of(whole: _Part, legs: slice | Ints) -> _Part:
    """Return some of the legs. With a slice its arrays are views, so a change in place changes the whole."""
    members = field_values(whole)
    for name, value in members.items():
        if isinstance(value, np.ndarray):
            members[name] = value[..., legs]
        elif hasattr(value, "__dataclass_fields__"):
            members[name] = part_of(value, legs)
    return _with_fields(whole, members)  # type: ignore[no-any-return]


def differing_legs(new: _Part, old: _Part, legs: int) -> Bools:
    """Say which of so many legs have other values in the arrays of two parts."""
    found = np.zeros(legs, dtype=bool)
    for name, values in field_values(new).items():
        if isinstance(values, np.ndarray) and values is not getattr(old, name):
            found |= np.atleast_2d(differs(values, getattr(old, name))).any(axis=0)
    return found


def differs(new: Floats, old: Floats) -> Bools:
    return np.asarray((new != old) & ~(np.isnan(new) & np.isnan(old)))


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


def _with_fields(like: Any, members: dict[str, Any]) -> Any:
    """Do as `dataclasses.replace` does, several times as fast."""
    part = object.__new__(type(like))
    vars(part).update(members)
    return part
