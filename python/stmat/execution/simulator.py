"""A blotter run to the close against a simulated market, for estimates and for the backtest."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stmat._base.typing import Floats
from stmat.execution import placing
from stmat.execution.algorithms.base import Curves, Forecasts
from stmat.execution.blotter import Blotter
from stmat.execution.following import BuiltInDay, FollowedDay
from stmat.execution.ledger import ASSUMED
from stmat.execution.span import Span


class PlannedDay(NamedTuple):
    """An order's ``blotter`` at the close of a day, of whose buckets so many were really ``observed``."""

    day: FollowedDay
    blotter: Blotter
    observed: int


def run(blotter: Blotter, forecasts: Callable[[int], Forecasts], volume: Callable[[int], Floats]) -> Floats:
    """Trade until the close, or until all is done, and return what was proposed for each bucket and leg.

    The two functions give a bucket's forecasts and the market's volume in it.
    """
    proposed = np.zeros(blotter.terms.weights.shape)
    for bucket in range(blotter.now, blotter.buckets):
        for slices in blotter.plan(partial(forecasts, bucket)).slices:
            np.copyto(proposed[slices.bucket], slices.proposed, where=slices.legs)
        blotter.record(volume(bucket))
        if not (blotter.unsent.any() or blotter.ledger.working[-1].any()):
            break
    return proposed


def projected(blotter: Blotter, curves: Curves) -> Blotter:
    """Run a copy of the blotter, with the forecasts come true and every slice filled.

    ``curves`` are for the day's last buckets. They lack the current one if the day has observed it already.
    """
    plan = copy.deepcopy(blotter)
    plan.ledger.mode = ASSUMED
    first = plan.buckets - len(curves.volume)
    if plan.now < first:
        plan.record(plan.market.expected[plan.now])
    elif plan.planned.any():
        plan.withdraw()
    if plan.now < plan.buckets:
        plan.forecasts(curves)
    run(plan, lambda bucket: plan.forecasts(curves.after(bucket - first)), plan.market.expected.__getitem__)
    return plan


@dataclass(frozen=True)
class Remainder:
    """The rest of an order. ``curves`` are the forecasts that it follows today."""

    day: FollowedDay
    blotter: Blotter
    curves: Curves
    span: Span
    margin: int

    def planned_days(self, probability: float | None = None) -> list[PlannedDay]:
        """Project the order over today and its later days, until it ends or is done.

        Volume is at its mean, or at the quantile of this ``probability``.
        """
        curves = self.curves if probability is None else self._curves_at(probability)
        days = [PlannedDay(self.day, projected(self.blotter, curves), self.blotter.now)]
        later_days = self.day.later_days(probability)
        while self.span.continues(days[-1].day) and days[-1].blotter.unsent.any():
            days.append(_planned_day(days[-1], next(later_days), replace(self.span, start=0), self.margin))
        return days

    def _curves_at(self, probability: float) -> Curves:
        assert isinstance(self.day, BuiltInDay)
        terms = self.blotter.terms
        gain = self.blotter.algorithm.volume_gain * (terms.cap_basis == "actual")
        (path,) = self.day.view.model.revisions(gain).paths(self.curves.volume, terms.column, [probability])
        return self.curves._replace(volume=path)


def _planned_day(before: PlannedDay, day: FollowedDay, span: Span, margin: int) -> PlannedDay:
    """Carry an order to a day that is only forecast, and project it there."""
    blotter = placing.carried(before.blotter, before.day, day, span, day.deadlines(margin))
    return PlannedDay(day, projected(blotter, day.curves_for(blotter)), 0)
