"""A panel's last day, given to a day in progress as a feed would give it."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from stmat._base.typing import Floats
from stmat.market.panel import Panel
from stmat.market.session_context import SessionContext
from stmat.market.timetable import dates_of
from stmat.volume.day import VolumeDay
from stmat.volume.inputs import check_volumes
from stmat.volume.methods.base import at_target
from stmat.volume.methods.blend.intraday import BlendDay, WholeDay
from stmat.volume.model import VolumeModel
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.window import Bar, History


def start_of(model: VolumeModel, panel: Panel, context: SessionContext | None = None) -> VolumeDay:
    """Begin the panel's last day. Since it has traded, it needs no check against the calendar."""
    context = context or model._statistics.context(dates_of(panel)[-1], model._events)
    return VolumeDay(
        model, context, np.full(panel.shape[2], np.nan) if panel.premarket is None else panel.premarket[-1]
    )


def carried_on(day: VolumeDay, history: Panel, statistics: SufficientStatistics) -> VolumeModel:
    """Return what ``day.close(refit=False)`` would, without a copy of the window."""
    state = day._bars.final_state()
    return replace(day.model, _history=History.of(history), _statistics=statistics, _state=state)


def one_ahead(day: VolumeDay, whole: WholeDay, target: str) -> Floats:
    """Return each bucket's forecast from one bucket ahead."""
    return at_target(day._method, whole.one_ahead, target, 0)


def whole_day_from(day: VolumeDay, panel: Panel, weights: Floats) -> WholeDay | None:
    """Give a day that has just begun all of its bars at once, if its method can take them so.

    ``weights`` has a value for each bucket, and weights the sums of later forecasts.
    """
    method = day._method
    bars = day._bars
    if not isinstance(method, BlendDay) or bars.count:
        return None
    bars.table[:] = History.of(panel).bars(-1)
    check_volumes("volumes", np.fmax.reduce(bars.volume), day.model.symbols)
    whole = method.whole_day(bars.state, bars.table, weights)
    bars.deviations[:] = whole.deviations
    bars.held[:] = whole.held_at_first
    for warning in list(day._warnings.about_day(bars)):
        warnings.warn(warning, stacklevel=2)
    bars.held[:] = whole.held
    bars.state = whole.state
    bars.count = len(bars.table)
    return whole


def observe_from(day: Any, panel: Panel, bucket: int) -> None:
    """Give a day its next ``bucket``, from the panel's last day."""
    if isinstance(day, VolumeDay):
        # A panel has had every other check.
        check_volumes("volumes", volume := panel.volume[-1, bucket], day.model.symbols)
        unknown = np.full(len(volume), np.nan)
        prices = (unknown if x is None else x[-1, bucket] for x in (panel.price, panel.high, panel.low))
        day._take(Bar(volume, *prices))
    else:
        # Copies, since a view's base holds the rest of the day.
        day.observe(*(x[-1, bucket].copy() for x in (panel.volume, panel.price) if x is not None))
