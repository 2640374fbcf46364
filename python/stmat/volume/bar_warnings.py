"""What deserves a warning about a bar that a day has just taken."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.exceptions import DataQualityWarning, SuspectBarWarning
from stmat.volume import outliers
from stmat.volume.bars import BarStore
from stmat.volume.splits import split_warning
from stmat.volume.window import Bar


class BarWarnings:
    """It keeps yesterday's last price of each symbol until that symbol has had its first price today."""

    def __init__(self, buckets: pd.Index, symbols: pd.Index, last_prices: Floats) -> None:
        self._labels = buckets.tolist()
        self._symbols = symbols
        self._unchecked: Floats | None = last_prices

    def about(self, bars: BarStore, bucket: int) -> Iterator[Warning]:
        label = self._labels[bucket]
        symbols = self._symbols
        deviations = bars.deviations[bucket]
        if bars.closed[bucket] and (traded := bars.volume[bucket] > 0).any():
            yield DataQualityWarning(
                f"Bucket {label} is closed today, so the volume of {some(symbols[traded])} there changes no "
                "forecast. Name each bar's bucket with at=, or give start_day the right hours."
            )
        if np.fmax.reduce(np.abs(deviations)) > outliers.SMALLEST:
            yield from self._about_outliers(label, deviations, np.flatnonzero(bars.held[bucket]).tolist())
        if self._unchecked is not None:
            prices = bars.bar(bucket).price
            if message := split_warning(self._unchecked, prices, symbols):
                yield DataQualityWarning(message)
            left = np.where(np.isnan(prices), self._unchecked, np.nan)
            self._unchecked = None if np.isnan(left).all() else left

    def about_day(self, bars: BarStore) -> Iterator[Warning]:
        """Yield what `about` would for each bucket, passing over those that can give no warning."""
        unusual = bars.closed | (np.abs(bars.deviations) > outliers.SMALLEST).any(axis=1)
        priced = ~np.isnan(bars.table[:, Bar._fields.index("price")])
        unusual[priced.argmax(axis=0)] = True
        for bucket in np.flatnonzero(unusual).tolist():
            yield from self.about(bars, bucket)

    def _about_outliers(self, label: object, deviations: Floats, held: list[int]) -> Iterator[Warning]:
        if held:
            cases = some(f"{self._symbols[at]} ({np.exp(deviations[at]):.3g} times)" for at in held)
            yield SuspectBarWarning(
                f"In bucket {label}, volume is far from what was expected: {cases}. It is held back until "
                f"the next bar corroborates it, or you call confirm({label!r}) or amend({label!r}, ...)."
            )
        elif abs(outliers.market_move(deviations)) > outliers.SMALLEST:
            times = np.exp(np.nanmedian(deviations))
            yield DataQualityWarning(
                f"In bucket {label}, the whole market traded about {times:.3g} times what was expected. That "
                f"is taken as real; if the feed is wrong, call amend({label!r}, ...)."
            )
