"""State folders that were left in the middle of faulty feeds on a simulated market, in one archive.

Run with a release on the path: python -m tests.saved.faulty_desk_samples write FOLDER
Then `resume`, in place of `write`, notes what the release of version 3 sends for the rest of each day, and
packs the folder.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from tests.live import markets

COUNT = 16
FLAGS = [["kalman"], ["adj_sma"], ["sma", "--fills"], ["blend"], ["kalman", "--fills", "--grace", "30"]]
# Version 2 refused the first two of these, and version 3 the others.
NEWER_TERMS = [{"side": "sell", "limit": 9}, {"urgency": 2}, {"algorithm": "twap"}, {"end": markets.THIRD}]


class Feed:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.lines = []
        self.orders = [("none", "A")]
        self.cut = int(self.rng.integers(5, 14)) if seed % 4 else 14 + seed // 2
        for step in range(self.cut):
            self.bucket = step % 14
            self.date = markets.DATES[markets.HISTORY + step // 14]
            self.trade()
        self.bucket = self.cut % 14
        self.date = markets.DATES[markets.HISTORY + self.cut // 14]
        self.instruct()
        self.lines.append(self.one(self.confirmation(0), self.confirmation(-30)))

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def stamp(self, minutes):
        start = pd.Timestamp(markets.at(markets.panel().buckets[self.bucket], self.date))
        return str(start + pd.Timedelta(minutes=minutes))

    def confirmation(self, minutes):
        return {"type": "confirm", "timestamp": self.stamp(minutes), "symbol": self.one(*"ABC")}

    def trade(self):
        if not self.bucket:
            terms = self.one({"premarket": {"A": 1e5}}, {"splits": {"B": 2}}, {"add": {"D": 1e6}})
            day = {"type": "day", "date": self.date}
            self.lines += [day | terms, day | {"hours": "09:30-13:00"}][: self.one(0, 1, 2)]
            self.order(-20)
        self.lines += [{"type": "clock", "timestamp": self.stamp(0.5)}][: self.one(0, 1, 1)]
        for _ in range(self.rng.poisson(3)):
            self.one(lambda: self.order(self.one(0, 5)), self.instruct, self.fill, self.fault)()
        for bar in markets.bars(self.bucket, self.date)[: self.one(*[3] * 8, 2, 0)]:
            self.lines.append(bar | {"volume": bar["volume"] * self.one(*[1] * 9, 0, 0.002, 8, 30, 300)})

    def order(self, minutes):
        symbols = self.one("A", "B", "C", "AB", "CA")
        name = self.one(*[f"o{len(self.orders)}"] * 9, "a/b", self.orders[-1][0])
        terms = self.one({}, {}, {"cap": 0.05}, {"rate": 0.05}) | self.one({}, {"lot": 100})
        terms |= self.one({}, {}, {"end": self.stamp(100)[11:16]}, {"start": self.stamp(45)[11:16]})
        terms |= self.one(*[{}] * 10, {"auction": False}, *NEWER_TERMS)
        size = dict.fromkeys(symbols, self.one(*[2e4, 4e5] * 5, -100))
        self.lines.append(
            {"type": "order", "timestamp": self.stamp(minutes), "id": name, "size": size} | terms
        )
        self.orders.append((name, symbols[0]))

    def instruct(self):
        changes = [{"size": size} for size in (0, 300, 9e5)] + [{"end": "15:00"}, {"auction": False}]
        terms = self.one(*changes, {"cap": 0.2}, {"type": "pause"})
        self.lines.append(
            {"type": "change", "timestamp": self.stamp(6), "id": self.one(*self.orders)[0]} | terms
        )

    def fill(self):
        name, symbol = self.one(*self.orders[-3:])
        date = self.one(*[self.date] * 5, markets.THIRD)
        slice_id = f"{date}/{self.stamp(self.one(0, -30))[11:16]}/{name}/{symbol}"
        self.lines.append({"type": "fill", "slice": slice_id, "quantity": self.one(0, 50, 400)})

    def fault(self):
        minutes = self.one(-60, -30, -30, 120, -600, 1440, 1e6)
        bar = {"timestamp": self.stamp(minutes), "symbol": self.one(*"ABCZ"), "volume": self.one(9e4, 9e7)}
        wrong_clock = {"type": "clock", "timestamp": self.stamp(1e4)}
        self.lines += self.one(
            [bar], [bar], [wrong_clock], [self.confirmation(-30)], [self.confirmation(0)], self.lines[-4:]
        )

    def rest(self):
        """Lines that were overtaken or come again, as after a restart, and then the rest of the day."""
        again = [
            line for line in self.lines[-6:] if not any(t.items() <= line.items() for t in NEWER_TERMS[2:])
        ]
        stale = [
            {"type": "change", "timestamp": self.stamp(-45), "id": name, "size": 7e5}
            for name, _ in self.orders
        ]
        described = {"type": "day", "date": self.date, "hours": "09:30-12:00"}
        rest = markets.buckets(self.bucket, 14, self.date)
        late = [line | {"timestamp": f"{line['timestamp']}:30"} if "type" in line else line for line in rest]
        return [*again, *stale[-4:], described, *late]


def records(words, lines):
    command = [sys.executable, "-m", "stmat", "live", *map(str, words)]
    text = "".join(f"{json.dumps(line)}\n" for line in lines)
    out = subprocess.run(command, input=text, text=True, capture_output=True, check=True).stdout
    return list(map(json.loads, out.splitlines()))


def slices(found):
    return {r["id"]: [r["quantity"], r["left"]] for r in found if r["type"] == "slice"}


def outcome(found):
    """What a desk gave from its start to the close, apart from its notices."""
    fields = {
        "slice": ["id", "quantity", "left", "side", "limit", "start"],
        "forecast": ["bucket", "symbol", "remaining"],
        "result": ["order", "symbol", "side", "size", "sent", "filled", "working"],
        "close": ["date", "kept", "bars", "outside"],
    }
    return {kind: list(map(list, markets.of(kind, found, *names))) for kind, names in fields.items()}


def write(folder, scratch):
    history = [line for date in markets.DATES[13:25] for b in range(14) for line in markets.bars(b, date)]
    pd.DataFrame(history).to_csv(scratch / "bars.csv", index=False)
    words = [scratch / "bars.csv", "--window", "12", "--calendar", "XNYS", "--auction", "bucket"]
    for seed in range(COUNT):
        feed = Feed(seed)
        state = folder / str(seed)
        try:
            sent = slices(
                records([*words, "--state", state, "--method", *FLAGS[seed % len(FLAGS)]], feed.lines)
            )
        except subprocess.CalledProcessError:
            # Version 2 stopped at some faults, and could not go on.
            shutil.rmtree(state)
            continue
        (state / "lock").unlink()
        shutil.rmtree(state / "days", ignore_errors=True)
        today = {name: figures for name, figures in sent.items() if name.startswith(feed.date)}
        (folder / f"{seed}.json").write_text(json.dumps({"sent": today}))


def without_owner(member):
    member.uname = member.gname = ""
    return member


def resume(folder, scratch):
    for path in folder.glob("*.json"):
        expected = {"sent": json.loads(path.read_text())["sent"], "rest": Feed(int(path.stem)).rest()}
        state = shutil.copytree(folder / path.stem, scratch / path.stem)
        # That release could not open every folder of version 2.
        with suppress(subprocess.CalledProcessError):
            expected["outcome"] = outcome(records(["--state", state], expected["rest"]))
        path.write_text(json.dumps(expected))
    with tarfile.open(f"{folder}.tar.xz", "w:xz") as archive:
        archive.add(folder, "faulty", filter=without_owner)
    shutil.rmtree(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        {"write": write, "resume": resume}[sys.argv[1]](Path(sys.argv[2]), Path(temporary))
