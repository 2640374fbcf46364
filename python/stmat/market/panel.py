"""Volume and price by day, bucket and symbol."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stmat._base.checks import flag, real_array
from stmat._base.typing import Bools, Floats
from stmat._base.wording import some
from stmat.market import labels
from stmat.market.calendars import calendar_zone
from stmat.market.exchange import Calendar, CalendarSource, checked_calendar
from stmat.market.quality import Provenance, Quality, by_symbol, extent, gaps, html_facts, quality_report

__all__ = ["Panel"]

_Scalar = TypeVar("_Scalar", bound=np.generic)
# The arrays of prices that a panel may have, each with the shape of its volume.
PRICES = ("price", "high", "low", "open", "close")


class Panel:
    """Intraday volume, and optionally price, by day, bucket and symbol. Immutable.

    ``panel[a:b]`` gives a range of days, by position or by date, without copying.

    Parameters
    ----------
    volume : array_like of shape (days, buckets, symbols)
        0 means no trade. NaN means not known, or closed.
    price : array_like of the same shape, optional
        The average price in each bucket: positive, or NaN where it is not known.
    days : sequence of dates, optional
        In increasing order.
    buckets : sequence of str, optional
        The time at which each bucket starts, as ``"HH:MM"``.
    symbols : sequence of str, optional
        A name for each symbol. By default they are numbered.
    bucket_width : str or timedelta, optional
        For example ``"5min"``. By default, the usual step between the buckets.
    closed : array_like of bool, of shape (days, buckets), optional
        Where the whole market was shut, as on a half day. Volume there must be 0 or NaN, and becomes NaN.
    calendar : str, Exchange or path, optional
        An exchange's code such as ``"XNYS"``, an :class:`Exchange`, or the path of its TOML file. Forecasts
        then know its holidays, half days, expiries and closing auction.
    high, low : array_like of the shape of volume, optional
        The highest and lowest price in each bucket, or NaN where they are not known.
    open, close : array_like of the shape of volume, optional
        The first and the last price in each bucket, or NaN where they are not known.
    premarket : array_like of shape (days, symbols), optional
        The volume traded before each day's open, or NaN where it is not known.
    auction : bool
        Whether the last bucket of every day is the closing auction, on half days too.

    Raises
    ------
    ValueError
        If a volume is negative or infinite, a price is not positive, or shapes and labels disagree.

    See Also
    --------
    stmat.read_bars : Make a panel from files or a data frame.

    Examples
    --------
    Two days of three buckets, for one symbol:

    >>> import numpy as np
    >>> import stmat
    >>> volume = np.array([[900, 400, 700], [800, 0, 600]])[:, :, None]
    >>> days, buckets = ["2026-03-19", "2026-03-20"], ["09:30", "11:30", "13:30"]
    >>> panel = stmat.Panel(volume, days=days, buckets=buckets, symbols=["ABC"])
    >>> panel.shape
    (2, 3, 1)
    >>> panel["2026-03-20":].volume.ravel().tolist()
    [800.0, 0.0, 600.0]
    """

    _volume: Floats
    _price: Floats | None
    _high: Floats | None
    _low: Floats | None
    # A panel that an earlier release pickled lacks these two.
    _open: Floats | None = None
    _close: Floats | None = None
    _premarket: Floats | None
    _closed: Bools
    _calendar: Calendar | None
    _auction: bool
    _days: pd.Index
    _buckets: pd.Index
    _symbols: pd.Index
    _bucket_starts: Floats | None
    _bucket_width: pd.Timedelta | None
    _provenance: Provenance

    def __init__(
        self,
        volume: ArrayLike,
        price: ArrayLike | None = None,
        *,
        days: Iterable[Any] | None = None,
        buckets: Iterable[Any] | None = None,
        symbols: Iterable[Any] | None = None,
        bucket_width: str | datetime.timedelta | None = None,
        closed: ArrayLike | None = None,
        calendar: CalendarSource | None = None,
        high: ArrayLike | None = None,
        low: ArrayLike | None = None,
        open: ArrayLike | None = None,
        close: ArrayLike | None = None,
        premarket: ArrayLike | None = None,
        auction: bool = False,
    ) -> None:
        volume = real_array("volume", volume).copy()
        given = {
            "price": price,
            "high": high,
            "low": low,
            "open": open,
            "close": close,
            "premarket": premarket,
        }
        arrays = {name: real_array(name, own).copy() for name, own in given.items() if own is not None}
        _check_arrays(volume, arrays)
        self._adopt(
            volume,
            Provenance("arrays"),
            days,
            buckets,
            symbols,
            bucket_width,
            closed,
            calendar,
            auction,
            **arrays,
        )

    def _adopt(
        self,
        volume: Floats,
        provenance: Provenance,
        days: Iterable[Any] | None,
        buckets: Iterable[Any] | None,
        symbols: Iterable[Any] | None,
        bucket_width: str | datetime.timedelta | None = None,
        closed: ArrayLike | None = None,
        calendar: CalendarSource | None = None,
        auction: bool = False,
        **arrays: Floats | None,
    ) -> Self:
        """Keep valid arrays that nobody else holds, without a copy."""
        shut = _checked_closure(closed, volume)
        volume[shut] = np.nan
        times = labels.bucket_labels(buckets, volume.shape[1])
        starts = labels.bucket_starts(times)
        state = {
            "_volume": volume,
            **{f"_{name}": arrays.get(name) for name in (*PRICES, "premarket")},
            "_closed": shut,
            "_calendar": None if calendar is None else checked_calendar(calendar),
            "_auction": flag("auction", auction),
            "_days": labels.day_labels(days, volume.shape[0]),
            "_buckets": times,
            "_symbols": labels.symbol_labels(symbols, volume.shape[2]),
            "_bucket_starts": starts,
            "_bucket_width": labels.bucket_width(bucket_width, starts),
            "_provenance": provenance,
        }
        self.__setstate__(state)
        return self

    @property
    def volume(self) -> Floats:
        """Return the volume by day, bucket and symbol: 0 for no trade, NaN for not known or closed."""
        return self._volume

    @property
    def price(self) -> Floats | None:
        """Return the average price in each bucket, NaN where it is not known; None without prices."""
        return self._price

    @property
    def high(self) -> Floats | None:
        """Return the highest price in each bucket, NaN where it is not known; None if the source has none."""
        return self._high

    @property
    def low(self) -> Floats | None:
        """Return the lowest price in each bucket, NaN where it is not known; None if the source has none."""
        return self._low

    @property
    def open(self) -> Floats | None:
        """Return the first price in each bucket, NaN where it is not known; None if the source has none."""
        return self._open

    @property
    def close(self) -> Floats | None:
        """Return the last price in each bucket, NaN where it is not known; None if the source has none."""
        return self._close

    @property
    def premarket(self) -> Floats | None:
        """Return the volume before each open, of shape (days, symbols); None if the source has none."""
        return self._premarket

    @property
    def calendar(self) -> Calendar | None:
        """Return the exchange's code if a code was given, or else an :class:`Exchange`, or None."""
        return self._calendar

    @property
    def auction(self) -> bool:
        """Return whether the last bucket of every day is the closing auction."""
        return self._auction

    @property
    def closed(self) -> Bools:
        """Return where the whole market was shut, of shape (days, buckets)."""
        return self._closed

    @property
    def days(self) -> pd.Index:
        """Return the dates, or whole numbers if the panel has none."""
        return self._days.copy()

    @property
    def buckets(self) -> pd.Index:
        """Return each bucket's start as ``"HH:MM"``, or whole numbers if the panel has no clock."""
        return self._buckets.copy()

    @property
    def symbols(self) -> pd.Index:
        """Return the symbols, as text."""
        return self._symbols.copy()

    @property
    def bucket_starts(self) -> Floats | None:
        """Return each bucket's start in minutes after midnight, which pass 1440 in an overnight market."""
        return self._bucket_starts

    @property
    def bucket_width(self) -> pd.Timedelta | None:
        """Return the length of a bucket. The last one before a break or the close may be shorter."""
        return self._bucket_width

    @property
    def shape(self) -> tuple[int, int, int]:
        """Return the numbers of days, buckets and symbols."""
        days, buckets, symbols = self._volume.shape
        return days, buckets, symbols

    @property
    def quality(self) -> Quality:
        """Return the panel's gaps, and what was guessed, dropped, merged and filled when it was read."""
        summary = extent(self) + gaps(self)
        return quality_report(self._provenance, summary, by_symbol(self))

    def select(self, symbols: str | Iterable[str]) -> Self:
        """Keep only some symbols.

        Parameters
        ----------
        symbols : str or sequence of str
            The symbols to keep, in the order that they should have.

        Returns
        -------
        Panel
            With the same days and buckets.
        """
        names = [symbols] if isinstance(symbols, str) else list(symbols)
        if not names:
            raise ValueError("symbols is empty; name at least one symbol.")
        chosen = labels.symbol_labels(names, len(names))
        columns = self._symbols.get_indexer(chosen)
        if (columns < 0).any():
            raise ValueError(
                f"the panel has no symbol {chosen[columns < 0][0]!r}, only {some(self._symbols)}."
            )
        return self._replace(**self._cut(lambda array: array.take(columns, axis=-1)), _symbols=chosen)

    def __getitem__(self, days: slice) -> Self:
        if not isinstance(days, slice):
            raise TypeError("a panel is sliced by days, as in panel[-60:]; for symbols use panel.select().")
        if any(isinstance(end, str | datetime.date | np.datetime64) for end in (days.start, days.stop)):
            days = self._days.slice_indexer(days.start, days.stop, days.step)
        if not range(len(self))[days] or (days.step or 1) < 0:
            raise ValueError(f"a slice must keep at least one of the panel's {len(self)} days, in order.")
        return self._replace(
            **self._cut(lambda array: array[days]), _closed=self._closed[days], _days=self._days[days]
        )

    def __len__(self) -> int:
        return len(self._volume)

    def _cut(self, part: Callable[[Floats], Floats]) -> dict[str, Floats]:
        """Return a part of each array that runs from days to symbols."""
        arrays = {f"_{name}": getattr(self, name) for name in ("volume", *PRICES, "premarket")}
        return {name: part(array) for name, array in arrays.items() if array is not None}

    def _replace(self, **changes: object) -> Self:
        panel = object.__new__(type(self))
        panel.__setstate__(self.__dict__ | changes)
        return panel

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self.__dict__[name] = _read_only(value) if isinstance(value, np.ndarray) else value

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name}: a Panel is immutable; make a new one.")

    def __repr__(self) -> str:
        facts = (*extent(self), ("Source", self._provenance.source))
        return "\n".join(["Panel", *(f"  {name:<9}{value}" for name, value in facts)])

    def _repr_html_(self) -> str:
        facts = (*extent(self), *gaps(self), ("Source", self._provenance.source))
        return f"<div><strong>Panel</strong>{html_facts(facts)}</div>"


def adopt(volume: Floats, price: Floats | None, provenance: Provenance, **labels: Any) -> Panel:
    """Return a panel that takes over valid, freshly made arrays, which spares a check and a copy of each."""
    return object.__new__(Panel)._adopt(volume, provenance, price=price, **labels)


def with_provenance(panel: Panel, provenance: Provenance) -> Panel:
    return panel._replace(_provenance=provenance)


def without_open_and_close(panel: Panel) -> Panel:
    """Return the panel without the two prices that no forecaster reads."""
    return panel._replace(_open=None, _close=None)


def reading_facts(panel: Panel) -> tuple[Calendar | None, tuple[int, ...]]:
    """Return the calendar, with any hours that the reader was given, and the closes that cut the buckets."""
    return panel._provenance.calendar or panel.calendar, panel._provenance.closes


def zone_of(panel: Panel) -> str | None:
    """Return the zone of the panel's clock, if its calendar or its source names one."""
    return panel._provenance.zone if panel.calendar is None else calendar_zone(panel.calendar)


def inferred_options(panel: Panel) -> dict[str, Any]:
    """Return what the reader inferred, as the options of ``read_bars`` that would say it."""
    return dict(panel._provenance.inferred)


def _read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    array.flags.writeable = False
    return array.view()


def _check_arrays(volume: Floats, arrays: dict[str, Floats]) -> None:
    _check_volume(volume)
    for name in (name for name in PRICES if name in arrays):
        _check_prices(name, arrays[name], volume.shape)
    _check_range(arrays.get("high"), arrays.get("low"))
    if "premarket" in arrays:
        _check_premarket(arrays["premarket"], volume.shape)


def _check_volume(volume: Floats) -> None:
    if volume.ndim != 3 or not volume.size:
        hint = "; for one symbol, pass volume[:, :, None]" if volume.ndim == 2 else ""
        raise ValueError(
            f"volume must have shape (days, buckets, symbols), none of them 0, not {volume.shape}{hint}."
        )
    if np.fmin.reduce(volume, None) < 0 or np.fmax.reduce(volume, None) == np.inf:
        _refuse("volume", volume, (volume < 0) | np.isinf(volume), "volume must be finite and at least 0")


def _check_prices(name: str, price: Floats, shape: tuple[int, ...]) -> None:
    if price.shape != shape:
        raise ValueError(f"{name} must have the shape of volume, {shape}, not {price.shape}.")
    if np.fmin.reduce(price, None) <= 0 or np.fmax.reduce(price, None) == np.inf:
        _refuse(name, price, (price <= 0) | np.isinf(price), "prices must be finite and above 0")


def _check_range(high: Floats | None, low: Floats | None) -> None:
    if high is not None and low is not None:
        _refuse("high", high, high < low, "it must not be below low")
    elif high is not None or low is not None:
        raise ValueError("high and low go together; pass both, or neither.")


def _check_premarket(premarket: Floats, shape: tuple[int, ...]) -> None:
    if premarket.shape != shape[::2]:
        raise ValueError(f"premarket must have shape (days, symbols), {shape[::2]}, not {premarket.shape}.")
    _refuse("premarket", premarket, (premarket < 0) | np.isinf(premarket), "it must be finite and at least 0")


def _checked_closure(closed: ArrayLike | None, volume: Floats) -> Bools:
    if closed is None:
        return np.zeros(volume.shape[:2], dtype=bool)
    shut = np.array(closed)
    if shut.dtype != bool or shut.shape != volume.shape[:2]:
        raise ValueError(
            f"closed must be booleans of shape {volume.shape[:2]}, not {shut.dtype} of shape {shut.shape}."
        )
    if (volume[shut] > 0).any():
        _refuse("volume", volume, shut[:, :, None] & (volume > 0), "that bucket is marked as closed")
    return shut


def _refuse(name: str, array: Floats, bad: Bools, rule: str) -> None:
    if bad.any():
        place = tuple(int(i) for i in np.unravel_index(int(bad.argmax()), array.shape))
        raise ValueError(f"{name}{list(place)} is {array[place]}, but {rule}; use NaN for what is not known.")
