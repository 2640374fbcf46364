"""What deserves a look in a panel that has been read. Nothing here changes the data."""

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat._base.wording import option, some
from stmat.market.clock import DAY, clock, date_text, duration
from stmat.market.hours import CLOSING_WINDOW, hours_text
from stmat.market.splits import likely_splits, round_factor
from stmat.reading.notes import Notes
from stmat.reading.options import Options
from stmat.reading.placing.place import PARTLY_KNOWN, Placed
from stmat.reading.placing.slots import hours_advice

# An auction has more than this share of its day's volume.
_LEAST_AUCTION = 0.005
# Volume that is left out gets a warning above these shares: of the whole source, of a symbol, and of a day.
_OF_ALL = 0.25
_OF_SYMBOL = 0.5
_OF_DAY = 0.05
# A date is measured against at least this share of a usual day.
_SMALLEST_DAY = 0.2


def review(placed: Placed, options: Options, notes: Notes) -> None:
    names = np.array(placed.plan.tidy.bars.names)
    panel = placed.panel
    _warn_of_lost_volume(placed, names, options, notes)
    if panel.price is not None and (found := likely_splits(panel.price)):
        cases = [(str(names[i]), date_text(placed.slots.days[day]), ratio) for day, i, ratio in found]
        example = {cases[0][0]: {cases[0][1]: round_factor(cases[0][2])}}
        listed = some(f"{name} on {date} (divided by {ratio:.3g})" for name, date, ratio in cases)
        notes.warn(
            f"The price jumps overnight as at a split: {listed}. Volume before a split is in other shares; "
            f"adjust it with, say, {option('splits', example)}."
        )
    if panel.shape[1] > 1:
        _warn_of_empty_opening(panel.volume, names, notes)
    if options.auction == "bucket":
        _warn_of_absent_auction(placed, notes)


def _warn_of_lost_volume(placed: Placed, names: np.ndarray, options: Options, notes: Notes) -> None:
    totals = placed.plan.tidy.bars.totals
    out = placed.slots.slot >= placed.slots.closed.size
    share = totals.volume[out].sum() / totals.volume.sum()
    rows = totals.rows[out].sum()
    notes.tally("dropped", rows, "row", f"outside trading hours, with {share:.1%} of the volume.")
    whole, kept = placed.by_day.to_numpy().T
    # The file may hold only a part of its first and last day, and a holiday only a few stray prints.
    least = np.median(whole) * np.where(np.isin(np.arange(len(whole)), (0, len(whole) - 1)), 1, _SMALLEST_DAY)
    lost = (whole - kept) / np.maximum(whole, least)
    days = some(placed.by_day.index[lost > _OF_DAY].strftime("%Y-%m-%d"))
    symbols = some(names[placed.outside > _OF_SYMBOL * totals.by_symbol])
    if share > _OF_ALL or symbols:
        what = f"{share:.0%} of the volume" if share > _OF_ALL else f"Most of the volume of {symbols}"
        worst = f" Days that lose over {_OF_DAY:.0%}: {days}." * bool(days)
    elif days:
        what = f"Up to {lost.max():.0%} of the volume of {days}"
        worst = ""
    else:
        return
    where = f"outside the hours {hours_text(placed.plan.schedule.hours)}"
    where += f", or {PARTLY_KNOWN}," * (PARTLY_KNOWN in notes.volume)
    notes.warn(f"{what} is {where} and was left out; {_advice(placed, out, options)}{worst}")


def _advice(placed: Placed, out: Bools, options: Options) -> str:
    """Advise a wider closing window if much volume comes just after it, or else a check of the hours."""
    plan = placed.plan
    volume = placed.plan.tidy.bars.totals.volume
    window = int(plan.schedule.windows[-1]) if options.closing_window is None else options.closing_window
    time = plan.tidy.bars.times[out] - plan.tidy.dates[out] * DAY - plan.tidy.width * plan.ends
    after = time - plan.schedule.hours[-1][1] - plan.schedule.lead - window
    late = volume[out][(after >= 0) & (after < CLOSING_WINDOW)].sum()
    if not window or 2 * late <= volume[out].sum():
        return hours_advice(options)
    wider = option("closing_window", duration(window + CLOSING_WINDOW))
    return f"most of it comes soon after the close, so if it is the closing auction, keep it with {wider}."


def _warn_of_empty_opening(volume: Floats, names: np.ndarray, notes: Notes) -> None:
    empty = (volume[:, 0] == 0).sum(axis=0)
    then_traded = (volume[:, 1] > 0).sum(axis=0)
    always = (empty >= 2) & ((volume[:, 0] > 0).sum(axis=0) <= 0.1 * empty) & (2 * then_traded > empty)
    if always.any():
        notes.warn(
            f"The opening bar of {some(names[always])} is always, or nearly always, 0. The "
            f"vendor may leave out the auction, or stamp bars at their end ({option('label', 'end')})."
        )


def _warn_of_absent_auction(placed: Placed, notes: Notes) -> None:
    volume = placed.panel.volume
    close = clock(placed.slots.ends[-1])
    advice = f"If it comes at another time, pass {option('hours')} or a longer {option('closing_window')}."
    if not placed.slots.auction:
        notes.warn(
            f"The closing auction cannot be told apart, since no volume is stamped from the close at {close} "
            f"on. It has no bucket, and is in the last one if the source holds it. {advice}"
        )
        return
    totals = np.nansum(volume, axis=1)
    share = float(np.median(np.nan_to_num(volume[:, -1])[totals > 0] / totals[totals > 0]))
    if share < _LEAST_AUCTION:
        notes.warn(
            f"The closing auction's bucket at {close} usually holds only {share:.1%} of a day's volume, so "
            f"the source may leave the auction out, or count it in the bar before. {advice}"
        )
