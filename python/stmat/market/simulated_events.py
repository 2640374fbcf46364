"""The simulated market of the demonstration: one with an auction, expiries, half days and earnings."""

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat.market.calendars import SIMULATED, sessions
from stmat.market.events import Events
from stmat.market.panel import Panel, adopt
from stmat.market.quality import Provenance
from stmat.market.session_context import Dummies, context_of
from stmat.market.simulated import simulate_market
from stmat.market.timetable import Timetable, slots_of

_LAST_YEAR = 2024
_DAYS_A_QUARTER = 63
_AUCTION = 0.7
# What each kind adds to log volume at the open, at midday and at the close.
_EFFECTS = {
    "expiry": (0.4, 0.0, 0.1),
    "witching": (0.9, 0.05, 1.0),
    "month_end": (0.0, 0.0, 0.4),
    "index_review": (0.0, 0.05, 0.5),
    "after_holiday": (0.15, 0.0, 0.0),
    "half_day": (-0.1, -0.2, -0.4),
    "year_end": (-0.45, -0.4, -0.35),
    "earnings-1": (0.15, 0.25, 0.4),
    "earnings": (1.4, 0.85, 0.5),
    "earnings+1": (0.55, 0.4, 0.2),
    "earnings+2": (0.25, 0.25, 0.1),
}


def simulate_eventful_market(days: int, seed: int) -> tuple[Panel, pd.DataFrame]:
    """Simulate the demonstration's market, with an auction, expiries and half days, and its earnings."""
    plain = simulate_market(days=days, buckets=27, seed=seed)
    dates = sessions(SIMULATED, _LAST_YEAR - days // 250 - 1, _LAST_YEAR).days[-days:]
    index = pd.DatetimeIndex(dates.astype("datetime64[D]"))
    earnings = _earnings(index, plain.symbols, np.random.default_rng([seed, 1]))
    buckets = pd.date_range("2024-01-02 09:30", periods=27, freq="15min").strftime("%H:%M")
    timetable = Timetable(buckets, pd.Timedelta("15min").value, True, SIMULATED)
    events = Events.of(earnings, plain.symbols, SIMULATED)
    never = np.zeros(len(buckets), dtype=bool)
    volume = np.full(plain.shape, np.nan)
    prices = {name: np.full(plain.shape, np.nan) for name in ("price", "open", "close")}
    for day, date in enumerate(dates.tolist()):
        context = context_of(date, timetable, (), never, events)
        whole = np.ceil(plain.volume[day] * np.exp(_effects(context.dummies, plain.shape[1:])))
        slots = slots_of(context.closed)
        volume[day, ~context.closed] = whole[slots]
        for name, array in prices.items():
            array[day, ~context.closed] = getattr(plain, name)[day, slots]
    labels = {
        "days": index,
        "buckets": buckets,
        "symbols": plain.symbols,
        "closed": np.isnan(volume[:, :, 0]),
    }
    source = Provenance(plain.quality.source)
    price = prices.pop("price")
    return adopt(volume, price, source, calendar=SIMULATED, auction=True, **prices, **labels), earnings


def _earnings(days: pd.DatetimeIndex, symbols: pd.Index, rng: np.random.Generator) -> pd.DataFrame:
    rows = [
        (symbol, day + pd.Timedelta("16:05:00"), "earnings")
        for symbol in symbols
        for day in days[rng.integers(_DAYS_A_QUARTER) :: _DAYS_A_QUARTER]
    ]
    return pd.DataFrame(rows, columns=["symbol", "timestamp", "kind"])


def _effects(dummies: Dummies, shape: tuple[int, int]) -> Floats:
    logs = np.zeros(shape)
    bucket = np.arange(shape[0])
    logs[-1] = _AUCTION
    for kind in dummies.kinds:
        first, midday, last = _EFFECTS.get(kind, (0.0, 0.0, 0.0))
        pace = 0.8 if kind in dummies.symbols else 0.1
        curve = midday + (first - midday) * pace**bucket + (last - midday) * pace ** bucket[::-1]
        logs[:, dummies.symbols.get(kind, slice(None))] += curve[:, None]
    return logs
