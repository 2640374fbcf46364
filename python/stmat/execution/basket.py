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
        """For all of the day's symbols, with 0 for those that have no order."""
        values = np.zeros(self.width)
        values[self._picked] = own
        return values

    def volumes(self, given: Values) -> Floats:
        return np.asarray(self.own(self._amounts("volumes", given, np.nan)))

    def fills(self, given: Values, *, left_out: float) -> Floats:
        fills = self._amounts("filled", given, left_out)
        if left_out == 0:
            self._refuse("filled", fills, np.isnan(fills), "it must be known")
        return self._only_own("filled", fills, "leave it out")

    def sizes(self, given: Values, current: Floats | None = None) -> Floats:
        """Symbols that a mapping leaves out keep their ``current`` size, or have none."""
        sizes = arguments.numbers("size", given, self.symbols, 0.0)
        bad = ~(np.isfinite(sizes) & (sizes >= 0))
        self._refuse("size", sizes, bad, "it must be finite and above 0, or 0 for no order")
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
        return self.own(self._amounts("symbols", dict.fromkeys(symbols, 1.0), 0.0)) > 0

    def _amounts(self, name: str, given: Values, left_out: float) -> Floats:
        values = np.atleast_1d(arguments.numbers(name, given, self.symbols, left_out))
        if values.shape != (self.width,):
            raise ValueError(
                f"{name} must hold one value per symbol, shape {(self.width,)}, not {values.shape}."
            )
        self._refuse(name, values, (values < 0) | np.isinf(values), "it must be finite and at least 0")
        return values

    def _only_own(self, name: str, values: Floats, fix: str) -> Floats:
        stray = values > 0
        stray[self._picked] = False
        self._refuse(name, values, stray, f"that symbol is not in this order; {fix}")
        return np.asarray(self.own(values))

    def _refuse(self, name: str, values: Floats, bad: Any, rule: str) -> None:
        arguments.refuse(name, values, bad, rule, self.symbols if values.shape == (self.width,) else None)
