"""What all orders have in common while they follow a day in Python."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.archive import Arrays
from stmat._base.files import PathLike
from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.exceptions import SuspectBarWarning
from stmat.execution import arguments, placing, simulator, storage
from stmat.execution.algorithms.base import Algorithm, Curves
from stmat.execution.basket import Basket
from stmat.execution.blotter import Blotter
from stmat.execution.cleaned_volume import ScreenedVolume
from stmat.execution.costs.impact import ImpactModel, checked_impact
from stmat.execution.costs.plan import OrderPlan
from stmat.execution.costs.pre_trade import CostEstimate
from stmat.execution.deadlines import margin_of
from stmat.execution.following import BuiltInDay, FollowedDay, followed
from stmat.execution.orders.table import order_table
from stmat.execution.span import End, Span, start_of
from stmat.market.buckets import Moment
from stmat.market.clock import date_text
from stmat.volume.day import VolumeDay
from stmat.volume.inputs import Values
from stmat.volume.protocol import Day


@dataclass(frozen=True)
class Timing:
    """When an order trades, as the user gave it."""

    start: Moment | None
    end: End | None
    auction: bool | None
    partial: bool
    cutoff_margin: float


class Schedule:
    """The methods of every order. Its quantities are arrays in the order of the model's symbols.

    The size of a sale is negative, and so are its slices and its fills.

    Examples
    --------
    >>> import stmat
    >>> day = (
    ...     stmat.VolumeForecaster()
    ...     .fit(stmat.simulate_market(days=60, symbols=2))
    ...     .start_day()
    ... )
    >>> order = stmat.execution.VwapSchedule(day, size={"SIM2": 5_000})
    >>> order.change(size={"SIM2": 8_000})
    >>> order.left.tolist()
    [0.0, 8000.0]
    """

    _algorithm: ClassVar[type[Algorithm]]
    _day: FollowedDay
    _basket: Basket
    _span: Span
    _blotter: Blotter
    _first: int
    _margin: int
    _auction_given = False
    _changed = False

    @property
    def day(self) -> Day:
        """The day that the order follows."""
        return self._day.day

    @property
    def size(self) -> Floats:
        """The quantity to trade in all, per symbol."""
        return self._signed(self._blotter.terms.size)

    @property
    def filled(self) -> Floats:
        """The quantity traded so far, per symbol."""
        return self._signed(self._updated().ledger.total_filled)

    @property
    def working(self) -> Floats:
        """The quantity that is out in slices whose outcome is not known yet, per symbol."""
        return self._signed(self._updated().ledger.total_working)

    @property
    def left(self) -> Floats:
        """The quantity still to trade, what is working included, per symbol."""
        blotter = self._updated()
        return self._signed(np.maximum(blotter.terms.size - blotter.ledger.total_filled, 0.0))

    def next_slice(self, *, at: Moment | None = None) -> Floats:
        """Size the slice for the next bucket. Asking again gives a slice in its place, not a further one.

        Parameters
        ----------
        at : str, int or datetime, optional
            That bucket's start or position. It may pass over buckets that are closed today.

        Returns
        -------
        ndarray of shape (symbols,)
            The quantity to trade, which is 0 where and when there is no order. In the closing auction's
            bucket it is 0 if `auction_slice` has given that slice already.
        """
        if at is not None:
            self._pass_closed(self._day.position(at))
        blotter = self._updated()
        self._plan()
        if not blotter.running.any() or (blotter.in_auction and self._auction_given):
            return np.zeros(self._basket.width)
        return self._signed(blotter.ledger.sent[blotter.now])

    def auction_slice(self) -> Floats:
        """Give the slice that must go to the closing auction now, to meet the exchange's cut-off.

        Call it beside `next_slice` before every bucket. Once given, the slice never changes. Where the
        exchange takes orders for the close only inside a window, send it once that has opened.

        Returns
        -------
        ndarray of shape (symbols,)
            The quantity, before the last bucket that starts in time for the cut-off. It is 0 at all other
            times, and always if no cut-off is known: `next_slice` then gives the auction's slice.
        """
        blotter = self._updated()
        if blotter.now != blotter.deadlines.auction_due:
            return np.zeros(self._basket.width)
        self._plan()
        self._auction_given = True
        return self._signed(blotter.ledger.sent[-1])

    def observe(self, volumes: Values, *, filled: Values | None = None, at: Moment | None = None) -> None:
        """Move on by one bucket. Refused input leaves the order as it was.

        Parameters
        ----------
        volumes : array_like, dict or Series
            What the market traded, as the day's ``observe`` takes it.
        filled : array_like, dict or Series, optional
            All that the slice traded, as a final report. A symbol left out traded nothing. Without a report,
            the order's ``fills`` decides, and by default the slice counts as filled in full.
        at : str, int or datetime, optional
            The bucket's start or position. Buckets that it skips are not known, and an exact repeat changes
            nothing.
        """
        volume = self._basket.volumes(volumes)
        traded = (
            None if filled is None else self._basket.fills(filled, self._blotter.terms.sign, left_out=0.0)
        )
        now = self._updated().now
        bucket = self._due(volume) if at is None else self._day.position(at)
        if bucket < now:
            self._require_repeat(bucket, volume, traded)
        else:
            self._advance(bucket, volume, traded)

    def amend(self, at: Moment, volumes: Values | None = None, *, filled: Values | None = None) -> None:
        """Correct a bucket that has been observed. Symbols left out of a mapping stay as they are.

        Parameters
        ----------
        at : str, int or datetime
            The bucket's start or position.
        volumes : array_like, dict or Series, optional
            Only for a day of your own. An order follows the ``amend`` of one of stmat's days by itself.
        filled : array_like, dict or Series, optional
            All that the slice traded, as a final report.
        """
        self._updated()
        bucket = self._observed(at)
        blotter = self._blotter
        traded = (
            None if filled is None else self._basket.fills(filled, self._blotter.terms.sign, left_out=np.nan)
        )
        if traded is not None:
            self._require_trading(slice(bucket, bucket + 1), traded)
        if volumes is not None:
            if isinstance(self._day, BuiltInDay):
                raise ValueError("give corrected volumes to day.amend(), which its orders follow.")
            volume = self._basket.volumes(volumes)
            kept = np.isnan(volume) & arguments.is_labelled(volumes)
            blotter.amend(bucket, np.where(kept, blotter.market.volume[bucket], volume))
        if traded is not None:
            blotter.report(bucket, traded, final=True)
        self._changed = True

    def confirm(self, at: Moment, symbols: str | Iterable[str] | None = None) -> None:
        """Accept the bars of a bucket that were held back as outliers.

        Parameters
        ----------
        at : str, int or datetime
            The bucket's start or position.
        symbols : str or sequence of str, optional
            By default, all of them.
        """
        bucket = self._observed(at)
        named = None if symbols is None else [symbols] if isinstance(symbols, str) else list(symbols)
        if isinstance(self._day, BuiltInDay):
            self._day.day.confirm(bucket, named)
        else:
            self._blotter.market.held[bucket] &= False if named is None else ~self._basket.named(named)
        self._changed = True

    def change(
        self,
        *,
        size: Values | None = None,
        end: End | None = None,
        auction: bool | None = None,
        rate: Values | None = None,
        cap: Values | None = None,
    ) -> None:
        """Change the order in mid-flight. What is left of it is then paced as a new order would be.

        A slice that `next_slice` has already given stands, unless you ask for it again. Symbols left out of
        a mapping stay as they are.

        Parameters
        ----------
        size : float, array_like, dict or Series, optional
            The new total, what has been filled included. 0 cancels the rest.
        end : str, int, date or datetime, optional
            As when the order was placed.
        auction : bool, optional
            As when the order was placed.
        rate, cap : float, array_like, dict or Series, optional
            A POV order's new rate, or any other order's new cap.
        """
        blotter = self._updated()
        span = None
        if end is not None or auction is not None:
            span = self._span.changed(self._day, blotter.now, end, auction)
        given = {"size": size, "rate": rate, "cap": cap}
        algorithm, terms = placing.changed(blotter, slice(None), self._day, given, span)
        if size is not None:
            too_small = (terms.size > 0) & (terms.size < blotter.ledger.total_filled)
            rule = "it must be at least what has been filled, or 0 to cancel the rest"
            arguments.refuse("size", terms.size, too_small, rule, self._basket.labels)
        blotter.change(algorithm, terms)
        blotter.settle_changes()
        self._span = span or self._span
        self._changed = True
        has_early_auction = blotter.deadlines.auction_due is not None and blotter.now < blotter.buckets
        if has_early_auction and not self._auction_given:
            ledger = blotter.ledger
            room = terms.size - ledger.committed + ledger.sent[-1]
            ledger.withdraw(-1, np.maximum(room, 0) * terms.weights[-1])

    def carry(self, day: VolumeDay) -> None:
        """Go on with an order whose ``end`` is a later date, on the next day's forecasts.

        Call it after the close. Buckets that the order has not observed count as not known. Its totals go on,
        and are restated if the new day has splits.

        Parameters
        ----------
        day : VolumeDay
            A later day, up to the order's last, from ``model.start_day()``.
        """
        old = self._day
        if not isinstance(day, VolumeDay):
            raise ValueError(f"day must come from model.start_day(), not be a {type(day).__name__}.")
        if not isinstance(old, BuiltInDay) or not self._span.continues(old):
            raise ValueError("the order ends with its day; to go on, change its end to a later date first.")
        new = BuiltInDay(day)
        _require_later(old, new, self._span)
        blotter = copy.deepcopy(self._updated())
        kept, _ = placing.legs_kept(blotter, old, new)
        if np.delete(blotter.unsent, kept).any() or not len(kept):
            lacking = some(self._basket.labels.delete(kept))
            raise ValueError(f"the new day lacks {lacking}; cancel the rest of that with change(size=...).")
        while blotter.now < blotter.buckets:
            blotter.record(np.full(len(blotter.planned), np.nan))
        span = replace(self._span, start=new.now)
        blotter = placing.carried(blotter, old, new, span, new.deadlines(self._margin))
        old.view.detach(self)
        self._day = new
        self._span = span
        self._first = new.now
        self._auction_given = False
        self._follow(blotter)

    def to_frame(self) -> pd.DataFrame:
        """Give a table with a row for each symbol with an order, and each bucket in which that trades.

        An order over several days has rows for today and the days to come.

        Returns
        -------
        DataFrame
            ``date``, ``bucket`` and ``symbol``; the ``slice``, what was ``filled``, what was ``left`` after
            it, and the market's ``volume``. For buckets to come, ``slice`` and ``left`` are what they will be
            if the forecasts come true, and ``filled`` and ``volume`` are NaN.
        """
        blotter = self._updated()
        if blotter.terms.weights[blotter.now :].any() or self._span.continues(self._day):
            days = remainder_of(self).planned_days()
        else:
            days = [simulator.PlannedDay(self._day, blotter, blotter.now)]
        return order_table(days, self._basket.labels)

    def estimate(
        self,
        level: float = 0.8,
        *,
        impact: ImpactModel | None = None,
        spread_bps: Values | None = None,
        total: bool = False,
    ) -> pd.DataFrame:
        """Estimate what the whole rest of the order will cost, and when it will be done.

        What a cap or a rate leaves at the order's end is costed at that participation on later days.

        Parameters
        ----------
        level : float
            The probability of the price risk, and of the interval for the finish.
        impact : ImpactModel, optional
            By default :meth:`ImpactModel.default`.
        spread_bps : float, array_like, dict or Series, optional
            Your own bid-ask spread in basis points. stmat does not estimate it.
        total : bool
            Whether to add the row ``"total"``, in basis points of the gross value. Its risk allows for the
            symbols' correlations and for their sides.

        Returns
        -------
        DataFrame
            A row for each symbol with an order, in the model's order, with these columns:

            - ``participation``: the order's expected share of the market's volume while it runs.
            - ``impact_bps``: the expected cost of its own impact.
            - ``spread_bps``: half of the spread that you gave, or 0.
            - ``risk_bps``: with probability ``level``, price moves leave the average price within this
              distance of the last observed price.
            - ``finish``, ``finish_lower``, ``finish_upper``: the bucket in which it is done, with an
              interval. Each is missing where the order is not done by its end. A later day's has its date.
            - ``days``: the trading days that it needs on median volume, today included.

        Warns
        -----
        stmat.exceptions.ParticipationWarning
            If the order trades at over 30% of the market's volume.
        """
        level = checks.probability("level", level)
        basket = self._basket
        spread = np.zeros(len(basket.columns)) if spread_bps is None else basket.spreads(spread_bps)
        impact = checked_impact(impact)
        plan = OrderPlan.of(remainder_of(self), level)
        estimate = CostEstimate(self._day, plan, basket.labels.rename("symbol"), level, impact, spread)
        table = estimate.table(total=checks.flag("total", total))
        estimate.warn()
        return table

    def save(self, path: PathLike) -> None:
        """Write the order with its day and that day's other orders. :func:`stmat.load` returns this order.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        if not isinstance(self._day, BuiltInDay):
            raise ValueError(
                "an order is saved with its day, so that must be one of stmat's; pickle this one."
            )
        saved = self._day.view.archive()
        replace(saved, values=saved.values | {"order": self._day.day.orders.index(self)}).write(path)

    def __repr__(self) -> str:
        blotter = self._updated()
        size = blotter.terms.size
        done = np.divide(blotter.ledger.total_filled, size, out=np.ones(len(size)), where=size > 0).mean()
        place = f"buckets {self._buckets_text()}, next {blotter.now}"
        return f"{type(self).__name__}({place}, {done:.1%} done)"

    def _signed(self, quantities: Floats) -> Floats:
        terms = self._blotter.terms
        # Adding 0 turns a negative zero into a plain one.
        return self._basket.for_all_symbols(terms.sign * terms.as_written(quantities) + 0.0)

    def _buckets_text(self) -> str:
        span = self._span
        last = f" of {date_text(span.last_date)}" if span.last_date and span.continues(self._day) else ""
        return f"{int(span.start)} to {math.ceil(span.end) - 1}{last}"

    def _place(self, day: Day, given: placing.Given, timing: Timing, fills: str) -> None:
        self._day = followed(day)
        now = self._day.now
        if now is None:
            now = len(self._day.closed) - len(self._day.curves().volume)
        if now == len(self._day.closed):
            raise ValueError("the day has no buckets left; close it and start the next one.")
        partial = checks.flag("partial", timing.partial)
        start = start_of(self._day, now, timing.start, partial=partial)
        auction = placing.auction_of(self._algorithm, timing.auction, self._day)
        span = Span.checked(self._day, start, timing.end, auction, partial=partial)
        self._margin = margin_of(timing.cutoff_margin)
        deadlines = self._day.deadlines(self._margin)
        if deadlines.misses_auction(now, None) and span.has_only_the_auction(self._day):
            raise ValueError("the order has only the auction to trade in, and its cut-off has passed.")
        self._first = now
        self._span = span
        self._follow(placing.place(self._algorithm, given, self._day, now, span, deadlines, fills))

    def _follow(self, blotter: Blotter) -> None:
        self._blotter = blotter
        self._basket = Basket(self._day.symbols, self._day.width, blotter.terms.column)
        if isinstance(self._day, BuiltInDay):
            self._day.view.attach(self, self._saved)

    def _saved(self) -> tuple[dict[str, Any], Arrays]:
        saved = storage.blotter_archive(self._updated())
        own = {"first": self._first, "margin": self._margin, "auction_given": self._auction_given}
        return saved.values | own | {"span": storage.saved_span(self._span)}, saved.arrays

    def _restore(self, day: VolumeDay, blotter: Blotter, values: dict[str, Any]) -> None:
        self._day = BuiltInDay(day)
        self._first = values["first"]
        self._margin = values["margin"]
        self._span = storage.span_from(values["span"])
        self._auction_given = values["auction_given"]
        self._follow(blotter)

    def _updated(self) -> Blotter:
        self._day.update(self._blotter)
        return self._blotter

    def _plan(self) -> None:
        """Size this bucket's slice, and with it the auction's if that is due."""
        blotter = self._blotter
        auction = blotter.now == blotter.deadlines.auction_due and not self._auction_given
        if blotter.in_auction or not (auction or blotter.running.any()) or self._slice_stands():
            return
        market = blotter.forecasts(self._curves())
        blotter.withdraw(auction=auction)
        blotter.plan(lambda: market)
        self._changed = False

    def _has_slice(self) -> bool:
        return self._blotter.in_auction or bool(self._blotter.planned.any())

    def _slice_stands(self) -> bool:
        """Say whether the slice must stay, as it must once the day has observed its bucket."""
        now = self._day.now
        return self._has_slice() and (not self._changed if now is None else now == self._blotter.now + 1)

    def _curves(self, *, after_slice: bool = False) -> Curves:
        blotter = self._blotter
        curves = self._day.curves_for(blotter)
        now = blotter.now
        reached = len(self._day.closed) - len(curves.volume)
        if reached > now + after_slice or not self._day.closed[reached:now].all():
            raise ValueError(
                f"the day is at bucket {reached} but the schedule at bucket {now}; give each bucket to both "
                "day.observe() and schedule.observe(), with the same at= if you skip any."
            )
        return curves.after(max(now - reached, 0))

    def _require_trading(self, buckets: slice, traded: Floats) -> None:
        blotter = self._blotter
        traded_there = blotter.terms.weights[buckets].any() or blotter.ledger.sent[buckets].any()
        if (traded > 0).any() and not traded_there:
            raise ValueError(f"filled must be 0 outside the order's buckets, {self._buckets_text()}.")

    def _require_repeat(self, bucket: int, volume: Floats, traded: Floats | None) -> None:
        label = self._day.buckets[bucket]
        if (
            bucket >= self._first
            and ((volume != self._blotter.market.volume[bucket]) & ~np.isnan(volume)).any()
        ):
            owner = "day" if isinstance(self._day, BuiltInDay) else "order"
            raise ValueError(
                f"bucket {label} was observed with other volumes; correct it with {owner}.amend()."
            )
        if traded is not None and not np.array_equal(traded, self._blotter.ledger.filled[bucket]):
            raise ValueError(f"bucket {label} was observed with other fills; correct it with order.amend().")

    def _observed(self, at: Moment) -> int:
        bucket = self._day.position(at)
        if not self._first <= bucket < self._blotter.now:
            raise ValueError(f"the order has not observed bucket {self._day.buckets[bucket]}; use observe().")
        return bucket

    def _due(self, volume: Floats) -> int:
        """Return the next bucket, or else the one to which the day has just skipped."""
        now = self._blotter.now
        latest = (self._day.now or 0) - 1
        if now == len(self._day.closed):
            raise ValueError("the schedule has seen the whole day; make a new one for the next day.")
        jumped = latest > now and not np.isnan(volume).all() and self._day.skipped(now, latest)
        return latest if jumped else now

    def _advance(self, bucket: int, volume: Floats, traded: Floats | None) -> None:
        blotter = self._blotter
        if traded is not None:
            self._require_trading(slice(blotter.now, bucket + 1), traded)
        elif bucket == blotter.now and blotter.running.any() and not self._has_slice() and (volume > 0).any():
            raise ValueError(f"bucket {bucket} has no slice yet; call next_slice() before observe().")
        while blotter.now <= bucket:
            if (
                blotter.now == blotter.deadlines.auction_due
                and not blotter.running.any()
                and not self._auction_given
            ):
                # An order that is not running yet need not have been asked for a slice.
                blotter.plan(blotter.latest_forecasts)
            # Fills belong to the first of these buckets in which the order ran, which is where its slice was.
            if traded is not None and (blotter.running.any() or blotter.ledger.sent[blotter.now].any()):
                blotter.report(blotter.now, traded, final=True)
                traded = None
            blotter.record(volume if blotter.now == bucket else np.full(len(volume), np.nan))
        if isinstance(blotter.market, ScreenedVolume) and blotter.terms.weights[blotter.now :].any():
            self._warn_of_held(bucket)

    def _warn_of_held(self, bucket: int) -> None:
        held = self._blotter.market.held[bucket] & (self._blotter.unsent > 0)
        label = self._day.buckets[bucket]
        if held.any():
            warnings.warn(
                f"the volume of {some(self._basket.labels[held])} in bucket {label} is far from its "
                "forecast, so the order holds it back unless the next bar corroborates it; order.confirm() "
                "accepts it, and amend() corrects it.",
                SuspectBarWarning,
                stacklevel=4,
            )

    def _pass_closed(self, bucket: int) -> None:
        blotter = self._blotter
        labels = self._day.buckets
        if bucket < blotter.now or not self._day.closed[blotter.now : bucket].all():
            due = f"bucket {labels[blotter.now]}" if blotter.now < len(labels) else "the close"
            raise ValueError(f"at is {labels[bucket]}, but the order is at {due}; observe() moves it on.")
        while blotter.now < bucket:
            self._blotter.record(np.full(len(self._basket.columns), np.nan))


def remainder_of(order: Schedule) -> simulator.Remainder:
    """Return the rest of an order, with the forecasts that it follows now."""
    blotter = order._updated()
    curves = order._curves(after_slice=order._has_slice())
    return simulator.Remainder(order._day, blotter, curves, order._span, order._margin)


def fills_of(order: Schedule) -> Floats:
    """Return what an order has had filled today, (buckets, symbols)."""
    return np.array([order._signed(bucket) for bucket in order._updated().ledger.filled])


def _require_later(old: BuiltInDay, new: BuiltInDay, span: Span) -> None:
    assert old.date is not None and span.last_date is not None
    if new.date is None or not old.date < new.date <= span.last_date or new.now == len(new.closed):
        raise ValueError(
            f"day must come after {date_text(old.date)}, be no later than the order's end on "
            f"{date_text(span.last_date)}, and have a bucket left."
        )
    if not new.buckets.equals(old.buckets):
        raise ValueError("day has other buckets than the order's last day; begin it from that day's model.")
