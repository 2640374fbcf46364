"""The saved keys of a desk's state, as docs/saved-format.md describes them.

A checkpoint holds all of the state, and is written when a day begins. A snapshot holds what changes during
a day.
"""

from array import array
from contextlib import suppress
from typing import Any

import numpy as np

from stmat._base.archive import Archive, Arrays, by_attribute, by_key, in_folder, same_names
from stmat.execution import storage as order_storage
from stmat.live.engine.book import DeskOrder, LegGroup
from stmat.live.engine.clock import LinesAhead
from stmat.live.engine.copies import CopyLog, LineCount, SameStamp
from stmat.live.engine.instructions import Halts
from stmat.live.engine.parsing import Malformed
from stmat.live.engine.session import DeskSession
from stmat.live.engine.slices import SLICE
from stmat.live.engine.state import DeskState
from stmat.live.engine.waiting import WaitingLine
from stmat.live.settings import Settings
from stmat.live.store import version_3
from stmat.volume.day import VolumeDay
from stmat.volume.storage import schema
from stmat.volume.storage.loading import from_archive
from stmat.volume.view import DayView

_SETTINGS = same_names("target", "level", "events", "grace", "closing_window", "cutoff_margin")
_SETTINGS |= same_names("feed_label", "timezone", "fills", "curve")
_STATE = same_names("bars_since", "orders_since", "clock", "announced")
_COPIES = same_names("numbering_began", "highest", "last", "expected")
_COPY_ARRAYS = {"contents": "q", "numbered": "q", "lasting": "b"}
_ORDER = same_names("id", "time", "count", "latest")
_GROUP = same_names("side", "limit", "paused", "carried", "fill_time", "fill_price")
_GROUP |= same_names("earlier_turnover", "earlier_priced")
_SLICE = ("order", "column", "bucket", "start", "expiry", "side", "quantity", "left", "limit")


def snapshot(state: DeskState) -> Archive:
    """Return what changes during a day. Nothing in it changes with the state."""
    session = _session_parts(state.session)
    lines = state.lines
    values = by_key(_STATE, state) | {
        "retired": dict(state.retired),
        "lines": lines.taken,
        "resent": None if lines.resent is None else list(lines.resent),
        "columns": state.parser.columns,
        "copies": _saved_copies(state.copies),
        "halted": list(state.halts.halted),
        "halts_latest": dict(state.halts.latest),
        "waiting": [[line.number, line.text, *rest] for line, *rest in state.waiting.lines],
        "ahead": [[*key, time] for key, time in state.ahead.times.items()],
    }
    arrays: Arrays = {"desk/checksums": np.array(lines.checksums, dtype=np.uint32)}
    arrays |= {f"desk/copies/{key}": np.array(getattr(state.copies, key)) for key in _COPY_ARRAYS}
    if state.events is not None:
        arrays["desk/events"] = np.frombuffer(state.events.encode(), dtype=np.uint8)
    arrays |= in_folder("session", session.arrays)
    return Archive("desk-snapshot", {"desk": values, "session": session.values}, arrays)


def checkpoint(state: DeskState, latest: Archive, pending: list[str]) -> Archive:
    """Add the rest of the state to its ``latest`` snapshot, with the lines of records that are not out yet.

    :func:`stmat.load` opens a checkpoint as the day before its first bucket.
    """
    whole = _with_day(state.session, latest)
    values = whole.values | {"settings": by_key(_SETTINGS, state.settings), "interrupted": None}
    values["pending"] = pending
    # The intervals' calibration replays the model's window, which would be most of a restart's work.
    whole.arrays.update(in_folder("calibration", state.session.view.model.saved_calibration()))
    if state.interrupted is None:
        return Archive(whole.kind, values, whole.arrays)
    parts = _session_parts(state.interrupted)
    parts = Archive(parts.kind, {"session": parts.values}, in_folder("session", parts.arrays))
    interrupted = _with_day(state.interrupted, parts)
    arrays = whole.arrays | in_folder("interrupted", interrupted.arrays)
    return Archive(whole.kind, values | {"interrupted": interrupted.values}, arrays)


def settings_of(checkpoint: Archive) -> Settings:
    return Settings(**by_attribute(_SETTINGS, checkpoint.values["settings"]))


def day_of(checkpoint: Archive) -> VolumeDay:
    day = from_archive(checkpoint)
    if not isinstance(day, VolumeDay):
        raise ValueError("it holds no day")
    DayView(day).model.restore_calibration(checkpoint.folder("calibration"))
    return day


def interrupted_of(checkpoint: Archive) -> DeskSession | None:
    if checkpoint.values["interrupted"] is None:
        return None
    saved = checkpoint.part("interrupted")
    return _session(day_of(saved), saved.part("session"), settings_of(checkpoint))


def state_from(
    saved: Archive, day: VolumeDay, settings: Settings, interrupted: DeskSession | None
) -> DeskState:
    """Restore the state from a snapshot or a checkpoint, and from what a checkpoint alone holds."""
    state = DeskState.on(_session(day, saved.part("session"), settings), settings)
    values = saved.values["desk"]
    for name, value in by_attribute(_STATE, values).items():
        setattr(state, name, value)
    state.retired = dict(values["retired"])
    state.interrupted = interrupted
    state.lines = LineCount(values["lines"], saved.arrays["desk/checksums"].astype(np.uint32).tobytes())
    state.lines.resent = None if values["resent"] is None else list(values["resent"])
    state.copies = _copies_from(values["copies"], saved.folder("desk/copies"))
    state.halts = Halts(list(values["halted"]), dict(values["halts_latest"]))
    if "desk/events" in saved.arrays:
        state.events = saved.arrays["desk/events"].tobytes().decode()
    if saved.version == 3:
        state.parser = version_3.Version3Parser(state.parser.zone, settings.feed_label)
    for number, text, time, clock, columns in values["waiting"]:
        state.parser.columns = tuple(columns)
        with suppress(Malformed):
            if (line := state.parser.parse(number, text)) is not None:
                state.waiting.add(WaitingLine(line, time, clock, state.parser.columns))
    state.parser.columns = tuple(values["columns"])
    state.ahead = LinesAhead.of({(kind, name, place): time for kind, name, place, time in values["ahead"]})
    return state


def _with_day(session: DeskSession, parts: Archive) -> Archive:
    day = DayView(session.view.at_the_open()).archive()
    return Archive(day.kind, day.values | parts.values, day.arrays | parts.arrays)


def _session_parts(session: DeskSession) -> Archive:
    bars = session.bars
    book = session.book
    rows = [bars.rows(bucket) for bucket in range(len(bars.heard))]
    arrays = in_folder("bars", schema.bar_arrays(session.view.bars))
    arrays |= {"feed/rows": np.concatenate(rows), "feed/counts": np.array([len(part) for part in rows])}
    arrays |= {"outside": np.array(sorted(session.outside), dtype=np.int64).reshape(-1, 2)}
    arrays |= {"silent": session.silence.silent.copy()}
    slices = book.slices.rows
    arrays |= {f"slices/{key}": slices[key] for key in _SLICE}
    groups = []
    for number, group in enumerate(book.groups):
        blotter = order_storage.blotter_archive(group.blotter)
        groups.append(blotter.values)
        arrays |= in_folder(f"groups/{number}/legs", blotter.arrays)
        arrays |= in_folder(f"groups/{number}", {key: x.copy() for key, x in by_key(_GROUP, group).items()})
    values = {
        "groups": groups,
        "orders": [_saved_order(order) for order in book.orders],
        "confirmed": [[*place, list(volumes)] for place, volumes in bars.confirmed.items()],
        "revised": sorted(session.revised),
        "strangers": sorted(session.strangers),
        "described": session.described,
        "clocked": session.clocked,
    }
    return Archive("desk-session", values, arrays)


def _session(day: VolumeDay, saved: Archive, settings: Settings) -> DeskSession:
    """Restore a session. ``day`` gives the model and the date, and stays as it is."""
    day = DayView(day).at_the_open()
    schema.restore_bars(day, saved.folder("bars"))
    session = DeskSession(day, settings)
    if saved.version == 3:
        saved = version_3.upgraded_session(saved, session.book.midnight, session.book.deadlines)
    values = saved.values
    arrays = saved.arrays
    for bucket, rows in enumerate(np.split(arrays["feed/rows"], np.cumsum(arrays["feed/counts"])[:-1])):
        session.bars.restore(bucket, rows)
    for bucket, column, volumes in values["confirmed"]:
        session.bars.confirmed[bucket, column] = set(volumes)
    session.outside = {(time, column) for time, column in arrays["outside"].tolist()}
    session.revised = set(values["revised"])
    session.strangers = set(values["strangers"])
    session.described = values["described"]
    session.clocked = values["clocked"]
    session.silence.silent = arrays["silent"].copy()
    _restore_orders(session, saved)
    return session


def _saved_copies(log: CopyLog) -> dict[str, Any]:
    instructions = {name: [same.time, list(same.stops.items())] for name, same in log.instructions.items()}
    return by_key(_COPIES, log) | {"reapplied": sorted(log.reapplied), "instructions": instructions}


def _copies_from(values: dict[str, Any], arrays: Arrays) -> CopyLog:
    instructions = {
        name: SameStamp(time, dict(stops)) for name, (time, stops) in values["instructions"].items()
    }
    lines: dict[str, Any] = {
        key: array(kind, arrays[key].astype(kind).tobytes()) for key, kind in _COPY_ARRAYS.items()
    }
    return CopyLog(
        **lines,
        **by_attribute(_COPIES, values),
        reapplied=set(values["reapplied"]),
        instructions=instructions,
    )


def _saved_order(order: DeskOrder) -> dict[str, Any]:
    return by_key(_ORDER, order) | {"span": order_storage.saved_span(order.span)}


def _restore_orders(session: DeskSession, saved: Archive) -> None:
    book = session.book
    for values, arrays in zip(saved.values["groups"], saved.numbered("groups"), strict=True):
        own = Archive(saved.kind, values, arrays, saved.version)
        legs = Archive(own.kind, values, own.folder("legs"), own.version)
        blotter = order_storage.blotter_from(legs, book.deadlines)
        copies = {name: own.copy() for name, own in by_attribute(_GROUP, arrays).items()}
        book.groups.append(LegGroup(blotter, **copies))
    for values in saved.values["orders"]:
        span = order_storage.span_from(values["span"])
        book.register(DeskOrder(span=span, group=book.groups[0], **by_attribute(_ORDER, values)))
    book.find_legs()
    rows = np.empty(len(saved.arrays["slices/order"]), SLICE)
    for key in _SLICE:
        rows[key] = saved.arrays[f"slices/{key}"]
    book.slices.add(rows)
