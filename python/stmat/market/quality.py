"""The report of what a panel holds, and of what was done to the bars on the way."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Protocol

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Floats
from stmat._base.wording import some
from stmat.market.clock import MINUTE, clock, duration
from stmat.market.exchange import Calendar

__all__ = ["Quality"]

_KINDS = ("warnings", "guessed", "dropped", "merged", "filled")
_MOST_SYMBOLS = 20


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


@dataclass(frozen=True, eq=False)
class Provenance:
    """Where a panel came from, and what the reader learnt on the way."""

    source: str
    # Pairs of a kind, such as "dropped", and a sentence.
    notes: tuple[tuple[str, str], ...] = ()
    # The panel's calendar with the hours that were given beside it, if any were.
    calendar: Calendar | None = None
    # The end of each interval of the hours, in nanoseconds after midnight.
    closes: tuple[int, ...] = ()
    # The source's volume by where it went, and by day, as in `Quality`.
    volume: tuple[tuple[str, float], ...] = ()
    by_day: pd.DataFrame | None = None
    # The options of `read_bars` that would spare it its guesses.
    inferred: tuple[tuple[str, object], ...] = ()
    # The zone of the buckets' clock, if the options or the stamps name it.
    zone: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Quality:
    """What a panel holds and how it was read. ``str()`` gives the whole report.

    Attributes
    ----------
    source : str
        Where the panel came from.
    summary : tuple of (str, str)
        The panel's extent and gaps, as headings and values.
    warnings, guessed, dropped, merged, filled : tuple of str
        A sentence for each thing that deserves a look, and for each thing that the reader did.
        They describe the whole source, also in a slice of the panel.
    by_symbol : pandas.DataFrame
        Each symbol's first and last day of trading, the number of days on which it traded, its median
        volume on those days, and the shares of its open buckets that had no trade or are not known.
    volume : pandas.Series
        The source's volume by where it went: into the buckets, into ``premarket``, or out for a named reason.
        It adds up to the source's total, so volume that restating added is negative. It describes the whole
        source, and is empty for a panel that was not read from one.
    by_day : pandas.DataFrame
        For each date of the source, the volume of its ``bars`` and the part of that in the ``buckets``. Both
        leave out repeats, other symbols and cancelled trades, and come before any restating for splits.

    Examples
    --------
    >>> import stmat
    >>> report = stmat.simulate_market(days=5, symbols=2).quality
    >>> report.warnings, report.by_symbol["days_traded"].tolist()
    ((), [5, 5])
    """

    source: str
    summary: tuple[tuple[str, str], ...]
    by_symbol: pd.DataFrame
    warnings: tuple[str, ...]
    guessed: tuple[str, ...]
    dropped: tuple[str, ...]
    merged: tuple[str, ...]
    filled: tuple[str, ...]
    volume: pd.Series
    by_day: pd.DataFrame

    def __str__(self) -> str:
        parts = ["\n".join(f"{name:<9}{value}" for name, value in (("Source", self.source), *self.summary))]
        parts += [f"{title}\n{_bullets(notes)}" for title, notes in self._sections()]
        title, table = self._symbol_table()
        return "\n\n".join([*parts, f"{title}\n{textwrap.indent(table.to_string(index=False), '  ')}"])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        parts = [html_facts((("Source", self.source), *self.summary))]
        for title, notes in self._sections():
            parts.append(f"<h4>{title}</h4><ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>")
        title, table = self._symbol_table()
        return f"<div>{''.join(parts)}<h4>{title}</h4>{table.to_html(index=False, border=0)}</div>"

    def _sections(self) -> list[tuple[str, tuple[str, ...]]]:
        total = self.volume.sum()
        lines = tuple(f"{_exact(own)} ({own / total:.2%}) {reason}" for reason, own in self.volume.items())
        sections = [(kind.capitalize(), getattr(self, kind)) for kind in _KINDS]
        sections.append((f"The source's volume of {_exact(total)}", lines))
        return [(title, notes) for title, notes in sections if notes]

    def _symbol_table(self) -> tuple[str, pd.DataFrame]:
        table = self.by_symbol
        title = "Symbols"
        if len(table) > _MOST_SYMBOLS:
            title = f"The {_MOST_SYMBOLS} symbols with the most gaps, of {len(table):,}"
            gaps = (table["no_trade"] + table["not_known"]).to_numpy()
            table = table.iloc[(-gaps).argsort(kind="stable")[:_MOST_SYMBOLS]]
        text = {
            "symbol": list(table.index),
            "first day": map(day_text, table["first_day"]),
            "last day": map(day_text, table["last_day"]),
            "days traded": list(table["days_traded"]),
            "median daily volume": map(_amount, table["median_daily_volume"]),
            "no trade": map("{:.1%}".format, table["no_trade"]),
            "not known": map("{:.1%}".format, table["not_known"]),
        }
        return title, pd.DataFrame({name: list(values) for name, values in text.items()})


def quality_report(
    provenance: Provenance, summary: tuple[tuple[str, str], ...], by_symbol: pd.DataFrame
) -> Quality:
    notes = {kind: tuple(text for of, text in provenance.notes if of == kind) for kind in _KINDS}
    volume = pd.Series(dict(provenance.volume), dtype=float, name="volume").sort_values(ascending=False)
    by_day = (
        pd.DataFrame(columns=["bars", "buckets"]) if provenance.by_day is None else provenance.by_day.copy()
    )
    return Quality(provenance.source, summary, by_symbol, **notes, volume=volume, by_day=by_day)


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


def html_facts(facts: Iterable[tuple[str, str]]) -> str:
    left = ' style="text-align:left"'
    rows = (f"<tr><th{left}>{name}</th><td{left}>{escape(value)}</td></tr>" for name, value in facts)
    return f"<table>{''.join(rows)}</table>"


def day_text(day: object) -> str:
    if day is None or day is pd.NaT:
        return "-"
    return f"{day:%Y-%m-%d}" if isinstance(day, pd.Timestamp) else str(day)


def _exact(volume: float) -> str:
    return f"{volume:,.0f}" if volume == round(volume) else f"{volume:,.4f}"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _bullets(notes: Iterable[str]) -> str:
    wrapper = textwrap.TextWrapper(100, initial_indent="  - ", subsequent_indent="    ")
    wrapper.break_on_hyphens = False
    wrapper.break_long_words = False
    return "\n".join(map(wrapper.fill, notes))
