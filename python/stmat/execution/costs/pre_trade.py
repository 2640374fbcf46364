"""What the rest of an order is expected to cost, and when it will be done."""

import warnings

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat.exceptions import DataQualityWarning
from stmat.execution.algorithms.base import Curves, share
from stmat.execution.blotter import Blotter
from stmat.execution.costs.impact import ImpactModel
from stmat.execution.following import BuiltInDay, FollowedDay
from stmat.execution.simulator import projected


def estimate(
    day: FollowedDay, blotter: Blotter, curves: Curves, level: float, impact: ImpactModel, spread_bps: Floats
) -> dict[str, object]:
    """The columns of an order's estimate. ``curves`` hold the forecasts that the order follows."""
    plan = projected(blotter, curves)
    first = len(day.closed) - len(curves.volume)
    slices = plan.ledger.sent[first:]
    volumes = day.curves(blotter.terms.column).volume * plan.terms.weights[first:]
    if plan.algorithm.participation is not None:
        # Such an order stops when it is done, which is part of the way through its last bucket.
        volumes = _while_trading(volumes, slices, plan.algorithm.participation * curves.volume)
    impact_bps, risk_bps = _impact_and_risk(day, blotter, slices, volumes, level, impact)
    lower, central, upper = (_finish(day, each) for each in _scenarios(day, blotter, curves, plan, level))
    return {
        "participation": share(slices.sum(axis=0), volumes.sum(axis=0)),
        "impact_bps": impact_bps,
        "spread_bps": spread_bps / 2,
        "risk_bps": risk_bps,
        "finish": central,
        "finish_lower": lower,
        "finish_upper": upper,
    }


def _while_trading(volumes: Floats, slices: Floats, full_slices: Floats) -> Floats:
    later = np.cumsum(slices[::-1], axis=0)[::-1] - slices
    return np.asarray(volumes * np.where(later > 0, 1, np.minimum(share(slices, full_slices), 1)))


def _impact_and_risk(
    day: FollowedDay, blotter: Blotter, slices: Floats, volumes: Floats, level: float, impact: ImpactModel
) -> tuple[Floats, Floats]:
    if not isinstance(day, BuiltInDay) or (model := day.view.model.volatility) is None:
        message = (
            "impact_bps and risk_bps are NaN, since they need one of stmat's models, fitted with prices."
        )
        warnings.warn(message, DataQualityWarning, stacklevel=4)
        return np.full(len(blotter.terms.column), np.nan), np.full(len(blotter.terms.column), np.nan)
    columns, today = blotter.terms.column, day.day
    daily_volume, daily_volatility = day.view.expected_total()[columns], day.view.daily_volatility()[columns]
    shares, volatility = share(slices, slices.sum(axis=0)), today.volatility()[:, columns]
    return (
        impact._schedule_cost_bps(slices, volumes, daily_volume, daily_volatility),
        1e4 * model.price_risk(shares, volatility, columns, level),
    )


def _scenarios(
    day: FollowedDay, blotter: Blotter, curves: Curves, plan: Blotter, level: float
) -> list[Blotter]:
    """The plan on a busy, a median and a quiet day. Volume decides when a POV or a capped order is done."""
    if not isinstance(day, BuiltInDay) or not (
        plan.algorithm.participation is not None or plan.terms.has_caps
    ):
        return [plan] * 3
    paths = day.view.model.revisions(plan.algorithm.volume_gain * (plan.terms.cap_basis == "actual")).paths(
        curves.volume, blotter.terms.column, [(1 + level) / 2, 0.5, (1 - level) / 2]
    )
    return [projected(blotter, curves._replace(volume=path)) for path in paths]


def _finish(day: FollowedDay, plan: Blotter) -> pd.Series:
    """The last bucket with a slice, for the legs that are done by the close."""
    sent = plan.ledger.sent > 0
    last = len(sent) - 1 - sent[::-1].argmax(axis=0)
    labels = pd.Series(day.buckets[last], dtype="Int64" if day.timetable.starts is None else object)
    return labels.where(sent.any(axis=0) & (plan.unsent == 0), None)
