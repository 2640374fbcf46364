"""A desk under faults, with its invariants checked after every line.

Two desks run side by side. One has a folder, gets every line, and crashes. Its twin is in memory, and is
spared the lines that the first refuses. They must send the same slices. The other invariants are checked from
the lines and records alone.
"""

import json
from collections import Counter, defaultdict
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
from stmat._base.archive import Archive
from stmat.live import Desk
from stmat.live.store.audit import AuditTrail
from stmat.live.store.folder import StateFolder
from stmat.live.store.journal import Journal

CRASH_POINTS = [
    (Journal, "append"),
    (Journal, "flush"),
    (AuditTrail, "append"),
    (Journal, "mark_written"),
    (Archive, "write"),
    (StateFolder, "_tidy"),
]
JUNK = [
    "{",
    "a,b",
    '{"type": "order", "timestamp": "NOW", "id": "x", "size": {"SYMBOL": 5}, "lot": 1e-308}',
    '{"type": "order", "timestamp": "NEXT", "id": "x", "size": {"none": 5}}',
    '{"type": "order", "timestamp": "NEXT", "id": "x", "size": {"SYMBOL": 5}, "end": [[]]}',
    '{"type": "order", "timestamp": "NOW", "id": "x", "size": {"SYMBOL": 5}, "limit": 3}',
    '{"type": "change", "timestamp": "NEXT", "id": "a", "size": 7, "cap": 2}',
    '{"type": "change", "timestamp": "NEXT", "id": "a", "size": 7, "end": "noon"}',
    '{"type": "halt", "timestamp": "NEXT", "symbol": "none"}',
    '{"type": "day", "date": "2001-01-01", "add": {"NEW": -1}}',
    '{"type": "reset", "date": "1999-01-01"}',
    '{"timestamp": "NOW", "symbol": "SYMBOL", "volume": -1}',
]
ORDER_TERMS = [
    {},
    {"lot": 100},
    {"cap": 0.05, "lot": 100},
    {"pacing": "tight", "side": "sell", "limit": 1.0},
    {"rate": 0.1, "lot": 7},
    {"urgency": 2.0, "partial": True},
    {"start": "now", "cap": 0.3},
]
INSTRUCTIONS = ["cancel", "pause", "resume", "smaller", "larger", "cap", "halt", "lift"]
_IGNORED = ("malformed", "refused", "late", "repeated")


class FaultyRun:
    """It follows the days of ``panel``, which are those after the model's."""

    def __init__(self, model, panel, folder, *, numbered=False, cutoff=None, **options):
        self.panel, self.folder, self.numbered, self.cutoff = panel, folder, numbered, cutoff
        self.mode = options.get("fills", "assumed")
        self.desk, self.twin = Desk(model, state=folder, **options), Desk(model, **options)
        self.date = self.twin.start()[-1]["date"]
        self.feed, self.sent, self.twin_sent, self.counts = [], {}, {}, Counter()
        self.day = self.bucket = self.seconds = 0
        self.sizes, self.unfilled, self.stopped = defaultdict(float), {}, set()
        self.crash = None
        self._note(self.desk.start())

    @property
    def is_over(self):
        return self.day == len(self.panel)

    def stamp(self, buckets=0, seconds=0):
        start = self.panel.days[min(self.day, len(self.panel) - 1)] + pd.Timedelta(
            f"{self.panel.buckets[self.bucket]}:00"
        )
        return str(start + buckets * self.panel.bucket_width + pd.Timedelta(seconds=self.seconds + seconds))

    def send(self, line):
        if isinstance(line, dict):
            line = json.dumps(line | ({"seq": len(self.feed)} if self.numbered else {}))
        self.feed.append(line)
        self._deliver(line)

    def trade_bucket(self, *, absent=(), factor=1.0, clock=True):
        """The bucket's bars, with the first symbol's times ``factor``, and then the next one begins."""
        if self.is_over:
            return
        self.seconds = 0
        volumes = self.panel.volume[self.day, self.bucket].tolist()
        for column, (symbol, volume) in enumerate(zip(self.panel.symbols, volumes, strict=True)):
            if column not in absent and not np.isnan(volume):
                self.send(
                    {
                        "timestamp": self.stamp(),
                        "symbol": symbol,
                        "volume": volume * (1 if column else factor),
                    }
                )
        later = np.flatnonzero(~self.panel.closed[self.day, self.bucket + 1 :])
        if len(later):
            self.bucket += 1 + int(later[0])
            if clock:
                self.send({"type": "clock", "timestamp": self.stamp()})
        else:
            self._close_day()

    def revise(self, column, back, factor):
        self.send({"timestamp": self.stamp(-back), "symbol": self._symbol(column), "volume": 1000 * factor})

    def wrong_bars(self, days, count):
        """Of a later date. In the last buckets they could not be told from the next day's own."""
        if not self.is_over and 0 < self.bucket < np.flatnonzero(~self.panel.closed[self.day])[-3]:
            date = self.date
            for column in range(count):
                stamp = self.stamp(seconds=days * 86_400)
                self.send({"timestamp": stamp, "symbol": self._symbol(column), "volume": 5})
            assert self.date == date, "bars alone ended an open day"

    def place(self, name, column, share, terms, *, basket=False):
        self.seconds += 1
        symbols = {self._symbol(column + more) for more in range(1 + (basket and "limit" not in terms))}
        usual = dict(zip(self.panel.symbols, np.nansum(self.panel.volume[0], axis=0), strict=True))
        size = {symbol: round(share * usual[symbol]) + 1 for symbol in sorted(symbols)}
        self.send({"type": "order", "timestamp": self.stamp(), "id": name, "size": size} | terms)

    def instruct(self, kind, name, column, seconds):
        fields = {
            "smaller": {"type": "change", "id": name, "size": 500},
            "larger": {"type": "change", "id": name, "size": 3e6},
            "cap": {"type": "change", "id": name, "cap": 0.2},
            "halt": {"type": "halt", "symbol": self._symbol(column)},
            "lift": {"type": "resume", "symbol": self._symbol(column)},
        }.get(kind, {"type": kind, "id": name})
        self.send(fields | {"timestamp": self.stamp(seconds=seconds)})

    def report(self, back, part, final):
        if self.twin_sent:
            found = list(self.twin_sent.values())[-1 - back % len(self.twin_sent)]
            line = {"type": "fill", "slice": found["id"], "quantity": part * found["quantity"], "price": 50}
            self.send(line | ({} if final is None else {"final": final}))

    def junk(self, which):
        line = JUNK[which % len(JUNK)].replace("NOW", self.stamp()).replace("NEXT", self.stamp(1))
        self.send(line.replace("SYMBOL", self._symbol(0)))

    def crash_soon(self, point, torn):
        """At the next line that reaches this point. Its last ``torn`` bytes in the journal are lost."""
        self.crash = CRASH_POINTS[point % len(CRASH_POINTS)], torn

    def restart(self, back=0):
        """The feed goes on from where ``ready`` says, or from ``back`` lines earlier."""
        self.desk.close()
        self.desk = Desk(state=self.folder)
        found = self.desk.start()
        self._note(found)
        taken = found[-1]["lines"]
        assert taken <= len(self.feed), "the feed would skip a line"
        self.counts["restarts"] += 1
        self.counts["lines counted too few"] += max(len(self.feed) - 1 - taken, 0)
        return self.feed[max(taken - back, 0) :]

    def resend(self, back):
        for line in self.restart(back):
            self._deliver(line)

    def finish(self):
        self.crash = None
        self.resend(0)
        ours, twins = (desk.handle({"type": "status"}) for desk in (self.desk, self.twin))
        assert ours[-1]["orders"] == twins[-1]["orders"]
        self.desk.close()

    def _symbol(self, column):
        return self.panel.symbols[column % len(self.panel.symbols)]

    def _close_day(self):
        evening = self.stamp(1, seconds=1200)
        for seconds in (0, 1):
            self.send(
                {"type": "clock", "timestamp": str(pd.Timestamp(evening) + pd.Timedelta(seconds=seconds))}
            )
        self.day, self.bucket, self.seconds = self.day + 1, 0, -900
        if not self.is_over:
            self.bucket = int(np.flatnonzero(~self.panel.closed[self.day])[0])
            assert self.date <= f"{self.panel.days[self.day]:%Y-%m-%d}", "the desk skipped a trading day"
            for seconds in (0, 1):
                self.send({"type": "clock", "timestamp": self.stamp(seconds=seconds - 1)})

    def _deliver(self, line):
        self.counts["lines"] += 1
        found = self.desk.handle(line) if self.crash is None else self._crashing(line)
        if found is None:
            if self.kept:
                self._check(line, self.twin.handle(line))
            for lost in self.restart():
                self._deliver(lost)
        elif _verdict(line, found) in ("malformed", "refused"):
            assert {record["type"] for record in found} <= {"notice", "ack"}
            self.counts["refused"] += 1
        else:
            self._note(found)
            self._check(line, self.twin.handle(line))
        assert self.sent == self.twin_sent

    def _crashing(self, line):
        (owner, name), torn = self.crash
        (journal,) = self.folder.glob("journal-*.txt")
        size = journal.stat().st_size
        with mock.patch.object(owner, name, side_effect=OSError("crash")), suppress(OSError):
            return self.desk.handle(line)
        self.crash, self.kept = None, (owner, name) != (Journal, "append") and not (name == "flush" and torn)
        if name == "flush":
            with journal.open("ab") as file:
                file.truncate(max(journal.stat().st_size - torn, size))
        return None

    def _note(self, found):
        for record in found:
            if record["type"] == "slice":
                assert self.sent.setdefault(record["id"], record) == record, "a slice changed"

    def _check(self, line, found):
        if _verdict(line, found) not in _IGNORED:
            self._obeyed(json.loads(line))
        for record in found:
            if record["type"] == "day":
                self.date = record["date"]
            elif record["type"] == "close":
                self.stopped = {stop for stop in self.stopped if stop[0] == "halt"}
            elif record["type"] == "slice":
                self._check_slice(record)

    def _obeyed(self, line):
        kind, name = line.get("type"), line.get("id")
        if kind == "order":
            self.sizes[name] = max(self.sizes[name], *line["size"].values())
        elif kind == "change" and "size" in line:
            self.sizes[name] = max(self.sizes[name], line["size"])
            self.stopped.discard(("cancel", name))
        elif kind in ("cancel", "pause", "halt"):
            self.stopped.add((kind, name or line["symbol"]))
        elif kind == "resume":
            self.stopped.discard(("pause", name) if name else ("halt", line["symbol"]))
        elif kind == "fill" and (line["slice"] in self.unfilled or line.get("final", self.mode != "strict")):
            self.unfilled[line["slice"]] = self.twin_sent[line["slice"]]["quantity"] - line["quantity"]

    def _check_slice(self, record):
        assert record["id"] not in self.twin_sent and record["quantity"] > 0
        self.twin_sent[record["id"]] = record
        self.counts["slices"] += 1
        name, symbol = record["order"], record["symbol"]
        stops = {("cancel", name), ("pause", name), ("halt", symbol)}
        assert not self.stopped & stops, "a slice followed a stop"
        if self.mode in ("assumed", "strict"):
            out = sum(
                other["quantity"] - self.unfilled.get(key, 0)
                for key, other in self.twin_sent.items()
                if (other["date"], other["order"], other["symbol"]) == (record["date"], name, symbol)
            )
            assert out <= self.sizes[name] * (1 + 1e-12 * bool(self.unfilled)), (
                "more was sent than the order's size"
            )
        if record["auction"] and self.cutoff is not None:
            self.counts["auction slices"] += 1
            assert record["start"][11:] <= self.cutoff, "the auction's slice missed the cut-off"


def _verdict(line, found):
    kinds = [r["kind"] for r in found if r["type"] == "notice" and r.get("text") == line[:200]]
    return kinds[-1] if kinds else None
