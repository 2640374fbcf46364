"""Checks of an order's size, rate and span."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Bools, Floats
from stmat.volume import inputs


def refuse(name: str, array: Floats, bad: Bools, rule: str, symbols: pd.Index | None = None) -> None:
    if bad.any():
        place = [int(i) for i in np.unravel_index(int(bad.argmax()), array.shape)]
        whose = f", for {symbols[place[-1]]!r}," if place and symbols is not None else ""
        raise ValueError(f"{name}{place or ''}{whose} is {array[tuple(place)]}, but {rule}.")


def is_labelled(value: object) -> bool:
    return isinstance(value, Mapping) or (
        isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex)
    )


def numbers(name: str, value: Any, symbols: pd.Index | None, fill: float) -> Floats:
    """Return a new array. Labelled values go in the order of ``symbols``, with ``fill`` for the rest."""
    if symbols is not None and is_labelled(value):
        return inputs.aligned(name, value, symbols, fill=fill)
    if is_labelled(value):
        raise ValueError(
            f"{name} has labels, but the forecasts have no symbols to match them with; give those their "
            f"symbols, or give {name} as an array in their order."
        )
    if isinstance(value, pd.Series):
        value = value.to_numpy(dtype=object, na_value=np.nan)
    return checks.real_array(name, value).copy()


def broadcast(name: str, array: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} must be one number, or one for each order (shape {shape}), not shape {array.shape}."
        ) from None


def per_order(
    name: str, value: ArrayLike | Mapping[str, float], shape: tuple[int, ...], symbols: pd.Index | None = None
) -> Floats:
    """Return a positive number for each order, from one, labelled ones or an array that broadcasts."""
    array = numbers(name, value, symbols, np.nan)
    bad = ~(np.isfinite(array) & (array > 0))
    refuse(name, array, bad, "it must be finite and above 0", symbols if is_labelled(value) else None)
    return broadcast(name, array, shape)


def fraction(
    name: str,
    value: ArrayLike | Mapping[str, float],
    shape: tuple[int, ...] = (),
    symbols: pd.Index | None = None,
) -> Floats:
    array = per_order(name, value, shape, symbols)
    require_fraction(name, array)
    return array


def require_fraction(name: str, array: Floats, symbols: pd.Index | None = None) -> None:
    refuse(
        name, array, array > 1, "it is a fraction of the market's volume (0.1 for 10%), at most 1", symbols
    )


def position(name: str, value: object, first: int, last: int) -> int:
    number = checks.integer(name, value, minimum=first)
    if number > last:
        raise ValueError(f"{name} must be a bucket's position from {first} to {last}, not {number}.")
    return number
