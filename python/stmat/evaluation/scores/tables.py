"""Turning sums per symbol into the frames that users see."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmat._base import checks
from stmat._base.typing import Floats

Columns = dict[str, NDArray[Any]]


def ratio(top: NDArray[Any] | float, bottom: NDArray[Any]) -> Floats:
    """Divide, with NaN where there is nothing to divide by. A count beside it then explains that."""
    shape = np.broadcast_shapes(np.shape(top), np.shape(bottom))
    return np.asarray(np.divide(top, bottom, out=np.full(shape, np.nan), where=bottom > 0))


class Scores:
    """Sums per symbol for each combination of ``keys``, in order, and how to ``finish`` them as columns."""

    def __init__(
        self,
        sums: Sequence[Columns],
        finish: Callable[[Columns], Columns],
        keys: Mapping[str, Sequence[Any]],
        symbols: pd.Index,
    ) -> None:
        self._sums = {name: np.stack([row[name] for row in sums], axis=1) for name in sums[0]}
        self._finish = finish
        self._keys = keys
        self._symbols = symbols

    def table(self, *, by_symbol: bool) -> pd.DataFrame:
        if checks.flag("by_symbol", by_symbol):
            columns = self._finish({name: values.ravel() for name, values in self._sums.items()})
            return pd.DataFrame(columns, keyed({"symbol": list(self._symbols), **self._keys}))
        columns = self._finish({name: values.sum(axis=0) for name, values in self._sums.items()})
        return pd.DataFrame(columns, keyed(self._keys))


def keyed(keys: Mapping[str, Sequence[Any]]) -> pd.Index:
    """Return an index whose levels keep their order, so that look-ups need no sorting."""
    levels = [list(level) for level in keys.values()]
    if len(levels) == 1:
        only: pd.Index = pd.Index(levels[0], name=next(iter(keys)))
        return only
    codes: Any = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
    return pd.MultiIndex(levels, codes, names=list(keys))
