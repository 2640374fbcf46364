"""What a backtest's orders would have cost, by an impact model and a spread."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat.evaluation.methods import STATIC
from stmat.evaluation.record import Record
from stmat.evaluation.scores.tables import Columns, Scores, ratio
from stmat.execution.algorithms.base import share
from stmat.execution.costs.impact import ImpactModel, schedule_cost_bps
from stmat.execution.costs.timeline import earlier_volatility, earlier_volume, last_prices

_BPS = 1e4


def cost_scores(record: Record) -> Scores:
    market = _Market(record)
    sums = [market.sums(*order) for method in record.schedules for order in _orders(record, method)]
    names = ["vwap", *["shortfall"] * (record.order.urgency is not None), STATIC]
    keys = {"method": list(record.schedules), "order": [*names, *(order.name for order in record.compared)]}

    def finish(sums: Columns) -> Columns:
        means = {
            name: ratio(sums[name], sums["scored"]) for name in ("filled", "participation", "impact_bps")
        }
        spread = np.where(sums["scored"] > 0, (record.spread_bps or 0) / 2, np.nan)
        return {
            "total_bps": means["impact_bps"] + spread,
            "impact_bps": means.pop("impact_bps"),
            "spread_bps": spread,
            "risk_bps": np.sqrt(ratio(sums["squared_move"], sums["scored"])),
            **means,
            "scored": sums["scored"],
            "skipped": sums["skipped"],
        }

    return Scores(sums, finish, keys, record.test.symbols)


def _orders(record: Record, method: str) -> Iterator[tuple[Floats, Floats, int]]:
    """Give each order's fills, its sizes on its first days, and the days that it runs."""
    sizes = record.order_days.sizes
    for shares in (record.schedules[method], record.shortfall_schedules.get(method), record.static_schedule):
        if shares is not None:
            yield shares * sizes[:, None], sizes, 1
    for order in record.compared:
        yield record.compared_fills[method][order.name], record.compared_sizes[method][order.name], order.days


class _Market:
    def __init__(self, record: Record) -> None:
        self.impact = record.impact or ImpactModel.default()
        self.volume = record.scored_volume
        self.price = record.price
        self.daily_volume = earlier_volume(record.panel)[record.first :]
        self.volatility = earlier_volatility(record.panel)[record.first :]
        self.before = _prices_before(record)

    def sums(self, fills: Floats, sizes: Floats, days: int) -> Columns:
        """Sum the figures of each symbol's orders. Each runs from its first fill to its last."""
        firsts = slice(0, len(fills) // days * days, days)

        def by_order(array: Floats) -> Floats:
            return array[: firsts.stop].reshape(firsts.stop // days, -1, array.shape[2]).swapaxes(0, 1)

        quantity = np.abs(by_order(fills))
        filled = quantity.sum(axis=0)
        inside = (quantity.cumsum(axis=0) > 0) & (quantity[::-1].cumsum(axis=0)[::-1] > 0)
        volume = np.where(inside, by_order(self.volume), 0)
        impact = schedule_cost_bps(
            self.impact, quantity, volume, self.daily_volume[firsts], self.volatility[firsts]
        )
        before = by_order(self.before)
        prices = np.where(np.isnan(by_order(self.price)), before, by_order(self.price))
        average = ratio((quantity * prices).sum(axis=0, where=quantity > 0), filled)
        figures = {
            "filled": share(filled, np.abs(sizes[firsts])),
            "participation": ratio(filled, volume.sum(axis=0)),
            "impact_bps": impact,
            "squared_move": (_BPS * (average / before[0] - 1)) ** 2,
        }
        scored = np.isfinite(list(figures.values())).all(axis=0)
        sums: Columns = {name: values.sum(axis=0, where=scored) for name, values in figures.items()}
        return sums | {"scored": scored.sum(axis=0), "skipped": ((sizes[firsts] != 0) & ~scored).sum(axis=0)}


def _prices_before(record: Record) -> Floats:
    """Return the last price before each bucket of the test days, which for a day's first is its open."""
    panel = record.panel[record.first - 1 :]
    standing = pd.DataFrame(last_prices(panel).reshape(-1, panel.shape[2])).ffill().shift()
    before = standing.to_numpy(copy=True).reshape(panel.shape)[1:]
    if panel.open is not None:
        np.copyto(before[:, 0], panel.open[1:, 0], where=~np.isnan(panel.open[1:, 0]))
    return before
