"""The figures of orders that have been traded. `stmat.execution.analyse` defines them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Floats, Ints, Times
from stmat._base.wording import count, some
from stmat.exceptions import DataQualityWarning
from stmat.execution.algorithms.base import share
from stmat.execution.costs.impact import ImpactModel, even_cost_bps, relative_impact
from stmat.execution.costs.timeline import Timeline, earlier_volatility, earlier_volume
from stmat.market.clock import DAY, MINUTE, NO_TIME, stamp_text

SHORTFALL_PARTS = ("delay", "trading", "opportunity", "fees")
_BPS = 1e4
# Auctions print a little outside the hours. A fill further out than this suggests a wrong time zone.
_SLACK = 15 * MINUTE
# A fill this far from its bucket's price suggests other units, or bars adjusted for a split.
_FAR_PRICE = 0.2


@dataclass(frozen=True, eq=False)
class Trades:
    """``rows`` are those of the result: parent orders, or their days.

    Each runs from its ``first`` slot to its ``last``. ``fills`` have their ``row`` and their ``slot``.
    """

    timeline: Timeline
    fills: pd.DataFrame
    rows: pd.DataFrame

    @classmethod
    def of(
        cls, timeline: Timeline, fills: pd.DataFrame, parents: pd.DataFrame, parent: Ints, *, by_day: bool
    ) -> Self:
        fills = fills.assign(parent=parent, slot=_slots(timeline, fills))
        parents = _with_intervals(timeline, parents, fills)
        if not by_day:
            return cls(timeline, fills.assign(row=parent), parents)
        grouped = fills.groupby(["parent", "day"], sort=False)
        days = grouped.agg(filled=("quantity", "sum")).reset_index()
        rows = _days_of(timeline, parents, days)
        return cls(timeline, fills.assign(row=grouped.ngroup()), rows)

    def table(self, impact: ImpactModel, horizons: Mapping[str, int]) -> pd.DataFrame:
        timeline = self.timeline
        panel = timeline.panel
        first_day = timeline.day[self._of("first")]
        columns: dict[str, Any] = {
            "symbol": panel.symbols[self._of("column")],
            "side": np.where(self._of("sign") > 0, "buy", "sell"),
            "date": panel.days[first_day],
            "start": panel.buckets[timeline.bucket[self._of("first")]],
            "end": panel.buckets[timeline.bucket[self._of("last")]],
        }
        columns |= self._slippage()
        columns["days"] = timeline.day[self._of("last")] - first_day + 1
        columns |= self._shortfall()
        columns["daily_volume"] = earlier_volume(panel)[first_day, self._of("column")]
        columns["volatility"] = earlier_volatility(panel)[first_day, self._of("column")]
        size = columns["quantity"] / columns["daily_volume"]
        expected = even_cost_bps(impact, size, columns["participation"], columns["volatility"])
        columns["expected_bps"] = np.where(columns["participation"] > 0, expected, np.nan)
        columns["market_bps"] = self._market_bps()
        columns |= {f"markout_{name}_bps": self._markout(length) for name, length in horizons.items()}
        return pd.DataFrame(columns).set_axis(self._names)

    @cached_property
    def _names(self) -> pd.Index:
        symbols = self.timeline.panel.symbols[self._of("column")]
        names: pd.Index = pd.Index(self.rows["order"].where(self.rows["order"] != "", symbols), name="order")
        return names

    @cached_property
    def _average(self) -> Floats:
        return self._mean_of_fills(self.fills["price"].to_numpy())

    @cached_property
    def _arrival_price(self) -> Floats:
        return self._given_or_at("arrival_price", _times(self.rows["arrived"]))

    def _of(self, name: str) -> Any:
        return self.rows[name].to_numpy()

    def _sum_of_fills(self, values: Floats) -> Floats:
        return np.bincount(self.fills["row"], values, len(self.rows)).astype(float)

    def _mean_of_fills(self, values: Floats) -> Floats:
        filled = self._of("filled")
        total = self._sum_of_fills(self.fills["quantity"].to_numpy() * values)
        return np.asarray(total / np.where(filled > 0, filled, np.nan))

    def _given_or_at(self, name: str, times: Times) -> Floats:
        given = self._of(name)
        return np.where(np.isnan(given), self.timeline.price_at(times, self._of("column")), given)

    def _slippage(self) -> dict[str, Floats]:
        timeline = self.timeline
        # A cell is one slot of one row's interval.
        lengths = self._of("last") - self._of("first") + 1
        offsets = lengths.cumsum() - lengths
        row = np.repeat(np.arange(len(lengths)), lengths)
        slots = np.arange(len(row)) + (self._of("first") - offsets)[row]
        cell = (self.fills["slot"] + (offsets - self._of("first"))[self.fills["row"]]).to_numpy()
        quantity = np.bincount(cell, self.fills["quantity"], len(row)).astype(float)
        own_prices = share(
            np.bincount(cell, self.fills["quantity"] * self.fills["price"], len(row)).astype(float), quantity
        )
        volume = timeline.values(timeline.panel.volume, slots, self._of("column")[row])
        prices = timeline.values(timeline.panel.price, slots, self._of("column")[row])
        known = ~np.isnan(volume) & ((volume == 0) | ~np.isnan(prices))
        volume = np.where(known, volume, 0.0)
        # Where the market's price is not known, the order's own stands for it.
        prices = np.where(np.isnan(prices), own_prices, prices)

        def total(values: Floats | Bools) -> Floats:
            return np.bincount(row, values).astype(float)

        traded = np.where(total(volume) > 0, total(volume), np.nan)
        vwap = total(volume * prices) / traded
        scheduled = self._mean_of_fills(prices[cell])
        close = timeline.close_of(timeline.day[self._of("last")], self._of("column"))
        is_far = (quantity > 0) & (np.abs(own_prices - prices) > _FAR_PRICE * prices)
        self._warn(total(~known) > 0, "Bars are missing during {}, and are left out of the benchmarks.")
        self._warn(np.isnan(close), "The bars lack the close for {}, so close_bps is NaN.")
        self._warn(
            total((quantity > volume) & known) > 0, "In some bucket, {} traded more than the bars' volume."
        )
        self._warn(
            total(is_far) > 0,
            "The prices of {} are far from the bars'. Check their units, and any adjustment for splits.",
        )
        sign = _BPS * self._of("sign")
        counted = quantity * (volume > 0)
        unevenness = relative_impact(share(counted, total(counted)[row])[None], (volume / traded[row])[None])
        return {
            "quantity": self._of("filled"),
            "price": self._average,
            "arrival_price": self._arrival_price,
            "vwap": vwap,
            "close": close,
            "arrival_bps": sign * (self._average / self._arrival_price - 1),
            "vwap_bps": sign * (self._average / vwap - 1),
            "close_bps": sign * (self._average / close - 1),
            "schedule_bps": sign * (scheduled / vwap - 1),
            "within_bps": sign * (self._average - scheduled) / vwap,
            "participation": total(quantity * known) / traded,
            "peak_participation": np.maximum.reduceat(share(counted, volume), offsets) + 0 * traded,
            "excess_impact": np.where(total(counted) > 0, total(unevenness) - 1, np.nan),
        }

    def _shortfall(self) -> dict[str, Floats]:
        arrival = self._arrival_price
        decided = _times(self.rows["decision"])
        decision = self._given_or_at("decision_price", decided)
        decision = np.where(np.isnan(decision) & (decided == NO_TIME), arrival, decision)
        ended = _times(self.rows["ended"])
        end = self.timeline.price_at(ended, self._of("column"))
        sign = self._of("sign")
        size = self._of("size")
        filled = self._of("filled")
        unfilled = np.where(np.isclose(size, filled, rtol=1e-9, atol=0), 0, size - filled)
        self._warn(
            np.isnan(arrival + decision),
            "The bars have no price from before {}, so the slippage against that is NaN. Add earlier "
            "bars or their opens, or give the price.",
        )
        self._warn(
            (unfilled > 0) & ~self.timeline.is_reached(ended),
            "The bars stop before the end of {}, so what is unfilled is valued at their last price.",
        )
        parts = (
            sign * size * (arrival - decision),
            np.where(filled > 0, sign * filled * (self._average - arrival), 0),
            np.where(unfilled != 0, sign * unfilled * (end - arrival), 0),
            self._sum_of_fills(np.nan_to_num(self.fills["fee"])),
        )
        # Adding 0 turns a negative zero into a plain one.
        money = {
            name: part + 0.0
            for name, part in zip(
                ("shortfall", *SHORTFALL_PARTS), (np.sum(parts, axis=0), *parts), strict=True
            )
        }
        value = size * decision
        in_bps = {f"{name}_bps": _BPS * part / value for name, part in money.items()}
        return {"size": size, "decision_price": decision, "end_price": end, "value": value} | in_bps | money

    def _market_bps(self) -> Floats:
        row = self.fills["row"].to_numpy()
        since = _times(self.rows["arrived"])[row]
        moves = self.timeline.market_move(since, self.fills["time"].to_numpy(), self._of("column")[row])
        return np.asarray(_BPS * self._of("sign") * self._mean_of_fills(moves))

    def _markout(self, length: int) -> Floats:
        """Return the slippage against later prices. A horizon of less than a day stops at the close."""
        timeline = self.timeline
        times = self.fills["time"].to_numpy() + length
        if length < DAY:
            times = np.minimum(times, timeline.ends[timeline.last_of(self.fills["day"].to_numpy())])
        later = self._mean_of_fills(timeline.price_after(times, self.fills["column"].to_numpy()))
        return np.asarray(_BPS * self._of("sign") * (self._average / later - 1))

    def _warn(self, flagged: Bools, problem: str) -> None:
        if flagged.any():
            named = f"{count(flagged.sum(), 'order')} ({some(self._names[flagged], 3)})"
            warnings.warn(problem.format(named), DataQualityWarning, stacklevel=5)


def _times(stamps: "pd.Series[Any]") -> Times:
    return stamps.to_numpy(dtype="datetime64[ns]").view(np.int64)


def _slots(timeline: Timeline, fills: pd.DataFrame) -> Ints:
    times = fills["time"].to_numpy()
    slots = timeline.slot_of(times, fills["day"].to_numpy())
    if (outside := np.maximum(timeline.starts[slots] - times, times - timeline.ends[slots]) > _SLACK).any():
        warnings.warn(
            f"The bars' hours leave out {count(outside.sum(), 'fill')}, the first at "
            f"{stamp_text(times[outside][0])}. Each counts in the bucket before it, or in the day's "
            "first. Check that the fills are in exchange time.",
            DataQualityWarning,
            stacklevel=4,
        )
    return slots


def _with_intervals(timeline: Timeline, parents: pd.DataFrame, fills: pd.DataFrame) -> pd.DataFrame:
    """Add each order's first and last slot, and the moments at which it ``arrived`` and ``ended``."""
    slots = fills.groupby("parent")["slot"].agg(["min", "max"]).reindex(parents.index)
    arrived = parents["arrival"].fillna(parents["start"]).fillna(parents["time"]).fillna(parents["decision"])
    arrived = arrived.mask(parents["time"] < arrived, parents["time"])
    begins = parents[["start", "arrival"]].max(axis=1).fillna(arrived)
    final = len(timeline.day) - 1
    first = np.fmin(timeline.begun_before(_times(begins)), slots["min"].fillna(final)).astype(np.intp)
    end = _times(parents["end"])
    without_end = slots["max"].fillna(pd.Series(timeline.last_of(timeline.day[first])))
    last = np.where(end == NO_TIME, without_end, timeline.begun_before(end) - 1)
    last = np.fmax(last, slots["max"].fillna(pd.Series(first))).astype(np.intp)
    ended = np.where(end == NO_TIME, timeline.ends[timeline.last_of(timeline.day[last])], end)
    return parents.assign(first=first, last=last, arrived=arrived, ended=ended.view("datetime64[ns]"))


def _days_of(timeline: Timeline, parents: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each day with fills, or for an order without. The last has the unfilled part."""
    rows = parents.loc[days["parent"]].reset_index(drop=True)
    day = days["day"].to_numpy()
    is_last = days["day"] == days.groupby("parent")["day"].transform("max")
    rows["size"] = days["filled"] + is_last * (rows["size"] - rows["filled"])
    rows["filled"] = days["filled"]
    rows["first"] = np.maximum(rows["first"], timeline.first_of(day))
    rows["last"] = np.minimum(rows["last"], timeline.last_of(day))
    return pd.concat([rows, parents[parents["filled"] == 0]], ignore_index=True)
