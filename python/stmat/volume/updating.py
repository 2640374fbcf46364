"""Giving a fitted model the days of a panel that it does not have yet."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.exceptions import DataQualityWarning
from stmat.market.clock import date_text
from stmat.market.events import Events
from stmat.market.panel import Panel
from stmat.market.timetable import Timetable, dates_of
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.window import History

# A change in earlier prices beyond this share is no mere adjustment for a dividend.
_RESTATED = 0.15


def aligned(panel: Panel, symbols: pd.Index, timetable: Timetable) -> Panel:
    """Return the panel with a model's symbols and buckets. What it lacks is not known."""
    if not isinstance(panel, Panel):
        raise ValueError(f"panel must be a Panel, not a {type(panel).__name__}; make one with read_bars().")
    if panel.symbols.equals(symbols) and panel.buckets.equals(timetable.buckets):
        return panel
    columns = panel.symbols.get_indexer(symbols)
    rows = panel.buckets.get_indexer(timetable.buckets)
    width = Timetable.of(panel).width
    if (columns < 0).all():
        raise ValueError(f"the panel has none of the model's symbols, {some(symbols)}; check the file.")
    if (rows >= 0).sum() < len(panel.buckets) or 0 != width != timetable.width != 0:
        raise ValueError(
            f"the panel's buckets ({some(panel.buckets, 3)}) are not the model's "
            f"({some(timetable.buckets, 3)}); read the bars with the options that the model's had, or fit a "
            "new model."
        )
    known = (rows >= 0)[:, None] & (columns >= 0)
    arrays: dict[str, Any] = {
        name: np.where(columns >= 0, array[:, columns], np.nan)
        if array.ndim == 2
        else np.where(known, array[:, rows][:, :, columns], np.nan)
        for name, array in History.of(panel).arrays.items()
    }
    closed = panel.closed[:, rows] & (rows >= 0)
    return Panel(**arrays, days=panel.days, buckets=timetable.buckets, symbols=symbols, closed=closed)


def buckets_seen(panel: Panel, statistics: SufficientStatistics | None = None) -> int | None:
    """Return how many buckets the panel's last day has so far, or None if that day is complete."""
    seen = int(np.flatnonzero(~np.isnan(panel.volume[-1]).all(axis=1)).max(initial=-1)) + 1
    closed = panel.closed[-1]
    if statistics is not None:
        context = statistics.context(dates_of(panel)[-1], Events())
        closed = closed | context.closed | context.unlikely
    return None if closed[seen:].all() else seen


def new_days(panel: Panel, statistics: SufficientStatistics) -> range:
    """Return the positions of the complete days that follow a model's last."""
    if not statistics.dates or panel.days.dtype.kind != "M":
        raise ValueError(
            "update needs dates in the model and in the panel, to tell which days are new; without them, "
            "observe each day and close it."
        )
    dates = np.array(dates_of(panel))
    new = range(int(np.searchsorted(dates, statistics.dates[-1], side="right")), len(dates))
    if len(new) and buckets_seen(panel, statistics) is not None:
        _warn(f"The bars of {date_text(dates[-1])} stop before the close, so that day is left out for now.")
        new = new[:-1]
    expected = statistics.next_date() or 0
    if len(new) and statistics.timetable.calendar is not None and expected < dates[new[0]]:
        _warn(
            f"The model goes on without the days from {date_text(expected)} until {date_text(dates[new[0]])}."
        )
    return new


def warn_of_differences(given: Panel, symbols: pd.Index) -> None:
    if len(lacking := symbols.difference(given.symbols, sort=False)):
        _warn(f"The panel lacks {some(lacking)}, whose new days count as not known; drop_symbol() drops one.")
    if len(new := given.symbols.difference(symbols, sort=False)):
        _warn(f"The model lacks {some(new)}, whose bars are left out; add_symbol() adds one.")


def warn_of_restated(panel: Panel, first_new: int, history: History, dates: tuple[int, ...]) -> None:
    """Warn if a model's last day is in other shares in the panel, as it is after a split."""
    if (
        not first_new
        or dates_of(panel)[first_new - 1] != dates[-1]
        or panel.price is None
        or history.price is None
    ):
        return
    ratio = _mean_ratio(history.price[-1], panel.price[first_new - 1])
    if (restated := np.abs(np.log(ratio)) > _RESTATED).any():
        example = {panel.symbols[restated][0]: float(f"{ratio[restated][0]:.3g}")}
        _warn(
            f"The earlier prices of {some(panel.symbols[restated])} differ from the model's, as after a "
            f"split. If so, update the model as it was with splits={example!r}."
        )


def _mean_ratio(old: Floats, new: Floats) -> Floats:
    both = ~np.isnan(old + new)
    return np.asarray(np.exp(np.log(old / new).sum(axis=0, where=both) / np.maximum(both.sum(axis=0), 1)))


def _warn(message: str) -> None:
    warnings.warn(message, DataQualityWarning, stacklevel=4)
