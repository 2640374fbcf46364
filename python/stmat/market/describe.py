"""The facts about a panel that its displays and its quality report show."""

from typing import Protocol

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Floats
from stmat._base.wording import some
from stmat.market.clock import MINUTE, clock, duration
from stmat.market.exchange import Calendar
from stmat.market.quality import day_text


class Described(Protocol):
    """What is shown of a panel."""

    @property
    def volume(self) -> Floats: ...
    @property
    def price(self) -> Floats | None: ...
    @property
    def closed(self) -> Bools: ...
    @property
    def days(self) -> pd.Index: ...
    @property
    def buckets(self) -> pd.Index: ...
    @property
    def symbols(self) -> pd.Index: ...
    @property
    def bucket_starts(self) -> Floats | None: ...
    @property
    def bucket_width(self) -> pd.Timedelta | None: ...
    @property
    def calendar(self) -> Calendar | None: ...
    @property
    def auction(self) -> bool: ...


def extent(panel: Described) -> tuple[tuple[str, str], ...]:
    days = f"{len(panel.days):,}"
    if isinstance(panel.days, pd.DatetimeIndex):
        days += f", {day_text(panel.days[0])} to {day_text(panel.days[-1])}"
    days += f", by the calendar {panel.calendar}" if panel.calendar else ""
    symbols = f"{len(panel.symbols):,}: {some(panel.symbols, 8)}"
    return (
        ("Days", days),
        ("Buckets", _buckets(panel) + ", the last for the closing auction" * panel.auction),
        ("Symbols", symbols),
    )


def gaps(panel: Described) -> tuple[tuple[str, str], ...]:
    volume = panel.volume
    closed = float(panel.closed.mean())
    traded = volume > 0
    shares = (
        f"{traded.mean():.1%} traded, {(volume == 0).mean():.1%} no trade, "
        f"{max(np.isnan(volume).mean() - closed, 0):.1%} not known, {closed:.1%} closed"
    )
    if panel.price is None:
        return ("Volume", shares), ("Prices", "none")
    priced = int((traded & ~np.isnan(panel.price)).sum()) / max(int(traded.sum()), 1)
    return ("Volume", shares), ("Prices", f"known for {priced:.1%} of the buckets that traded")


def by_symbol(panel: Described) -> pd.DataFrame:
    volume = panel.volume
    daily = volume.sum(axis=1, where=volume > 0)
    traded = daily > 0
    open_buckets = max(np.count_nonzero(~panel.closed), 1)
    columns = {
        "first_day": _days_at(panel, traded.argmax(axis=0), traded.any(axis=0)),
        "last_day": _days_at(panel, len(daily) - 1 - traded[::-1].argmax(axis=0), traded.any(axis=0)),
        "days_traded": traded.sum(axis=0),
        "median_daily_volume": pd.DataFrame(np.where(traded, daily, np.nan)).median().fillna(0).to_numpy(),
        "no_trade": (volume == 0).sum(axis=(0, 1)) / open_buckets,
        "not_known": (np.isnan(volume).sum(axis=(0, 1)) - panel.closed.sum()) / open_buckets,
    }
    return pd.DataFrame(columns, index=panel.symbols)


def _days_at(panel: Described, positions: np.ndarray, exists: np.ndarray) -> np.ndarray:
    return np.where(exists, panel.days[positions].astype(object), np.array(None))


def _buckets(panel: Described) -> str:
    starts = panel.bucket_starts
    width = panel.bucket_width
    if starts is None or width is None:
        return f"{len(panel.buckets):,}"
    times = np.round(starts * MINUTE).astype(np.int64)
    stretches = np.split(times, np.flatnonzero(np.diff(times) > width.value) + 1)
    hours = " and ".join(f"{clock(part[0])} to {clock(part[-1])}" for part in stretches[:4])
    more = " and later" if len(stretches) > 4 else ""
    return f"{len(times):,} of {duration(width.value)}, starting {hours}{more}"
