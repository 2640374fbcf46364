"""One task of a backtest: fit on the days before a block of days, then forecast and observe them in turn."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stmat._base import checks
from stmat._base.collected import collected_warnings
from stmat._base.typing import Floats
from stmat.evaluation.methods import Method
from stmat.evaluation.orders import DailyOrder, ForecastLog
from stmat.execution.algorithms.base import Curves, sum_curves
from stmat.execution.arguments import refuse
from stmat.execution.following import BuiltInDay, FollowedDay
from stmat.market.panel import Panel
from stmat.market.quality import day_text
from stmat.market.session_context import SessionContext
from stmat.volume.day import VolumeDay
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.from_panel import carried_on, observe_from, one_ahead, start_of, whole_day_from
from stmat.volume.methods.blend.intraday import WholeDay
from stmat.volume.model import VolumeModel
from stmat.volume.statistics import SufficientStatistics, SummarisedPanel
from stmat.volume.view import DayView


@dataclass(frozen=True, eq=False)
class Task:
    """The last days of ``panel`` are the block, and the others are the longest window of any method.

    For each day of the block, ``statistics`` sums up all the days before it, and ``contexts`` holds what was
    known of it at its open. The first ``untested`` days only carry a fit forward to the first test day.
    """

    panel: Panel
    methods: tuple[Method, ...]
    target: str
    order: DailyOrder
    shared: bool
    statistics: list[SufficientStatistics]
    contexts: list[SessionContext]
    untested: int
    keeps_days: bool


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method on one test day: its ``forecasts``, its `ForecastLog` table, and its kinds of warning.

    ``day`` is the day at its open, if the task ``keeps_days`` for further orders.
    """

    forecasts: Floats
    log: Floats
    warned: set[str]
    day: Any


def run(task: Task) -> list[list[Outcome]]:
    """Return the task's outcomes, by method and then by test day."""
    return [list(_outcomes(task, method))[task.untested :] for method in task.methods]


def _outcomes(task: Task, method: Method) -> Iterator[Outcome]:
    fitted: Any = None
    day = None
    knows_the_day = False
    first = len(task.panel) - len(task.contexts)
    for position, (statistics, context) in enumerate(zip(task.statistics, task.contexts, strict=True), first):
        history = task.panel[max(position - method.window, 0) : position]
        today = task.panel[position : position + 1]
        try:
            with collected_warnings() as caught:
                if fitted is None:
                    fitted = _fit(task, method, history, statistics)
                else:
                    fitted = _carried_on(fitted, day, history, statistics, knows_the_day)
                knows_the_day = isinstance(method.forecaster, VolumeForecaster) and isinstance(
                    fitted, VolumeModel
                )
                day = start_of(fitted, today, context) if knows_the_day else fitted.start_day()
                kept = _twin(day) if task.keeps_days else None
                forecasts, log = _replay(task, method, day, today, context)
        except Exception as error:
            error.add_note(f"while backtesting {method.name} on day {day_text(today.days[0])}")
            raise
        yield Outcome(forecasts, log, {type(warning).__name__ for warning in caught}, kept)


def _twin(day: Any) -> Any:
    return DayView(day).at_the_open() if isinstance(day, VolumeDay) else copy.deepcopy(day)


def _fit(task: Task, method: Method, history: Panel, statistics: SufficientStatistics) -> Any:
    forecaster = method.forecaster
    if not method.built_in:
        # Workers that shared one object could pass later days to each other through its attributes.
        forecaster = copy.deepcopy(forecaster) if task.shared else forecaster
        history = _detached(history)
    if isinstance(forecaster, VolumeForecaster):
        history = SummarisedPanel.of(history, statistics)
    return forecaster.fit(history)


def _carried_on(
    fitted: Any, day: Any, history: Panel, statistics: SufficientStatistics, knows_the_day: bool
) -> Any:
    """Return yesterday's fit, with its filters moved on if it has any."""
    if knows_the_day:
        return carried_on(day, history, statistics)
    return day.close(refit=False) if hasattr(day, "close") else fitted


def _replay(
    task: Task, method: Method, day: Any, today: Panel, context: SessionContext
) -> tuple[Floats, Floats]:
    volume = today.volume[0]
    has_shortfall = task.order.urgency is not None
    followed = BuiltInDay(day) if isinstance(day, VolumeDay) else FollowedDay(day, *volume.shape)
    if isinstance(followed, BuiltInDay) and not (has_shortfall or task.order.cap):
        weights = task.order.weights(context.closed)
        if (whole := whole_day_from(day, today, weights)) is not None:
            recent = followed.view.model.recent_volume
            return one_ahead(day, whole, task.target), _log_of(whole, volume, weights, recent)
    forecasts = np.zeros(volume.shape)
    log = None
    for bucket in range(len(volume)):
        if isinstance(followed, BuiltInDay):
            forecasts[bucket] = followed.view.forecast(task.target, slice(None))[0][0]
            curves = followed.curves(with_variance=has_shortfall)
        else:
            shape = (len(volume) - bucket, volume.shape[1])
            forecasts[bucket] = _checked_forecast(day, method, task.target, shape)[0]
            means = Curves(_checked_forecast(day, method, "mean", shape))
            curves = followed.curves_around(means, with_variance=has_shortfall)
        log = log or ForecastLog(task.order, followed, curves, context.closed)
        log.note(bucket, curves, followed.view.bars.held if isinstance(followed, BuiltInDay) else None)
        log.record(bucket, volume[bucket])
        if bucket + 1 < len(volume) or len(task.contexts) > 1 or isinstance(followed, BuiltInDay):
            observe_from(day, today, bucket)
    assert log is not None
    return forecasts, log.table


def _log_of(whole: WholeDay, volume: Floats, weights: Floats, recent: Floats) -> Floats:
    """Return the table that a `ForecastLog` would have noted bucket by bucket, for the VWAP order."""
    weights = weights[:, None]
    unknown = np.isnan(volume)
    seen = np.zeros(volume.shape)
    at_first, settled = (
        weights * np.where(unknown | held, whole.mean, volume) for held in (whole.held_at_first, whole.held)
    )
    seen[1:] = at_first[:-1]
    seen[2:] += settled[:-2].cumsum(axis=0)
    # Each bucket and symbol stands as an order of its own, whose day has three buckets left.
    usual = np.zeros((3, volume.size))
    usual[0] = (weights * recent)[::-1].cumsum(axis=0)[::-1].ravel()
    curves = Curves(np.reshape([weights * whole.mean, whole.between, whole.last], usual.shape), usual)
    fields = sum_curves(seen.ravel(), curves, np.ones((3, 1)))
    return np.reshape(np.array([field for field in fields if field is not None]), (1, -1, *volume.shape))


def _detached(panel: Panel) -> Panel:
    """Return a copy that shares no memory with later days, nor the reader's notes about them."""
    return Panel(
        panel.volume,
        panel.price,
        days=panel.days,
        buckets=panel.buckets,
        symbols=panel.symbols,
        bucket_width=panel.bucket_width,
        closed=panel.closed,
        calendar=panel.calendar,
        high=panel.high,
        low=panel.low,
        open=panel.open,
        close=panel.close,
        premarket=panel.premarket,
        auction=panel.auction,
    )


def _checked_forecast(day: Any, method: Method, target: str, shape: tuple[int, int]) -> Floats:
    name = f"{method.name}'s forecast"
    values = checks.real_array(name, day.forecast(target=target))
    if values.shape != shape:
        raise ValueError(f"{name} must have shape (buckets left, symbols), here {shape}, not {values.shape}.")
    refuse(name, values, ~(np.isfinite(values) & (values >= 0)), "forecasts must be finite and at least 0")
    return values
