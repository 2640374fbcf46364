"""Turning sums per symbol into the frames that users see."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmat._typing import Floats

Columns = dict[str, NDArray[Any]]


def ratio(top: NDArray[Any] | float, bottom: NDArray[Any]) -> Floats:
    """NaN where there is nothing to divide by, which a count beside it then explains."""
    shape = np.broadcast_shapes(np.shape(top), np.shape(bottom))
    return np.asarray(np.divide(top, bottom, out=np.full(shape, np.nan), where=bottom > 0))


def table(
    sums: Sequence[Columns],
    finish: Callable[[Columns], Columns],
    keys: Mapping[str, Sequence[Any]],
    symbols: pd.Index | None,
) -> pd.DataFrame:
    """A row for each symbol and combination of keys, or pooled over the symbols if they are None.

    ``sums`` has one item for each combination, in order, whose arrays hold a value per symbol.
    """
    stacked = {name: np.stack([row[name] for row in sums], axis=1) for name in sums[0]}
    if symbols is None:
        return pd.DataFrame(finish({name: v.sum(axis=0) for name, v in stacked.items()}), _index(keys))
    columns = finish({name: values.ravel() for name, values in stacked.items()})
    return pd.DataFrame(columns, _index({"symbol": list(symbols), **keys}))


def _index(keys: Mapping[str, Sequence[Any]]) -> pd.Index:
    """Levels stay in the order given, so that unstacking keeps it and look-ups need no sorting."""
    levels = [list(level) for level in keys.values()]
    if len(levels) == 1:
        return pd.Index(levels[0]).rename(next(iter(keys)))
    codes: Any = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
    return pd.MultiIndex(levels, codes, names=list(keys))
