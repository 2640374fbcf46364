"""The orders that a backtest places for each symbol on each test day.

They run on the same blotter as live orders, against a venue that estimates fills. An order does not change
the forecasts, so each day first notes what its orders would have been told. Then the orders of many days run
side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.execution import simulator
from stmat.execution.algorithms.base import Algorithm, Curves, Forecasts, Placement, share
from stmat.execution.algorithms.shortfall import Shortfall
from stmat.execution.algorithms.vwap import Vwap
from stmat.execution.basket import Basket
from stmat.execution.blotter import Blotter
from stmat.execution.deadlines import Deadlines
from stmat.execution.following import FollowedDay
from stmat.execution.ledger import ESTIMATED, Ledger
from stmat.execution.terms import Terms
from stmat.volume.methods import average

STATIC_DAYS = average.DAYS
# The orders of several days run side by side, in arrays of about this size.
CELLS = 500_000
_FIELDS_WITHOUT_CAP = Forecasts._fields.index("mean_next")


@dataclass(frozen=True)
class DailyOrder:
    """It trades in ``span``. ``size`` is its share of the usual volume of a day.

    With an ``urgency``, a shortfall order on the same terms runs beside the VWAP order. ``margin`` is the
    time, in nanoseconds, by which the auction's slice precedes the cut-off.
    """

    span: slice
    size: float
    cap: float | None
    cap_basis: str
    pacing: str
    urgency: float | None
    margin: int

    def weights(self, closed: Bools) -> Floats:
        weights = np.zeros(len(closed))
        weights[self.span] = ~closed[self.span]
        return weights

    def terms(self, size: Floats, closed: Bools) -> Terms:
        terms = Terms.plain(size, self.weights(closed))
        return replace(terms, cap=np.full(len(size), self.cap or np.nan), cap_basis=self.cap_basis)


class ForecastLog:
    """What one day's orders are told before each bucket: a `Forecasts` for each kind of order.

    ``table`` is (kinds, fields, buckets, symbols). NaN stands for None, and so do any fields left out.
    """

    def __init__(self, order: DailyOrder, day: FollowedDay, curves: Curves, closed: Bools) -> None:
        self._terms = order.terms(np.ones(day.width), closed)
        self._market = day.volume_type.start(curves.volume)
        self._algorithms: list[Algorithm] = [Vwap(order.pacing)]
        weights = order.weights(closed)
        if order.urgency is not None and weights.any():
            basket = Basket(day.symbols, day.width, self._terms.column)
            placement = Placement(basket, day.date, np.ones(len(closed)), weights, curves, weights)
            self._algorithms.append(Shortfall.placed({"urgency": order.urgency}, placement))
        fields = len(Forecasts._fields) if order.cap else _FIELDS_WITHOUT_CAP
        self.table = np.zeros((1 + (order.urgency is not None), fields, *curves.volume.shape))

    def note(self, bucket: int, curves: Curves, held: Bools | None) -> None:
        """Note what is known before a bucket. ``held`` is the day's own mask of outliers, if it has one."""
        if held is not None:
            self._market.held = held
        for table, algorithm in zip(self.table, self._algorithms, strict=False):
            forecasts = self._market.forecasts(bucket, curves, algorithm, self._terms)
            for row, values in zip(table, forecasts, strict=False):
                row[bucket] = np.nan if values is None else values

    def record(self, bucket: int, volume: Floats) -> None:
        self._market.record(bucket, volume, self._terms.weights[bucket])


@dataclass(frozen=True, eq=False)
class OrderDays:
    """Days on which orders run. ``volume`` is (days, buckets, symbols), and ``sizes`` (days, symbols).

    ``closed`` is what was known beforehand.
    """

    order: DailyOrder
    volume: Floats
    sizes: Floats
    closed: Bools
    deadlines: Sequence[Deadlines]

    def part(self, days: slice = slice(None), symbols: slice = slice(None)) -> Self:
        volume = self.volume[days, :, symbols]
        return type(self)(
            self.order, volume, self.sizes[days, symbols], self.closed[days], self.deadlines[days]
        )

    def shares(self, algorithm: Algorithm, forecasts: Floats) -> Floats:
        """Return the share of each order done in each bucket.

        ``forecasts`` is (days, fields, buckets, symbols).
        """
        shares = np.zeros(self.volume.shape)
        alike: dict[tuple[bytes, Deadlines], list[int]] = {}
        for day, (closed, deadlines) in enumerate(zip(self.closed, self.deadlines, strict=True)):
            alike.setdefault((closed.tobytes(), deadlines), []).append(day)
        for (_, deadlines), days in alike.items():
            size = self.sizes[days].ravel() if self.order.cap else np.ones(self.sizes[days].size)
            terms = self.order.terms(size, self.closed[days[0]])
            blotter = Blotter.start(algorithm, terms, deadlines, Ledger.blank(ESTIMATED, terms.weights.shape))
            _run(blotter, _side_by_side(forecasts[days]), _side_by_side(self.volume[days]))
            done = share(_scored_fills(blotter), size)
            shares[days] = done.reshape(len(done), len(days), -1).swapaxes(0, 1)
        return shares

    def shares_of_both(self, logs: Floats) -> list[Floats]:
        """Return the shares of the VWAP order and any shortfall order, from `ForecastLog` tables."""
        # A shortfall order's weight of risk is in its log already.
        algorithms = (Vwap(self.order.pacing), Shortfall(np.zeros(1)))[: logs.shape[1]]
        return [self.shares(algorithm, logs[:, kind]) for kind, algorithm in enumerate(algorithms)]

    def static_shares(self, curves: Floats) -> Floats:
        """Return the shares of orders that follow these fixed curves. Only a cap limits their fills."""
        shares = np.empty(curves.shape)
        together = max(CELLS // curves[0].size, 1)
        for first in range(0, len(curves), together):
            days = self.part(chunk := slice(first, first + together))
            own = curves[chunk] * np.array([self.order.weights(closed) for closed in days.closed])[:, :, None]
            later = np.zeros(own.shape)
            later[:, :-1] = own[:, :0:-1].cumsum(axis=1)[:, ::-1]
            auction = np.minimum(own[:, -1:], later)
            forecasts = np.stack([own.cumsum(axis=1) - own, own, later, auction, np.nan * own], axis=1)
            unlimited = np.where(np.isnan(days.volume) | (self.order.cap is None), np.inf, days.volume)
            # A fixed curve knows nothing of the actual volume.
            order = replace(self.order, cap_basis="forecast")
            shares[chunk] = replace(days, order=order, volume=unlimited).shares(Vwap("tight"), forecasts)
        return shares


def _side_by_side(days: Floats) -> Floats:
    """Reshape (days, ..., symbols) to (..., days x symbols)."""
    return np.moveaxis(days, 0, -2).reshape(*days.shape[1:-1], -1)


def _run(blotter: Blotter, forecasts: Floats, volume: Floats) -> None:
    is_known = [not np.isnan(field).all() for field in forecasts]

    def before(bucket: int) -> Forecasts:
        rows = zip(Forecasts._fields, forecasts, is_known, strict=False)
        return Forecasts(**{name: row[bucket] for name, row, known in rows if known})

    simulator.run(blotter, before, volume.__getitem__)


def _scored_fills(blotter: Blotter) -> Floats:
    """Return the fills. Without a cap the last slices count even if nothing traded, at the last price."""
    ledger = blotter.ledger
    buckets = np.flatnonzero(blotter.terms.weights[:, 0])
    if not blotter.terms.has_caps:
        has_early_auction = blotter.deadlines.auction_due is not None and blotter.terms.weights[-1, 0] > 0
        last = buckets[-2:] if has_early_auction else buckets[-1:]
        ledger.filled[last] = ledger.sent[last]
    return ledger.filled


def static_curves(volume: Floats, first: int) -> Floats:
    """Return each bucket's mean volume before each day from ``first``, or 0 if none is known."""
    begin = max(first - STATIC_DAYS, 0)
    known = ~np.isnan(volume[begin:])
    values = np.where(known, volume[begin:], 0.0)
    curves = np.empty(volume[first:].shape)
    for curve, day in zip(curves, range(first - begin, len(values)), strict=True):
        past = slice(max(day - STATIC_DAYS, 0), day)
        curve[:] = values[past].sum(axis=0) / np.maximum(known[past].sum(axis=0), 1)
    return curves
