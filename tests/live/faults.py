"""A desk under faults, with its invariants checked after every line.

Two desks run side by side. One has a folder, gets every line, crashes, loses power, and has lines sent again.
Its twin is in memory, gets each line once, and is spared those that the first refuses. They must send the
same slices. The other invariants are checked from the lines and records alone.
"""

import json
import os
from collections import Counter, defaultdict
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
from stmat._base import files
from stmat._base.archive import Archive
from stmat.live import Desk
from stmat.live.engine.slices import time_text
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
    {"algorithm": "twap", "min_slice": 300, "randomise": 0.3, "seed": 5, "end": "END"},
    {"algorithm": "close", "cap": 0.15, "lot": 0.001},
    {"end": "LATER", "cap": 0.2},
    {"end": "LATER", "urgency": 1.0},
    {"balance": 0.02, "rate": 0.05},
]
INSTRUCTIONS = ["cancel", "pause", "resume", "smaller", "larger", "cap", "sooner", "halt", "lift"]
_IGNORED = ("malformed", "refused", "late", "repeated")


class FaultyRun:
    """It follows the days of ``panel``, which are those after the model's."""

    def __init__(self, model, panel, folder, *, numbered=False, last_call=None, **options):
        self.panel, self.folder, self.numbered, self.last_call = panel, folder, numbered, last_call
        self.mode = options.get("fills", "assumed")
        self.synced = {}
        with self._watching_the_disk():
            self.desk, self.twin = Desk(model, state=folder, **options), Desk(model, **options)
        self.date = self.twin.start()[-1]["date"]
        self.feed, self.sent, self.twin_sent, self.counts = [], {}, {}, Counter()
        self.day = self.bucket = self.seconds = self.sequence = 0
        self.sizes, self.unfilled, self.stopped = defaultdict(float), {}, set()
        self.twin_has, self.ends, self.first_dates, self.results, self.acks = set(), {}, {}, set(), []
        self.closed_days, self.crash = set(), None
        with self._watching_the_disk():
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
        self.feed.append(self._text(line) if isinstance(line, dict) else line)
        self._deliver(len(self.feed) - 1)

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
        signs = (1, -1 if "balance" in terms else 1)
        size = {
            s: sign * (round(share * usual[s]) + 1) for s, sign in zip(sorted(symbols), signs, strict=False)
        }
        ends = {"END": self.stamp(3, seconds=400)[11:16], "LATER": f"{self.panel.days[-1]:%Y-%m-%d} 11:10"}
        terms = terms | ({"end": ends[terms["end"]]} if "end" in terms else {})
        self.send({"type": "order", "timestamp": self.stamp(), "id": name, "size": size} | terms)

    def instruct(self, kind, name, column, seconds):
        fields = {
            "smaller": {"type": "change", "id": name, "size": 500},
            "larger": {"type": "change", "id": name, "size": 3e6},
            "cap": {"type": "change", "id": name, "cap": 0.2},
            "sooner": {"type": "change", "id": name, "end": self.stamp(2, seconds=-100)[11:16]},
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
        """Return the lines to send again: from where ``ready`` says, or from ``back`` lines earlier."""
        self.desk.close()
        with self._watching_the_disk():
            self.desk = Desk(state=self.folder)
            found = self.desk.start()
        self._note(found)
        taken = min(found[-1]["lines"] - self.counts["lines counted twice"], len(self.feed))
        assert self.counts["renumberings"] or taken == found[-1]["lines"], "the feed would skip a line"
        self.counts["restarts"] += 1
        return range(max(taken - back, 0), len(self.feed))

    def resend(self, back):
        lines = self.restart(back)
        restarts = self.counts["restarts"]
        for index in lines:
            # After a crash on the way, the feed has begun another resend.
            if self.counts["restarts"] == restarts:
                self._deliver(index)

    def renumber(self, back):
        """The feed restarts, counts from 1 again, and begins with its last lines."""
        if self.numbered and self.crash is None:
            self.sequence = 0
            self.counts["renumberings"] += 1
            for index in range(max(len(self.feed) - back, 0), len(self.feed)):
                if '"seq"' in self.feed[index]:
                    self.feed[index] = self._text(json.loads(self.feed[index]))
                self.counts["lines counted twice"] += 1
                self._deliver(index)

    def cut_power(self):
        """Whatever was not synced is lost, but nothing that was acknowledged."""
        self.desk.close()
        for path in [*self.folder.glob("journal-*"), *self.folder.glob("days/*/records.jsonl")]:
            os.truncate(path, min(self.synced.get(path.stat().st_ino, 0), path.stat().st_size))
        trail = "".join(path.read_text() for path in self.folder.glob("days/*/records.jsonl"))
        assert all(json.dumps(record) in trail for record in [*self.acks[-3:], *self.sent.values()][-9:])
        self.counts["power cuts"] += 1
        self.resend(0)

    def finish(self):
        self.crash = None
        self.resend(0)
        ours, twins = (desk.handle({"type": "status"}) for desk in (self.desk, self.twin))
        assert self.results == self.closed_days, "the results of a day were lost"
        assert ours[-1]["orders"] == twins[-1]["orders"]
        self.desk.close()

    def _text(self, line):
        self.sequence += 1
        return json.dumps(line | ({"seq": self.sequence} if self.numbered else {}))

    def _watching_the_disk(self):
        def note(descriptor):
            status = os.fstat(descriptor)
            self.synced[status.st_ino] = status.st_size

        return mock.patch.object(files.os, "fsync", note)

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

    def _deliver(self, index):
        line = self.feed[index]
        self.counts["lines"] += 1
        with self._watching_the_disk():
            found = self.desk.handle(line) if self.crash is None else self._crashing(line)
        if found is None:
            if self.kept:
                self._tell_twin(index)
            self.resend(0)
        elif _verdict(line, found) in ("malformed", "refused"):
            assert {record["type"] for record in found} <= {"notice", "ack"}
            self.counts["refused"] += 1
        else:
            self._note(found)
            self._tell_twin(index)
        assert self.sent == self.twin_sent

    def _tell_twin(self, index):
        if index not in self.twin_has:
            found = self.twin.handle(self.feed[index])
            if _verdict(self.feed[index], found) not in ("malformed", "refused"):
                self.twin_has.add(index)
            self._check(self.feed[index], found)
            # A line that had waited and was then refused is tried again too.
            refused = {r["text"] for r in found if r["type"] == "notice" and r["kind"] == "refused"}
            self.twin_has -= {at for at in self.twin_has if refused and self.feed[at][:200] in refused}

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
            elif record["type"] == "ack":
                self.acks.append(record)
            elif record["type"] == "close":
                self.results.add(record["date"])

    def _check(self, line, found):
        if _verdict(line, found) not in _IGNORED:
            self._applied(json.loads(line))
        for record in found:
            if record["type"] == "day":
                self.date = record["date"]
            elif record["type"] == "result" and not record.get("carried"):
                self.stopped -= {("cancel", record["order"]), ("pause", record["order"])}
                self.first_dates.pop(record["order"], None)
            elif record["type"] == "close":
                self.closed_days.add(record["date"])
            elif record["type"] == "slice":
                self._check_slice(record)

    def _applied(self, line):
        kind, name = line.get("type"), line.get("id")
        if kind in ("order", "change") and "end" in line:
            self.ends[name] = line["end"]
        if kind == "order":
            self.sizes[name] = max(self.sizes[name], *map(abs, line["size"].values()))
            self.ends[name] = line.get("end")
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
        first_date = self.first_dates.setdefault(name, record["date"])
        if self.mode in ("assumed", "strict"):
            out = sum(
                other["quantity"] - self.unfilled.get(key, 0)
                for key, other in self.twin_sent.items()
                if (other["order"], other["symbol"]) == (name, symbol) and other["date"] >= first_date
            )
            assert out <= self.sizes[name] * (1 + 1e-12), "more was sent than the order's size"
        now = time_text(self.twin._lines.state.clock)
        assert now < record["expiry"], "a slice was born expired"
        if (end := self.ends.get(name)) and not record["auction"]:
            assert record["expiry"][:16] <= f"{record['date']} {end}"[-16:], "a slice outlives its order"
        if record["auction"] and self.last_call is not None:
            self.counts["auction slices"] += 1
            assert now <= f"{record['date']} {self.last_call}", "the auction's slice missed the cut-off"


def _verdict(line, found):
    kinds = [r["kind"] for r in found if r["type"] == "notice" and r.get("text") == line[:200]]
    return kinds[-1] if kinds else None
