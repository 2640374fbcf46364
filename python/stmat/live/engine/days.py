"""Going from one day to another: at the close, by a description of the day, or by a reset."""

import warnings
from typing import Any

from stmat.exceptions import DataQualityWarning
from stmat.live.engine import records
from stmat.live.engine.messages import DayDescription, repeated
from stmat.live.engine.records import Record
from stmat.live.engine.session import DeskSession
from stmat.live.engine.state import DeskState
from stmat.market.clock import DAY, date_text
from stmat.volume.model import VolumeModel
from stmat.volume.view import ModelView


def roll(state: DeskState, clock: int, date: int | None = None) -> list[Record]:
    """Close the day, and open ``date``, or else the first trading day that is not behind the clock."""
    old = state.session
    if not old.idle:
        state.interrupted = old.copy() if old.completed < old.grid.last_continuous else None
    model = old.close()
    closing = _leave(state, kept=old.bars.traded)
    if date is None:
        date = ModelView(model).date_after(max(old.date, clock // DAY - 1))
    state.session = _started(state, model, date)
    state.bars_since = old.grid.end
    state.orders_since = old.grid.close
    last = date_text(state.session.last_date)
    state.retired = {day: names for day, names in state.retired.items() if day > last}
    return closing


def describe(state: DeskState, message: DayDescription, key: str) -> None:
    session = state.session
    if session.described == key:
        raise repeated()
    if session.described or session.completed or not session.idle:
        raise ValueError("a day can be described once, before its bars and orders")
    state.session = _started(state, with_symbols(session.day.model, message), message.date, **known(message))
    state.session.described = key


def with_symbols(model: VolumeModel, message: DayDescription) -> VolumeModel:
    """Return the model with the symbols that a description adds, and without those that it drops."""
    added = message.terms.get("add", {})
    dropped = message.terms.get("drop", [])
    if not isinstance(added, dict) or not isinstance(dropped, list | dict):
        raise ValueError("add must be an object of daily volumes by symbol, and drop a list of symbols")
    for symbol, daily_volume in added.items():
        model = model.add_symbol(symbol, daily_volume)
    for symbol in dropped:
        model = model.drop_symbol(symbol)
    return model


def known(message: DayDescription) -> dict[str, Any]:
    """Return what a description tells ``start_day``."""
    return {name: message.terms[name] for name in ("hours", "splits", "premarket") if name in message.terms}


def reset(state: DeskState, date: int) -> list[Record]:
    """Go to ``date``. Going back, the day that is left behind does not enter the history."""
    old = state.session
    if date == old.date:
        raise repeated()
    if state.interrupted is not None and state.interrupted.date == date:
        session = state.interrupted.copy()
        state.interrupted = None
        state.retired.pop(date_text(date), None)
        # Their results have been written, so the user may have dealt with them in another way.
        for group in session.book.groups:
            group.paused[:] = True
    elif date <= old.last_date:
        raise ValueError(
            f"the model has learnt from days up to {date_text(old.last_date)}, so it cannot go back; start "
            "afresh in another folder"
        )
    else:
        session = _started(state, old.day.model, date)
        if date > old.date:
            return roll(state, 0, date)
    closing = _leave(state, kept=False)
    state.session = session
    state.follow_history()
    return closing


def _leave(state: DeskState, *, kept: bool) -> list[Record]:
    book = state.session.book
    date = date_text(state.session.date)
    if sliced := [book.orders[at].id for at in sorted(set(book.slices.rows["order"].tolist()))]:
        state.retired[date] = state.retired.get(date, []) + sliced
    return list(records.closing(state.session, kept=kept))


def _started(state: DeskState, model: VolumeModel, date: int, **known: Any) -> DeskSession:
    try:
        day = model.start_day(date_text(date), events=state.settings.events, **known)
    except (ValueError, OSError) as error:
        day = model.start_day(date_text(date), **known)
        message = f"the day goes on with the events known so far: {error}"
        warnings.warn(message, DataQualityWarning, stacklevel=1)
    return DeskSession(day, state.settings)
