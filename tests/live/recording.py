"""Faulty feeds on a simulated market, with the records that a desk gave for them.

Programs are written against those records, and a journal must replay to them, so no change to them should be
an accident. After one that is meant, record them again: python -m tests.live.recording
"""

import json
import lzma
import re
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import stmat

from tests.live import markets
from tests.live.faults import JUNK

FILE = Path(__file__).with_name("recorded.json.xz")
RESTART = "restart"
FIGURE = re.compile(r"\d+\.\d+(?:e[-+]\d+)?")
# The plain market has no calendar, and trades in fractions, as a coin does.
PLAIN_UNIT = 2.0**-22
OPTIONS = [
    {"fills": "strict"},
    {"fills": "estimated", "grace": 30},
    {"fills": "assumed", "cutoff_margin": 1500},
    {"fills": "reported", "feed_label": "end", "curve": True, "target": "mean"},
]
METHODS = {"auction": "kalman", "auction without intervals": "adj_sma", "plain": "kalman"}
RUNS = [(market, options) for market in METHODS for options in OPTIONS]


@cache
def panel(market):
    whole = markets.panel()
    if market != "plain":
        return whole
    labels = {"days": whole.days, "buckets": whole.buckets[:-1], "symbols": whole.symbols}
    return stmat.Panel(whole.volume[:, :-1] * PLAIN_UNIT, whole.price[:, :-1], **labels)


@cache
def model(market):
    return stmat.VolumeForecaster(METHODS[market], window=20).fit(panel(market)[: markets.HISTORY])


class Player:
    """A desk in a folder, which is opened again at the line ``RESTART``."""

    def __init__(self, market, options, folder):
        self.folder = folder
        self.desk = stmat.live.Desk(model(market), state=folder, **options)

    def play(self, line):
        if line != RESTART:
            return self.desk.handle(line)
        self.desk.close()
        self.desk = stmat.live.Desk(state=self.folder)
        return self.desk.start()

    def executions(self):
        self.desk.close()
        trails = sorted(self.folder.glob("days/*/records.jsonl"))
        found = [json.loads(line) for path in trails for line in path.read_text().splitlines()]
        return markets.of("execution", found)


class Feed:
    """It draws two days of lines, and plays them."""

    def __init__(self, seed, folder):
        self.market, self.options = RUNS[seed]
        self.rng = np.random.default_rng(seed)
        self.player = Player(self.market, self.options, folder)
        self.panel = panel(self.market)
        self.is_numbered = seed % 3 == 0
        self.sequence = 0
        self.steps = []
        self.slices = []
        self.names = ["none"]

    def run(self):
        for self.day in range(markets.HISTORY, markets.HISTORY + 2):
            midnight = self.panel.days[self.day]
            self.now = midnight + pd.Timedelta(self.one("8h", "9h10min"))
            self.maybe(0.9, self.clock)
            self.maybe(0.4, self.describe)
            for _ in range(4):
                self.order()
            for bucket, label in enumerate(self.panel.buckets):
                self.bucket = bucket
                self.trade(midnight + pd.Timedelta(f"{label}:00"))
            self.now = midnight + pd.Timedelta("16h20min")
            self.maybe(0.5, self.order)
            self.maybe(0.5, self.instruct)
            self.now += pd.Timedelta("1h")
            self.maybe(0.8, self.clock)
        return {"steps": self.steps, "executions": self.player.executions()}

    def trade(self, start):
        self.now = start + pd.Timedelta(seconds=self.options.get("grace", 0))
        self.maybe(0.8, self.clock)
        events = [self.order, self.instruct, self.instruct, self.fill, self.fill, self.fill, self.fault]
        for _ in range(self.rng.poisson(4)):
            self.now += pd.Timedelta(seconds=self.one(0, 20, 300, 400))
            self.one(*events)()
        for column in range(3):
            if self.rng.random() > 0.1:
                self.bar(start, column, self.one(*[1] * 12, 0, 0.3, 300, None))
        self.maybe(0.3, lambda: self.send({"type": "status"} | self.one({}, {"id": self.name()})))

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self, probability, action):
        if self.rng.random() < probability:
            action()

    def name(self):
        return self.one(*self.names[-6:])

    def stamp(self, minutes=0):
        return str(self.now + pd.Timedelta(minutes=minutes))

    def send(self, line):
        if isinstance(line, dict):
            self.sequence += self.one(*[1] * 50, 3)
            line = json.dumps(line | ({"seq": self.sequence} if self.is_numbered else {}))
        found = self.player.play(line)
        self.slices += markets.of("slice", found)
        self.steps.append([line, found])

    def clock(self):
        self.send({"type": "clock", "timestamp": self.stamp()})

    def bar(self, start, column, factor):
        volume = None if factor is None else factor * self.panel.volume[self.day, self.bucket, column]
        price = round(self.panel.price[self.day, self.bucket, column], 2)
        if "feed_label" in self.options:
            start += pd.Timedelta("30min" if self.bucket < 13 else "1min")
        prices = self.one({"price": price}, {"high": price + 1, "low": price - 0.5, "close": price}, {})
        self.send({"timestamp": str(start), "symbol": "ABC"[column], "volume": volume} | prices)

    def describe(self):
        terms = self.one({"hours": "09:30-13:00"}, {"splits": {"B": 2}}, {"add": {"D": 1e6}}, {"drop": ["D"]})
        self.send({"type": "day", "date": self.stamp()[:10]} | terms)

    def size(self, symbol):
        usual = self.panel.select([symbol]).volume[0].sum()
        return float(f"{usual * self.one(2e-4, 0.01, 0.04, 0.3):.3g}")

    def end(self):
        later = self.panel.days[self.day + self.one(1, 2)]
        return self.one(self.stamp(70)[11:16], self.stamp(200)[11:16], f"{later:%F}", f"{later:%F} 11:10")

    def order(self):
        lot = 1e-4 if self.market == "plain" else 100
        cap = {"cap": self.one(0.02, 0.1)}
        symbols = self.one("A", "B", "C", "AB", "CA", "ABC")
        sizes = {symbol: self.size(symbol) for symbol in symbols}
        terms = self.one(
            {},
            cap,
            cap | {"cap_basis": "forecast"},
            {"pacing": "tight"},
            {"rate": 0.05},
            {"rate": 0.1, "pacing": "forecast"},
            {"urgency": 3} | self.one({}, cap),
            {"algorithm": "twap"} | self.one({}, {"randomise": 0.3}, {"randomise": 0.5, "seed": 4}, cap),
            {"algorithm": "twap", "min_slice": 20 * lot},
            {"algorithm": "close"} | self.one({}, cap, cap),
        )
        terms |= self.one({}, {"lot": lot}) | self.one({}, {"end": self.end()})
        terms |= self.one({}, {}, {"start": "now"}, {"start": self.stamp(45)[11:16], "partial": True})
        terms |= self.one({}, {}, {}, {}, {"auction": self.one(True, False)})
        if len(symbols) > 1 and self.one(True, False):
            sizes[symbols[0]] *= -1
            terms |= self.one({}, {"balance": 0.02}, {"balance": 0.1})
        else:
            side = {"side": self.one("buy", "sell")}
            terms |= self.one({}, side, side | {"limit": dict.fromkeys(symbols, 60)})
        self.names.append(self.one(*[f"o{len(self.names)}"] * 8, self.name()))
        stamp = self.stamp(self.one(*[0] * 8, 100))
        self.send({"type": "order", "timestamp": stamp, "id": self.names[-1], "size": sizes} | terms)

    def instruct(self):
        symbol = self.one(*"ABC")
        changes = [{"size": self.size(symbol)}, {"size": {symbol: 0}}, {"end": self.end()}, {"rate": 0.2}]
        changes += [{"cap": 0.2}, {"auction": self.one(True, False)}, {"limit": self.one(None, 70)}]
        line = self.one(
            *({"type": "change", "id": self.name()} | change for change in changes),
            *({"type": kind, "id": self.name()} for kind in ("cancel", "pause", "resume", "resume")),
            {"type": self.one("halt", "resume", "resume")} | self.one({}, {"symbol": symbol}),
            {"type": "resume"} | self.one({}, {"symbol": symbol}),
        )
        self.send(line | {"timestamp": self.stamp(self.one(0, 0, 0, 0, -10, 70, 1440))})

    def fill(self):
        if self.slices:
            found = self.one(*self.slices[-8:])
            quantity = float(f"{found['quantity'] * self.one(0, 0.4, 0.4, 0.9, 1.2, 9):.4g}")
            for _ in range(self.one(1, 1, 2)):
                line = {"type": "fill", "slice": found["id"], "quantity": self.one(quantity, quantity / 2)}
                line |= self.one({}, {"price": 50}, {"price": 65}, {"price": "?"})
                line |= self.one({}, {"final": True}, {"final": False})
                self.send(line | self.one({}, {"timestamp": self.stamp(self.one(0, -5))}))

    def fault(self):
        earlier = self.now.floor("30min") - pd.Timedelta(minutes=self.one(0, 30, 60))
        confirm = {"type": "confirm", "timestamp": str(earlier), "symbol": self.one(*"ABC")}
        junk = self.one(*JUNK).replace("NOW", self.stamp()).replace("NEXT", self.stamp(30))
        self.one(
            lambda: self.bar(earlier, self.one(0, 1, 2), self.one(0.5, 300)),
            lambda: self.bar(self.now + pd.Timedelta(self.one("2h", "1D", "-9h")), self.one(0, 1, 2), 1),
            lambda: self.send(confirm),
            lambda: self.send(junk.replace("SYMBOL", "A")),
            lambda: self.send(f"{self.stamp()},{self.one('B', 'Z')},0.01"),
            lambda: self.send(RESTART),
            self.resend,
        )()

    def resend(self):
        lines = [line for line, _ in self.steps[-self.one(1, 5, 15) :] if line != RESTART]
        counts_again = self.is_numbered and self.one(True, False)
        self.sequence *= not counts_again
        self.maybe(0.5, lambda: self.send(RESTART))
        for line in lines:
            self.send(json.loads(line) if counts_again and '"seq"' in line else line)


def same(found, expected):
    if isinstance(expected, dict):
        return found.keys() == expected.keys() and all(same(found[key], expected[key]) for key in expected)
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(same, found, expected))
    if isinstance(expected, float):
        return abs(found - expected) <= 1e-4 * abs(expected) + 1e-12
    if isinstance(expected, str) and isinstance(found, str) and found != expected:
        # A notice can quote a quantity in full.
        figures = [list(map(float, FIGURE.findall(text))) for text in (found, expected)]
        return FIGURE.split(found) == FIGURE.split(expected) and same(*figures)
    return found == expected


def recorded():
    return json.loads(lzma.decompress(FILE.read_bytes()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        text = json.dumps([Feed(seed, Path(scratch, str(seed))).run() for seed in range(len(RUNS))])
    rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.6g}"))
    FILE.write_bytes(lzma.compress(json.dumps(rounded).encode()))
