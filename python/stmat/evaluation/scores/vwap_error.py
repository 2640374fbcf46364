"""How far a weighting of the day's prices lands from the market's VWAP, and what impact a schedule has."""

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat.evaluation.methods import STATIC
from stmat.evaluation.record import Record
from stmat.evaluation.scores.tables import Columns, Scores, ratio
from stmat.execution.algorithms.base import share
from stmat.execution.algorithms.vwap import GAIN, Vwap
from stmat.execution.costs.impact import relative_impact

_BPS = 1e4
_ROUNDING = 1e-9
# The gains of balanced pacing in the picture of pacing, as multiples of the default.
_GAIN_FACTORS = (0, 0.25, 0.5, 1, 2, 4, 10)


class Market:
    """The test days' prices, and their VWAP over any span of buckets."""

    def __init__(self, record: Record, symbols: slice = slice(None)) -> None:
        self.open = ~record.test.closed[:, :, None]
        self.foreseen = self.open | record.known_closed[:, :, None]
        self.volume = record.scored_volume[:, :, symbols]
        price = record.price[:, :, symbols]
        self.turnover = np.where(self.volume == 0, 0.0, self.volume * price)
        self.price = _standing_prices(price)

    def average_price(self, weights: Floats, span: slice) -> Floats:
        return ratio((weights * self.price[:, span]).sum(axis=1), weights.sum(axis=1))

    def distance(self, weights: Floats, span: slice) -> Floats:
        """Return the distance from VWAP by day and symbol, or NaN if a bar or a side is missing."""
        vwap = ratio(self.turnover[:, span].sum(axis=1), self.volume[:, span].sum(axis=1))
        return np.asarray(_BPS * np.abs(self.average_price(weights, span) / vwap - 1))

    def paper_error(self, forecast: Floats, span: slice) -> Floats:
        return self.distance(forecast[:, span] * self.open[:, span], span)

    def tracking_error(self, schedule: Floats, span: slice) -> Floats:
        """Return a schedule's `distance`, except on days when the market shut without notice."""
        return np.where(self.foreseen[:, span].all(axis=1), self.distance(schedule[:, span], span), np.nan)

    def where_traded(self, schedule: Floats, span: slice) -> Floats:
        """Move the shares of empty buckets to the next bucket that traded, or else the last."""
        shares = schedule[:, span]
        traded = self.volume[:, span] > 0
        if traded.all():
            return shares
        later_trades = traded[:, ::-1].cumsum(axis=1)[:, ::-1] - traded
        done = np.where(later_trades > 0, shares.cumsum(axis=1), shares.sum(axis=1, keepdims=True))
        return np.diff(np.maximum.accumulate(done * traded, axis=1), axis=1, prepend=0)

    def excess_impact(self, schedule: Floats, span: slice) -> Floats:
        """Return the square-root law's cost over that of trading with the market, less 1."""
        own, market = (
            share(x, x.sum(axis=1, keepdims=True))
            for x in (self.where_traded(schedule, span), self.volume[:, span])
        )
        return relative_impact(own, market, axis=1) - 1

    def peak_participation(self, schedule: Floats, sizes: Floats, span: slice) -> Floats:
        traded = self.where_traded(schedule, span) * sizes[:, None]
        return np.asarray(np.minimum(share(traded, self.volume[:, span]).max(axis=1), 1))


def paper_scores(record: Record, periods: dict[str, slice]) -> Scores:
    market = Market(record)
    sums = [
        _sums(market.paper_error(forecast, span))
        for forecast in record.forecasts.values()
        for span in periods.values()
    ]
    return Scores(
        sums, _finish_paper, {"method": list(record.forecasts), "period": list(periods)}, record.test.symbols
    )


def tracking_scores(record: Record) -> Scores:
    market = Market(record)
    schedules = record.schedules | {STATIC: record.static_schedule}
    span = record.order.span
    errors = {name: market.tracking_error(shares, span) for name, shares in schedules.items()}
    sums = []
    traded = (market.volume[:, span] > 0).any(axis=1)
    for name, schedule in schedules.items():
        scored = ~np.isnan(errors[name])
        both = ~np.isnan(errors[name] + errors[STATIC])
        peak = market.peak_participation(schedule, record.order_days.sizes, span)
        more = {
            "own": errors[name].sum(axis=0, where=both),
            "static": errors[STATIC].sum(axis=0, where=both),
            "impact": market.excess_impact(schedule, span).sum(axis=0, where=scored),
            "peak": peak.sum(axis=0, where=scored),
            "unfinished": (traded & (schedule.sum(axis=1) < 1 - _ROUNDING)).sum(axis=0),
        }
        sums.append(_sums(errors[name]) | more)
    return Scores(sums, _finish_tracking, {"method": list(schedules)}, record.test.symbols)


def shortfall_scores(record: Record) -> Scores:
    if record.order.urgency is None:
        raise ValueError("this backtest ran no shortfall orders; run it with urgency=3, say.")
    market = Market(record)
    span = record.order.span
    sums = []
    first_open = np.array([record.order.weights(closed).argmax() for closed in record.known_closed])
    arrival = market.price[np.arange(len(first_open)), first_open]
    for name, vwap in record.schedules.items():
        for schedule in (record.shortfall_schedules[name], vwap):
            risk = _BPS * np.abs(market.average_price(schedule[:, span], span) / arrival - 1)
            risk[np.isnan(market.tracking_error(schedule, span))] = np.nan
            impact = market.excess_impact(schedule, span).sum(axis=0, where=~np.isnan(risk))
            sums.append(_sums(risk) | {"impact": impact})
    keys = {"method": list(record.schedules), "order": ["shortfall", "vwap"]}
    return Scores(sums, _finish_shortfall, keys, record.test.symbols)


def pacing_frontier(record: Record, method: str) -> pd.DataFrame:
    """Return the tracking and excess impact of a method's orders by gain, and the static curve's."""
    market = Market(record, record.sampled)
    days = record.order_days.part(symbols=record.sampled)
    logs = np.array(record.logs[method])
    span = record.order.span
    schedules = {
        "balanced" if factor == 1 else f"gain x {factor:g}": days.shares(
            Vwap("balanced", factor * GAIN), logs
        )
        for factor in _GAIN_FACTORS
    }
    schedules |= {
        "tight": days.shares(Vwap("tight"), logs),
        STATIC: record.static_schedule[:, :, record.sampled],
    }
    errors = np.array([market.tracking_error(shares, span) for shares in schedules.values()])
    impacts = np.array([market.excess_impact(shares, span) for shares in schedules.values()])
    scored = ~np.isnan(errors).any(axis=0)
    means = (ratio(values[:, scored].sum(axis=1), scored.sum()) for values in (errors, impacts))
    return pd.DataFrame(dict(zip(("tracking_bps", "excess_impact"), means, strict=True)), list(schedules))


def _standing_prices(price: Floats) -> Floats:
    """Give a bucket with no price the day's last one so far, or else its first."""
    known = ~np.isnan(price)
    if known.all():
        return price
    position = np.where(known, np.arange(price.shape[1])[:, None], known.argmax(axis=1, keepdims=True))
    return np.take_along_axis(price, np.maximum.accumulate(position, axis=1), axis=1)


def _sums(errors: Floats) -> Columns:
    skipped = np.isnan(errors)
    return {
        "bps": np.nansum(errors, axis=0),
        "scored": (~skipped).sum(axis=0),
        "skipped": skipped.sum(axis=0),
    }


def _finish_paper(sums: Columns) -> Columns:
    return {
        "error_bps": ratio(sums["bps"], sums["scored"]),
        "scored": sums["scored"],
        "skipped": sums["skipped"],
    }


def _finish_tracking(sums: Columns) -> Columns:
    return {
        "tracking_bps": ratio(sums["bps"], sums["scored"]),
        "vs_static": ratio(sums["own"], sums["static"]) - 1,
        **{name: sums[name] for name in ("scored", "skipped", "unfinished")},
        "excess_impact": ratio(sums["impact"], sums["scored"]),
        "peak_participation": ratio(sums["peak"], sums["scored"]),
    }


def _finish_shortfall(sums: Columns) -> Columns:
    return {
        "arrival_bps": ratio(sums["bps"], sums["scored"]),
        "excess_impact": ratio(sums["impact"], sums["scored"]),
        **{name: sums[name] for name in ("scored", "skipped")},
    }
