"""Going from one day to another: at the close, by a description of the day, or by a reset."""

import json
import warnings
from typing import Any

import numpy as np
import pandas as pd

from stmat.exceptions import DataQualityWarning
from stmat.live.engine import records
from stmat.live.engine.messages import DayDescription, repeated
from stmat.live.engine.orders import carry_orders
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
    if date is None:
        date = ModelView(model).date_after(max(old.date, clock // DAY - 1))
    closing = _leave(state, _started(state, model, date), kept=old.bars.traded)
    if state.interrupted is None:
        state.copies.forget_day()
    state.bars_since = old.grid.end
    state.orders_since = old.grid.close
    last = date_text(state.session.last_date)
    state.retired = {day: names for day, names in state.retired.items() if day > last}
    return closing


def describe(state: DeskState, message: DayDescription) -> None:
    old = state.session
    if old.described or old.completed or not old.idle:
        raise ValueError("a day can be described once, before its bars and orders")
    session = _started(state, with_symbols(old.day.model, message), message.date, **known(message))
    session.described = True
    carry_orders(old.book, session.book, state.retired.get(date_text(session.date), ()))
    session.book.wake()
    state.session = session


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
        closing = _leave(state, session, kept=False, carries=False)
    elif date <= old.last_date:
        raise ValueError(
            f"the model has learnt from days up to {date_text(old.last_date)}, so it cannot go back; start "
            "afresh in another folder"
        )
    else:
        session = _started(state, old.day.model, date)
        if date > old.date:
            return roll(state, 0, date)
        closing = _leave(state, session, kept=False)
    state.follow_history()
    return closing


def _leave(state: DeskState, new: DeskSession, *, kept: bool, carries: bool = True) -> list[Record]:
    """Go to a new session, with the orders that go on, and return the old one's closing records."""
    old = state.session
    book = old.book
    date = date_text(old.date)
    if sliced := [book.orders[at].id for at in np.unique(book.slices.rows["order"]).tolist()]:
        state.retired[date] = state.retired.get(date, []) + sliced
    carried = carry_orders(book, new.book, state.retired.get(date_text(new.date), ())) if carries else set()
    new.book.wake()
    state.session = new
    return list(records.closing(old, carried, kept=kept))


def _started(state: DeskState, model: VolumeModel, date: int, **known: Any) -> DeskSession:
    try:
        day = model.start_day(date_text(date), events=_events(state), **known)
    except ValueError as error:
        day = model.start_day(date_text(date), **known)
        message = f"the day goes on with the events known so far: {error}"
        warnings.warn(message, DataQualityWarning, stacklevel=1)
    return DeskSession(day, state.settings)


def _events(state: DeskState) -> pd.DataFrame | None:
    if state.events is None:
        return None
    contents = json.loads(state.events)
    if "error" in contents:
        raise ValueError(contents["error"])
    return pd.DataFrame(contents["columns"], dtype=object)
