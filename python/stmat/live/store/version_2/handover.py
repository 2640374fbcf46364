"""From the day as a desk of version 2 had it, to today's desk."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stmat._base.archive import Archive
from stmat._base.collected import collected_warnings
from stmat.execution.blotter import Blotter
from stmat.execution.cleaned_volume import CleanedVolume
from stmat.execution.deadlines import Deadlines
from stmat.execution.ledger import ASSUMED, ESTIMATED, REPORTED, Knowledge
from stmat.live.engine.book import DeskOrder, LegGroup
from stmat.live.engine.copies import LineCount
from stmat.live.engine.messages import ClockTick, NewOrder, Notice
from stmat.live.engine.records import StepResult
from stmat.live.engine.routing import Router
from stmat.live.engine.session import DeskSession
from stmat.live.engine.slices import SLICE
from stmat.live.engine.state import DeskState
from stmat.live.settings import Settings
from stmat.live.store import snapshot
from stmat.live.store.folder import StateFolder
from stmat.live.store.version_2.day import Version2Day
from stmat.live.store.version_2.replay import Version2Replay
from stmat.market.clock import date_text
from stmat.volume.view import DayView

_SETTINGS = ("target", "level", "events", "grace", "closing_window", "feed_label", "timezone", "curve")


def migrated(saved: Archive, folder: StateFolder) -> DeskState:
    """Return the desk's state. The folder is only read, and its next checkpoint moves the old journal."""
    old = saved.values["desk"]
    fills = REPORTED if old["settings"]["fills"] else ASSUMED
    settings = Settings(fills=fills, **{name: old["settings"][name] for name in _SETTINGS})
    path = folder.journal_path(old["lines"])
    lines = LineCount(old["lines"])
    entries = (path.read_bytes() if path.exists() else b"").split(b"\n")[:-1]
    with collected_warnings():
        replay = Version2Replay(snapshot.day_of(saved), settings, old)
        folder.number = old["lines"]
        folder.date = date_text(replay.today.date)
        for entry in entries:
            if entry != b".":
                text = entry.removeprefix(b">").decode(errors="replace")
                replay.take(lines.add(text.encode()), text)
        session = _session(replay.today, settings)
    session.described = replay.described
    state = DeskState(settings, replay.parser, session, replay.clock, replay.since, lines=lines)
    state.orders_since = replay.since - (session.grid.end - session.grid.close)
    state.announced = b"." in entries
    for content in replay.applied:
        state.copies.add(content, 0, lasting=True)
    for line in replay.waiting:
        if not isinstance(line.message, ClockTick):
            with suppress(Notice, ValueError):
                Router(state, StepResult(line.number)).route(line)
    return state


def _session(old: Version2Day, settings: Settings) -> DeskSession:
    """Return today's session, whose outlier filter judges the day's bars afresh."""
    day = old.followed.view.at_the_open()
    bars = DayView(day).bars
    bars.table[:] = old.followed.view.bars.table
    bars.confirmed[:] = old.followed.view.bars.confirmed
    bars.count = old.day.n_observed
    bars.replay()
    session = DeskSession(day, settings)
    session.bars = old.bars
    session.revised = old.revised
    session.outside = old.outside
    for bucket, column in np.argwhere(bars.confirmed).tolist():
        volume = float(bars.volume[bucket, column])
        session.bars.confirmed[bucket, column].add(None if np.isnan(volume) else volume)
    for bucket, symbols in old.confirmed.items():
        session.revised |= {bucket} if bucket < day.n_observed else set()
        for symbol in symbols:
            session.bars.confirmed[bucket, old.columns[symbol]].add(None)
    old.pass_on_fills()
    book = session.book
    for name, order in old.orders.items():
        old.followed.update(order.blotter)
        _adopt_todays_rules(order.blotter, book.deadlines)
        line = order.line
        assert isinstance(line.message, NewOrder)
        count = len(order.basket.columns)
        group = LegGroup.of(order.blotter, np.zeros(count), np.full(count, np.nan))
        book.add(DeskOrder(name, line.message.time, order.span, group, latest=old.latest.get(name, 0)))
    rows = np.zeros(len(old.slices), dtype=SLICE)
    for key, values in zip(
        ("order", "column", "bucket", "quantity", "left"), zip(*old.slices, strict=True), strict=False
    ):
        rows[key] = values
    rows["start"] = book.midnight + np.array(book.deadlines.starts)[rows["bucket"]]
    rows["expiry"] = book.midnight + np.array(book.deadlines.ends)[rows["bucket"]]
    rows["limit"] = np.nan
    book.slices.add(rows)
    # The auction's slices may be due.
    book.wake()
    return session


def _adopt_todays_rules(blotter: Blotter, deadlines: Deadlines) -> None:
    """Count slices without a report as filled in full, so that the order cannot go beyond its size."""
    ledger = blotter.ledger
    if ledger.mode == ESTIMATED:
        guessed = ledger.knowledge == Knowledge.ESTIMATE
        np.copyto(ledger.filled, ledger.sent, where=guessed)
        ledger.mode = ASSUMED
        ledger.knowledge[guessed] = Knowledge.NOTHING
        ledger.committed = (ledger.filled + ledger.working).sum(axis=0)
    is_in_time = deadlines.auction_due is not None and blotter.now <= deadlines.auction_due
    blotter.deadlines = deadlines if is_in_time else replace(deadlines, auction_due=None)
    market = blotter.market
    blotter.market = CleanedVolume(market.volume, market.expected, market.counted, market.held)
