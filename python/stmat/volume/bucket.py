"""One bucket's volumes and prices, checked and put in the model's order of symbols."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Bools, Floats
from stmat._base.wording import some
from stmat.volume.history import Bar

Values = ArrayLike | Mapping[str, float]

LARGEST_VOLUME = 1e200


def bar(symbols: pd.Index, old: Bar, *given: Values | None) -> Bar:
    """From volumes, prices, highs and lows. What is left out, or is None, stays as in the ``old`` bar."""
    names = ("volumes", "prices", "high", "low")
    new = Bar(
        *(
            kept if new is None else aligned(name, new, symbols, kept)
            for name, new, kept in zip(names, given, old, strict=True)
        )
    )
    check_volumes("volumes", new.volume, symbols)
    for name, values, kept in zip(names[1:], new[1:], old[1:], strict=True):
        if values is not kept:
            _refuse(name, values, (values <= 0) | (values == np.inf), symbols, "finite and above 0")
    _refuse("high", new.high, new.high < new.low, symbols, "at least low")
    return new


def premarket(given: Values | None, symbols: pd.Index) -> Floats:
    values = aligned("premarket", {} if given is None else given, symbols)
    check_volumes("premarket", values, symbols)
    return values


def aligned(name: str, given: Any, symbols: pd.Index, fill: Floats | float = np.nan) -> Floats:
    """A number for each symbol, and ``fill`` for those that labels leave out. Always a new array."""
    if isinstance(given, Mapping):
        return _by_label(name, list(given), list(given.values()), symbols, fill)
    if isinstance(given, pd.Series):
        numbers = given.astype(object).where(given.notna(), np.nan) if given.hasnans else given
        if not isinstance(given.index, pd.RangeIndex):
            return _by_label(name, given.index.tolist(), numbers.to_numpy(), symbols, fill)
        given = numbers.to_numpy()
    values = np.array(checks.real_array(name, given), ndmin=1)
    if values.shape != (np.shape(fill) or symbols.shape):
        raise ValueError(
            f"{name} must hold a value for each of the {len(symbols)} symbols, not have shape "
            f"{values.shape}; use NaN for what is not known, or give a dict by symbol."
        )
    return values


def check_volumes(name: str, values: Floats, symbols: pd.Index) -> None:
    _refuse(name, values, (values < 0) | (values > LARGEST_VOLUME), symbols, "finite and at least 0")


def _by_label(
    name: str, labels: list[Any], given: ArrayLike, symbols: pd.Index, fill: Floats | float
) -> Floats:
    if not labels:
        return np.full(len(symbols), fill)
    names, numbers = pd.Index([str(label) for label in labels], dtype=object), checks.real_array(name, given)
    if numbers.shape != names.shape or not names.is_unique:
        raise ValueError(f"{name} must give one number for a symbol, and no symbol twice.")
    places = symbols.get_indexer(names)
    if (places < 0).any():
        raise ValueError(
            f"{name} names {names[places < 0][0]!r}, but the model has only {some(symbols)}; leave it out, "
            "or add it with model.add_symbol()."
        )
    values = np.full(len(symbols), fill)
    values[places] = numbers
    return values


def _refuse(name: str, values: Floats, bad: Bools, symbols: pd.Index, rule: str) -> None:
    if bad.any():
        at = int(bad.argmax())
        raise ValueError(
            f"{name}[{at}], for {symbols[at]!r}, is {values[at]}, but must be {rule}; "
            "use NaN for what is not known."
        )
