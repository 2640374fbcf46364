"""Adding up the bars in their buckets, and telling no trade from not known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stmat._base import native
from stmat._base.typing import Bools, Floats
from stmat._base.wording import option, some
from stmat.exceptions import BarsError
from stmat.market.clock import DAY, HOUR, MINUTE, clock, date_text
from stmat.market.panel import PRICES, Panel, adopt
from stmat.market.quality import Provenance
from stmat.reading.notes import Notes
from stmat.reading.options import Options
from stmat.reading.placing.scale import IN_BUCKETS, IN_PREMARKET, with_one_scale
from stmat.reading.placing.slots import Slots, find_slots
from stmat.reading.sessions.plan import SessionPlan

# Sums of the same volumes in another order may differ by this share.
_ROUNDING = 1e-11
# Before a closing auction, orders may gather for this long without a trade.
_CALL = 15 * MINUTE
PARTLY_KNOWN = "in buckets that are only partly known"
_IN_PANEL = {"volume": IN_BUCKETS, "premarket": IN_PREMARKET}
_COUNTED = (
    "with no bar, on a day when the symbol traded, set to 0.",
    "with a blank volume, left as not known.",
    "in a long silence or beyond the file's ends, left as not known.",
)


@dataclass(frozen=True)
class Placed:
    panel: Panel
    plan: SessionPlan
    slots: Slots
    # Each symbol's volume that is in no bucket.
    outside: Floats
    # For each date that has bars: the volume in them, and the part of it that is in the panel's buckets.
    by_day: pd.DataFrame


def place(plan: SessionPlan, options: Options, notes: Notes) -> Placed:
    slots = find_slots(plan, options, notes)
    bars = plan.tidy.bars
    shape = (*slots.closed.shape, len(bars.names))
    cells = slots.closed.size
    columns = dict(bars.prices)
    if not plan.tidy.width and "price" in columns:
        columns = dict.fromkeys(PRICES, columns["price"]) | columns
    # One block is large enough for NumPy to ask for huge pages, which are quicker to fill.
    arrays = dict(zip(columns, np.empty((len(columns), *shape)), strict=True))
    sums = np.zeros((cells + shape[0] + 1, shape[2]))
    present = np.zeros(shape, dtype=bool)
    pairs = [(columns[name], arrays[name]) if name in columns else None for name in PRICES]
    native.bar_sums(bars.rows, slots.slot, bars.wide, sums, present, pairs)

    arrays["volume"] = sums[:cells].reshape(shape)
    outside = sums[cells:].sum(axis=0)
    idle = mark_gaps(arrays["volume"], present, slots, plan, notes)
    if ((slots.slot >= cells) & (slots.slot < cells + shape[0])).any():
        arrays["premarket"] = np.where(idle & (sums[cells:-1] == 0), np.nan, sums[cells:-1])
    daily = np.concatenate([np.fmax(days, 0).sum(axis=1) for days in np.array_split(arrays["volume"], 8)])
    by_day = _account(daily.sum(axis=1), sums[cells:], plan, slots, notes)
    if options.columns.get("turnover") != ():
        with_one_scale(arrays, daily, slots.days, bars.names, notes)
    _restate_for_splits(arrays, slots, bars.names, options, notes)
    panel = adopt(
        arrays.pop("volume"),
        arrays.pop("price", None),
        Provenance(""),
        days=pd.DatetimeIndex(slots.days.astype("datetime64[D]")),
        buckets=[clock(start) for start in slots.starts.tolist()],
        symbols=bars.names,
        bucket_width=pd.Timedelta(plan.tidy.bucket),
        closed=slots.closed,
        calendar=options.calendar,
        auction=slots.auction,
        **arrays,
    )
    return Placed(panel, plan, slots, outside, by_day)


def _account(placed: Floats, outside: Floats, plan: SessionPlan, slots: Slots, notes: Notes) -> pd.DataFrame:
    """Count the bars' volume by where it went. Returns each date's, in all and in the buckets."""
    by_stamp = plan.tidy.bars.totals.volume
    dates = plan.tidy.dates
    total = np.bincount(dates - (first := dates.min()), by_stamp)
    unknown = by_stamp.sum(where=slots.slot < slots.closed.size) - placed.sum()
    notes.account(_IN_PANEL["volume"], placed.sum())
    notes.account(_IN_PANEL["premarket"], outside[:-1].sum())
    notes.account("outside trading hours", outside[-1].sum())
    notes.account(PARTLY_KNOWN, unknown * (unknown > _ROUNDING * placed.sum()))
    columns = {"bars": total, "buckets": np.bincount(slots.days - first, placed, len(total))}
    days = pd.DatetimeIndex((first + np.arange(len(total))).astype("datetime64[D]"), name="day")
    return pd.DataFrame({name: own[total > 0] for name, own in columns.items()}, days[total > 0])


def _restate_for_splits(
    arrays: dict[str, Floats], slots: Slots, names: tuple[str, ...], options: Options, notes: Notes
) -> None:
    """Restate the days before each split in the shares that came after it."""
    for split in options.splits:
        if split.symbol not in names:
            if options.symbols is not None:
                continue
            raise BarsError(
                f"{option('splits')} names {split.symbol!r}, but there are only {some(names, 10)}."
            )
        for name, array in arrays.items():
            before = array[: np.searchsorted(slots.days, split.day), ..., names.index(split.symbol)]
            if name in ("volume", "premarket"):
                notes.account("added by restating splits", (1 - split.factor) * np.nansum(before))
                notes.account(_IN_PANEL[name], (split.factor - 1) * np.nansum(before))
            (np.multiply if name in ("volume", "premarket") else np.divide)(before, split.factor, out=before)
        notes.add(
            "merged",
            f"Before {date_text(split.day)}, the volume of {split.symbol} is multiplied by {split.factor:g} "
            "and its price divided by it.",
        )


def mark_gaps(volume: Floats, present: Bools, slots: Slots, plan: SessionPlan, notes: Notes) -> Bools:
    """Set to NaN the cells of ``volume`` that are not known. Returns the symbols' days that have no other."""
    days, buckets, symbols = volume.shape
    width = plan.tidy.bucket
    shape = (buckets, symbols, max(HOUR // width, 2), _CALL // width)
    idle = np.empty((days, symbols), bool)
    counts = native.bar_gaps(shape, present, slots.closed, _file_ends(slots, plan, notes), volume, idle)
    for number, rest in zip(counts, _COUNTED, strict=True):
        notes.tally("filled", number, "bucket", rest)
    whose = "of single symbols (suspended, unlisted or missing), left as not known."
    notes.tally("filled", idle.sum(), "whole day", whose)
    short = slots.days[slots.closed.any(axis=1)]
    notes.tally(
        "filled", len(short), "short day", f"marked as closed for the rest: {some(map(date_text, short))}."
    )
    return idle


def _file_ends(slots: Slots, plan: SessionPlan, notes: Notes) -> tuple[int, int, int]:
    """Return the first and last slots that the file holds whole, and the end of those that it reaches."""
    inside = slots.slot < slots.closed.size
    width = plan.tidy.width
    times = plan.tidy.bars.times
    earliest = inside.argmax()
    latest = -1 - inside[::-1].argmax()
    first = int(slots.slot[earliest])
    stop = int(slots.slot[latest]) + 1
    last = (stop - 1) % len(slots.ends)
    begin = times[earliest] - width * plan.ends - slots.days[0] * DAY
    end = times[latest] + width * (not plan.ends) - slots.days[-1] * DAY
    cut_first = int(width > 0 and first > 0 and begin > slots.starts[first])
    cut_last = int(width > 0 and last + 1 < len(slots.ends) and end < slots.ends[last])
    notes.tally("dropped", cut_first + cut_last, "bucket", "of which the file holds only a part.")
    return first + cut_first, stop - cut_last, stop
