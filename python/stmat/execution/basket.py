"""Which of a day's symbols have an order, and the checks of whatever is given for each."""

from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Floats, Ints
from stmat.execution import arguments
from stmat.volume.inputs import Values


class Basket:
    """The ``columns`` among a day's ``width`` symbols. Its methods return values for those columns alone."""

    def __init__(self, symbols: pd.Index | None, width: int, columns: Ints) -> None:
        self.symbols = symbols
        self.width = width
        self.columns = columns
        self._picked: Any = slice(None) if len(columns) == width else columns

    @property
    def labels(self) -> pd.Index:
        return (pd.RangeIndex(self.width) if self.symbols is None else self.symbols)[self.columns]

    def own(self, values: Any) -> Any:
        return values[..., self._picked]

    def for_all_symbols(self, own: Floats) -> Floats:
        """Return a value for all of the day's symbols, with 0 for those that have no order."""
        values = np.zeros(self.width)
        values[self._picked] = own
        return values

    def volumes(self, given: Values) -> Floats:
        values = self._values("volumes", given, np.nan)
        self._refuse("volumes", values, (values < 0) | np.isinf(values), "it must be finite and at least 0")
        return np.asarray(self.own(values))

    def fills(self, given: Values, sign: Floats, *, left_out: float) -> Floats:
        """Return the quantities of fills, which are given with the ``sign`` of their legs."""
        fills = self._values("filled", given, left_out)
        if left_out == 0:
            self._refuse("filled", fills, np.isnan(fills), "it must be known")
        sold = self.for_all_symbols(sign) < 0
        bad = np.where(sold, fills > 0, fills < 0) | np.isinf(fills)
        self._refuse("filled", fills, bad, "it must be finite and at least 0, or for a sale at most 0")
        return np.abs(self._only_own("filled", fills, "leave it out"))

    def sizes(self, given: Values, current: Floats | None = None) -> Floats:
        """Return signed sizes. Symbols that a mapping leaves out keep their ``current`` one, or have none."""
        sizes = arguments.numbers("size", given, self.symbols, 0.0)
        self._refuse(
            "size", sizes, ~np.isfinite(sizes), "it must be finite and above 0, below 0 for a sale, or 0"
        )
        if not sizes.ndim:
            return np.full(len(self.columns), sizes)
        if current is not None and arguments.is_labelled(given):
            left_out = np.isnan(arguments.numbers("size", given, self.symbols, np.nan))
            sizes = np.where(left_out, self.for_all_symbols(current), sizes)
        sizes = arguments.broadcast("size", sizes, (self.width,))
        return self._only_own("size", sizes, "place another order for it").copy()

    def positive(self, name: str, given: Values | None) -> Floats:
        """Return a positive number for each leg, or NaN where none is given."""
        if given is None:
            return np.full(len(self.columns), np.nan)
        values = arguments.numbers(name, given, self.symbols, np.nan)
        bad = (values <= 0) | np.isinf(values) | (np.isnan(values) & (not arguments.is_labelled(given)))
        self._refuse(name, values, bad, "it must be finite and above 0")
        return np.array(self.own(arguments.broadcast(name, values, (self.width,))))

    def fractions(self, name: str, given: Values | None) -> Floats:
        """Return a share of the market's volume for each leg, or NaN where none is given."""
        values = self.positive(name, given)
        if (values > 1).any():
            arguments.require_fraction(name, values, self.labels)
        return values

    def spreads(self, given: Values) -> Floats:
        values = arguments.numbers("spread_bps", given, self.symbols, np.nan)
        own = np.array(self.own(arguments.broadcast("spread_bps", values, (self.width,))))
        rule = "it must be finite and at least 0 for each symbol in the order"
        arguments.refuse("spread_bps", own, ~(np.isfinite(own) & (own >= 0)), rule, self.labels)
        return own

    def named(self, symbols: list[str]) -> Any:
        return self.own(self._values("symbols", dict.fromkeys(symbols, 1.0), 0.0)) > 0

    def _values(self, name: str, given: Values, left_out: float) -> Floats:
        values = np.atleast_1d(arguments.numbers(name, given, self.symbols, left_out))
        if values.shape != (self.width,):
            raise ValueError(
                f"{name} must hold one value per symbol, shape {(self.width,)}, not {values.shape}."
            )
        return values

    def _only_own(self, name: str, values: Floats, fix: str) -> Floats:
        stray = np.abs(values) > 0
        stray[self._picked] = False
        self._refuse(name, values, stray, f"that symbol is not in this order; {fix}")
        return np.asarray(self.own(values))

    def _refuse(self, name: str, values: Floats, bad: Any, rule: str) -> None:
        arguments.refuse(name, values, bad, rule, self.symbols if values.shape == (self.width,) else None)
