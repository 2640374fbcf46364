"""Cutting a backtest into tasks, and putting their outcomes into its record."""

from collections import Counter
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
from tqdm import tqdm

from stmat.evaluation.compared_orders import Trader
from stmat.evaluation.dispatch import outcomes
from stmat.evaluation.methods import Method
from stmat.evaluation.orders import CELLS
from stmat.evaluation.record import Record
from stmat.evaluation.replay import Outcome, Task
from stmat.market.events import Events
from stmat.market.panel import Panel, without_open_and_close
from stmat.market.session_context import SessionContext
from stmat.market.timetable import dates_of
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.methods.registry import RECIPES
from stmat.volume.statistics import SufficientStatistics


class Refits:
    """The days from the fit that serves the first test day on, and what was known before each of them.

    Fits fall on every ``refit``-th day of the panel, counted from its first. So a day's forecasts do not
    depend on how many days are tested. No fit comes before the ``earliest`` day, which has a full window.
    """

    def __init__(
        self, panel: Panel, events: Events, methods: list[Method], first: int, refit: int, earliest: int
    ) -> None:
        self._panel = without_open_and_close(panel)
        self._first = first
        self._start = max(first - first % refit, earliest)
        self._edges = [self._start, *range(first - first % refit + refit, len(panel), refit), len(panel)]
        forecasters = [m.forecaster for m in methods if isinstance(m.forecaster, VolumeForecaster)]
        learns = any(RECIPES[forecaster.method].learns_effects for forecaster in forecasters)
        window = max(method.window for method in methods)
        self._statistics = list(
            SufficientStatistics.through(panel[:-1], self._start, events, window, learns=learns)
        )
        days = zip(self._statistics, dates_of(panel)[self._start :], panel.volume[self._start :], strict=True)
        self._contexts = [
            statistics.context_of_traded(date, volume, events) for statistics, date, volume in days
        ]

    @property
    def test_contexts(self) -> list[SessionContext]:
        return self._contexts[self._first - self._start :]

    def tasks(self, record: Record, methods: tuple[Method, ...], *, shared: bool) -> list[Task]:
        longest = max(method.window for method in methods)
        tasks = []
        for begin, end in pairwise(self._edges):
            own = slice(begin - self._start, end - self._start)
            days = self._panel[max(begin - longest, 0) : end]
            known = (self._statistics[own], self._contexts[own], max(self._first - begin, 0))
            tasks.append(
                Task(days, methods, record.target, record.order, shared, *known, bool(record.compared))
            )
        return tasks


def fill(
    record: Record, refits: Refits, methods: list[Method], executor: Executor | None, shown: bool
) -> None:
    collectors = {method.name: _Collector(record, method.name) for method in methods}
    total = len(record.test) * len(methods)
    with tqdm(total=total, desc="Backtest", unit="fit", disable=not shown, leave=False) as bar:
        for group in _groups(methods, executor):
            with closing(
                outcomes(refits.tasks(record, group, shared=executor is not None), executor)
            ) as done:
                for by_method in done:
                    for method, days in zip(group, by_method, strict=True):
                        collectors[method.name].take(days)
                        bar.update(len(days))


def _groups(methods: list[Method], executor: Executor | None) -> list[tuple[Method, ...]]:
    """Group the methods. The caller's own come first, so that a mistake in one shows at once."""
    if executor is not None:
        return [tuple(methods)]
    groups = (tuple(m for m in methods if m.built_in == built_in) for built_in in (False, True))
    return [group for group in groups if group]


class _Collector:
    """Takes one method's days in order, and runs their orders whenever enough days have gathered."""

    def __init__(self, record: Record, name: str) -> None:
        self._record = record
        self._name = name
        self._done = 0
        self._waiting: list[Outcome] = []
        self._schedules = [record.schedules, record.shortfall_schedules][
            : 1 + (record.order.urgency is not None)
        ]
        for arrays in (record.forecasts, *self._schedules):
            arrays[name] = np.empty(record.test.shape)
        record.logs[name] = []
        record.warned[name] = Counter()
        self._trader = Trader(record.compared, record.test, record.usual_volume)
        record.compared_fills[name] = self._trader.fills
        record.compared_sizes[name] = self._trader.sizes

    def take(self, days: list[Outcome]) -> None:
        record = self._record
        name = self._name
        waiting = self._waiting
        for outcome in days:
            if outcome.day is not None:
                self._trader.trade(outcome.day)
            waiting.append(replace(outcome, day=None))
        chunk = slice(self._done, self._done + len(waiting))
        if chunk.stop < len(record.test) and len(waiting) * waiting[0].forecasts.size < CELLS:
            return
        record.forecasts[name][chunk] = [day.forecasts for day in waiting]
        shares = record.order_days.part(chunk).shares_of_both(np.array([day.log for day in waiting]))
        for schedules, found in zip(self._schedules, shares, strict=True):
            schedules[name][chunk] = found
        for day in waiting:
            record.logs[name].append(day.log[0, :, :, record.sampled].copy())
            record.warned[name].update(day.warned)
        self._done = chunk.stop
        self._waiting = []
