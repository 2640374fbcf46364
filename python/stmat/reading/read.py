"""Reading bars as people have them: a straight line of stages, in the packages beside this file."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from stmat.exceptions import DataQualityWarning
from stmat.market.exchange import CalendarSource
from stmat.market.panel import Panel, with_provenance
from stmat.market.quality import Provenance
from stmat.reading.notes import Notes
from stmat.reading.opening.sources import describe, open_tables
from stmat.reading.options import Options
from stmat.reading.parsing.parse import parse
from stmat.reading.placing.place import place
from stmat.reading.placing.review import review
from stmat.reading.recognising.recognise import recognise
from stmat.reading.sessions.plan import find_hours
from stmat.reading.sessions.tidy import tidy


def read_bars(
    source: Any,
    *,
    symbols: str | Iterable[str] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    bucket: str | datetime.timedelta | None = None,
    hours: str | Iterable[str | tuple[str, str]] | None = None,
    calendar: CalendarSource | None = None,
    timezone: str | datetime.tzinfo | None = None,
    source_timezone: str | datetime.tzinfo | None = None,
    label: str | None = None,
    closing_window: str | datetime.timedelta | None = None,
    auction: str = "join",
    duplicates: str = "error",
    cumulative: bool = False,
    splits: Mapping[str, Mapping[Any, float]] | None = None,
    columns: Mapping[str, str | int | Sequence[str | int] | None] | None = None,
    where: Mapping[str, Any] | None = None,
    layout: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    max_cells: int = 200_000_000,
    max_bytes: int | None = None,
) -> Panel:
    """Read intraday bars or trades into a panel.

    Whatever is not given is inferred, and ``panel.quality`` lists each guess and accounts for
    all of the volume.

    Parameters
    ----------
    source : path or data frame
        A CSV, text, Parquet, Feather, JSON, Excel, SQLite or Stata file, plain or compressed; a folder, zip
        archive or glob of them; or a pandas, polars, Dask or Arrow table. It may be long or wide. The path of
        a file with no symbol column names its symbol.
    symbols : str or sequence of str, optional
        Read only these, in this order. By default all are read, in sorted order.
    start, end : str or date, optional
        The first and last trading days to keep, such as ``"2024-01-31"``.
    bucket : str or timedelta, optional
        The width of a bucket, a multiple of the bars' own. By default that width, or ``"5min"`` for trades.
    hours : str or sequence, optional
        Trading hours, as ``"09:30-11:30,13:00-15:00"`` or a list of such intervals or of pairs of times.
        They may run past midnight, and ``"00:00-24:00"`` keeps every bar. Beside ``calendar``, they replace
        its regular hours, and its holidays and half days stay.
    calendar : str, Exchange or path, optional
        An exchange's code such as ``"XTKS"``, an :class:`Exchange`, or the path of its TOML file. It gives
        the hours, holidays, closing auction and time zone. The panel keeps it, for forecasts.
    timezone : str, optional
        The exchange's zone, such as ``"America/New_York"``. Stamps with a zone, and epochs, move to it.
    source_timezone : str, optional
        The zone of stamps that name none, if it is not the exchange's.
    label : {"start", "end", "trade"}, optional
        What a stamp marks. With ``"end"``, a row stamped at the open joins the first bucket.
    closing_window : str or timedelta, optional
        Rows that begin at a close, or less than this long after it, join the bucket before it. By default
        10 minutes, or to the end of the auction's window if the calendar has one.
    auction : {"join", "bucket"}
        Whether those of the day's last close join that bucket, or make a last bucket of their own,
        named after the usual close. If no row lies there, a warning says so and there is no such bucket.
    duplicates : {"error", "first", "last", "max", "sum"}
        What to do with differing bars of one symbol and stamp: refuse them, keep the first or last in the
        source, keep the largest, or add them up. Exact repeats collapse, except in trades and sums.
    cumulative : bool
        Whether volume is a running total through each day.
    splits : mapping, optional
        New shares for each old one, by symbol and first day: ``{"ABC": {"2024-06-10": 4}}``. Earlier days
        are restated in the new shares.
    columns : mapping, optional
        The column for a role, by name or position from 0, or None for none: ``{"volume": "Qty"}``. The roles
        are timestamp, date, time, symbol, volume, price, vwap, turnover, open, high, low and close. A list
        of columns makes one symbol, or is added up to one volume.
    where : mapping, optional
        Keep only the rows with these values: ``{"type": ["TRADE", "BLOCK"]}``. By default, the rows that a
        column marks as quotes or as events of the book are left out.
    layout : {"long", "wide"}, optional
        Whether there is one column of volume, or one for each symbol.
    date_order : {"dmy", "mdy", "ymd"}, optional
        Needed only if the dates can be read in two ways.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if the numbers can be read in two ways.
    separator, encoding : str, optional
        Those of a text file.
    max_cells : int
        A panel with more days x buckets x symbols is refused before it is made. A cell takes 8 bytes,
        and 8 more for each of its price, open, high, low and close.
    max_bytes : int, optional
        The most that compressed files may expand to, in all. By default 100 times their size, or 128 MB if
        that is more.

    Returns
    -------
    Panel
        Volume is 0 where there was no trade, and NaN where it is not known or the market was closed.

    Raises
    ------
    stmat.exceptions.BarsError
        If the bars are faulty or can be read in two ways. The message names the place and the fix.
    FileNotFoundError
        If nothing matches the path.

    Warns
    -----
    stmat.exceptions.DataQualityWarning
        If a day loses a notable part of its volume, the bars contradict the calendar, or anything else in
        ``panel.quality.warnings`` deserves a look.
    """
    given = dict(locals())
    del given["source"]
    options = Options.checked(**given)
    notes = Notes()
    name = describe(source)

    layouts = (recognise(table, options, notes) for table in open_tables(source, options, notes))
    tidied = tidy(parse(layouts, name, options, notes), options, notes)
    plan = find_hours(tidied, options, notes)
    placed = place(plan, options, notes)
    review(placed, options, notes)

    for kind, sentence in notes.sentences():
        if kind == "warnings":
            warnings.warn(sentence, DataQualityWarning, stacklevel=2)
    provenance = Provenance(
        name,
        notes.sentences(),
        calendar=options.exchange,
        closes=tuple(int(close) for _, close in plan.schedule.hours),
        volume=tuple(notes.volume.items()),
        by_day=placed.by_day,
        inferred=tuple((key, value) for key, value in notes.inferred.items() if value is not None),
        zone=options.timezone or notes.zone,
    )
    return with_provenance(placed.panel, provenance)
