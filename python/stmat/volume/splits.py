"""Stock splits on a live day: those that are given, and a watch for those that are not."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.market.splits import like_splits, round_factor
from stmat.market.timetable import day_number
from stmat.volume import inputs


def split_factors(splits: Any, symbols: pd.Index, earlier: tuple[int, ...], today: int | None) -> Floats:
    """Return the new shares for each old one. Of dated splits, those since the last day count."""
    if isinstance(splits, Mapping):
        splits = {
            symbol: _since(given, earlier, today) if isinstance(given, Mapping) else given
            for symbol, given in splits.items()
        }
    factors = inputs.aligned("splits", splits, symbols, 1.0)
    if (bad := ~((factors > 1e-9) & (factors < 1e9))).any():
        raise ValueError(
            f"splits gives {symbols[bad][0]!r} the factor {factors[bad][0]}; give the new shares for each "
            "old one, such as 4, or 0.1 for a reverse split."
        )
    return factors


def _since(dated: Mapping[Any, Any], earlier: tuple[int, ...], today: int | None) -> Any:
    if today is None or not earlier:
        raise ValueError("splits has dates, but the model's days have none; give {symbol: factor}.")
    return np.prod(
        [n for date, n in dated.items() if earlier[-1] < day_number("a split's date", date) <= today]
    )


def last_prices(prices: Floats | None, symbols: int) -> Floats:
    last = np.full(symbols, np.nan)
    for day in () if prices is None else prices[::-1]:
        if not len(wanted := np.flatnonzero(np.isnan(last))):
            break
        last[wanted] = day[len(day) - 1 - (~np.isnan(day[::-1, wanted])).argmax(axis=0), wanted]
    return last


def split_warning(last: Floats, first: Floats, symbols: pd.Index) -> str:
    """Return a sentence on any symbols whose ``first`` price today looks as after a split."""
    ratios = last / first
    found = np.flatnonzero(like_splits(ratios)).tolist()
    if not found:
        return ""
    cases = some(f"{symbols[at]} (divided by {ratios[at]:.3g})" for at in found)
    example = {symbols[found[0]]: round_factor(float(ratios[found[0]]))}
    return (
        f"The price jumps overnight as at a split: {cases}. If so, forecasts are in the old shares; begin "
        f"the day again with start_day(splits={example!r}), or give that split to update (--splits)."
    )
