"""The whole rest of an order, bucket by bucket, as it will trade if the forecasts come true.

What a cap or a rate leaves at the order's end goes on at that participation, through whole later days.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmat._base.typing import Floats, Ints
from stmat.execution.algorithms.base import share
from stmat.execution.blotter import Blotter
from stmat.execution.following import BuiltInDay, FollowedDay
from stmat.execution.legs import side_by_side
from stmat.execution.simulator import PlannedDay, Remainder
from stmat.market.clock import date_text

# After so many days beyond an order's end, the days to come are taken to be their average.
_FORECAST_DAYS = 20


class _Stretch(NamedTuple):
    """A run of buckets that lasts so many ``days`` for each leg. Volume counts only while a leg trades."""

    slices: Floats
    volumes: Floats
    volatility: Floats
    days: Floats


@dataclass(frozen=True, eq=False)
class OrderPlan:
    """Arrays have a value for each leg, on their last axis. What needs prices is NaN without them.

    Attributes
    ----------
    slices, volumes, volatility
        For each bucket from now on: the slice, the market's volume while the leg trades, and the standard
        deviation of the return.
    price
        The last price, below 0 for a sale.
    days
        The trading days that the leg needs on median volume.
    finish, finish_labels
        The bucket in which it is done on median, high and low volume, counted from today's first. That is
        infinite, and has no label, if it is not done by its end.
    """

    column: Ints
    slices: Floats
    volumes: Floats
    volatility: Floats
    daily_volume: Floats
    daily_volatility: Floats
    price: Floats
    days: Floats
    finish: Floats
    finish_labels: NDArray[np.object_]

    @classmethod
    def of(cls, order: Remainder, level: float) -> Self:
        """Project an order. ``level`` is the probability of the interval for its finish."""
        day = order.day
        terms = order.blotter.terms
        expected = order.planned_days()
        stretches = _stretches(expected, None)
        scenarios = [expected] * 3
        days = _days_needed(stretches)
        if isinstance(day, BuiltInDay) and not np.isnan(_rate(order.blotter)).all():
            scenarios = [order.planned_days(each) for each in (0.5, (1 + level) / 2, (1 - level) / 2)]
            days = _days_needed(_stretches(scenarios[0], 0.5))
        elif not isinstance(day, BuiltInDay):
            days[expected[-1].blotter.unsent > 0] = np.nan
        slices, volumes, volatility = (
            np.concatenate(part) for part in list(zip(*stretches, strict=True))[:3]
        )
        if order.blotter.algorithm.counts_from_first_slice:
            volumes *= (slices.cumsum(axis=0) > 0) | (
                order.blotter.ledger.committed_before(order.blotter.now) > 0
            )
        finish, labels = _in_order(*map(np.array, zip(*map(_finish, scenarios), strict=True)))
        price = terms.sign * day.prices(terms.column)[-1]
        daily = _daily_figures(day, terms.column)
        return cls(terms.column, slices, volumes, volatility, *daily, price, days, finish, labels)

    @classmethod
    def joined(cls, plans: Sequence[Self]) -> Self:
        """Put the plans of several orders of one day side by side."""
        buckets = max(len(plan.slices) for plan in plans)
        return side_by_side([plan._padded(buckets) for plan in plans])

    @property
    def quantity(self) -> Floats:
        return np.asarray(self.slices.sum(axis=0))

    def _padded(self, buckets: int) -> Self:
        more = ((0, buckets - len(self.slices)), (0, 0))
        slices, volumes, volatility = (
            np.pad(array, more) for array in (self.slices, self.volumes, self.volatility)
        )
        return replace(self, slices=slices, volumes=volumes, volatility=volatility)


def _rate(blotter: Blotter) -> Floats:
    """Return each leg's rate or cap, or NaN."""
    rate = blotter.algorithm.participation
    return blotter.terms.cap if rate is None else rate


def _stretches(days: list[PlannedDay], probability: float | None) -> list[_Stretch]:
    """Return the order's own days, and those that it needs after its end."""
    found = [_planned_stretch(day) for day in days]
    last = days[-1]
    columns = last.blotter.terms.column
    rate = np.nan_to_num(_rate(last.blotter))
    left = last.blotter.unsent * (rate > 0)
    markets = []
    for day in islice(last.day.later_days(probability), _FORECAST_DAYS):
        if not left.any():
            break
        markets.append((day.curves(columns).volume, _volatility(day, columns)))
        found.append(_at_rate(left, rate, *markets[-1], np.ones(len(left))))
        left = np.maximum(left - rate * markets[-1][0].sum(axis=0), 0)
    if markets and left.any():
        volumes, volatility = np.concatenate(markets, axis=1)
        daily_volume = volumes.sum(axis=0) / len(markets)
        count = np.ceil(share(left, rate * daily_volume))
        even = np.full((len(day.closed), 1), 1 / len(day.closed)) * count
        variance = np.square(volatility).sum(axis=0) / len(markets)
        found.append(_at_rate(left, rate, even * daily_volume, np.sqrt(even * variance), count))
    return found


def _planned_stretch(planned: PlannedDay) -> _Stretch:
    blotter = planned.blotter
    columns = blotter.terms.column
    volumes = planned.day.curves(columns).volume
    first = blotter.buckets - len(volumes)
    slices = blotter.ledger.sent[first:]
    volumes = volumes * blotter.terms.weights[first:]
    if (rate := blotter.algorithm.participation) is not None:
        # Such an order stops when it is done, which is part of the way through its last bucket.
        goes_on = slices[::-1].cumsum(axis=0)[::-1] - slices + blotter.unsent > 0
        followed = planned.day.curves_for(blotter).volume * blotter.terms.weights[first:]
        volumes = volumes * np.where(goes_on, 1, np.minimum(share(slices, rate * followed), 1))
    days = np.full(len(columns), float(blotter.terms.weights[first:].any()))
    return _Stretch(slices, volumes, _volatility(planned.day, columns), days)


def _at_rate(left: Floats, rate: Floats, volumes: Floats, volatility: Floats, days: Floats) -> _Stretch:
    slices = np.diff(np.minimum(rate * volumes.cumsum(axis=0), left), axis=0, prepend=0)
    return _Stretch(slices, share(slices, rate), volatility, days)


def _volatility(day: FollowedDay, columns: Ints) -> Floats:
    volatility = day.volatility(columns)
    return np.full(day.curves(columns).volume.shape, np.nan) if volatility is None else volatility


def _days_needed(stretches: list[_Stretch]) -> Floats:
    elapsed = np.cumsum([stretch.days for stretch in stretches], axis=0)
    return np.asarray((elapsed * [stretch.slices.any(axis=0) for stretch in stretches]).max(axis=0))


def _daily_figures(day: FollowedDay, columns: Ints) -> tuple[Floats, Floats]:
    if not isinstance(day, BuiltInDay) or day.view.model.volatility is None:
        return np.full(len(columns), np.nan), np.full(len(columns), np.nan)
    return day.view.expected_total()[columns], day.view.daily_volatility()[columns]


def _finish(days: list[PlannedDay]) -> tuple[Floats, NDArray[np.object_]]:
    """Return the last bucket with a slice, and its label, for the legs that are done by their end."""
    sent = np.concatenate([day.blotter.ledger.sent for day in days]) > 0
    last = len(sent) - 1 - sent[::-1].argmax(axis=0)
    buckets = days[0].day.buckets
    later = [f"{date_text(day.day.date or 0)} {bucket}" for day in days[1:] for bucket in buckets]
    labels = pd.Index([*buckets, *later], dtype=object).to_numpy()
    is_done = sent.any(axis=0) & (days[-1].blotter.unsent == 0)
    return np.where(is_done, last, np.inf), np.where(is_done, labels[last], np.array(None))


def _in_order(finish: Floats, labels: NDArray[np.object_]) -> tuple[Floats, NDArray[np.object_]]:
    """Make the interval hold all three finishes. More volume does not always end an order sooner."""
    rows = np.array([np.zeros(finish.shape[1], dtype=np.intp), finish.argmin(axis=0), finish.argmax(axis=0)])
    return np.take_along_axis(finish, rows, axis=0), np.take_along_axis(labels, rows, axis=0)
