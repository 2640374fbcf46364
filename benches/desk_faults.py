"""Days of random faults on real bars, with the desk's invariants checked after every line.

python benches/desk_faults.py [RUNS]
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import markets
import numpy as np
import stmat

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.live.faults import CRASH_POINTS, INSTRUCTIONS, JUNK, ORDER_TERMS, FaultyRun

# Each market, with the last call for its closing auction, if that is a bucket of its own.
MARKETS = {"US auction": "15:49:00", "US thin": None, "Shanghai": None, "Korea": None, "Brazil": None}
DAYS = 3
SYMBOLS = 4


def fault(run: FaultyRun, rng: np.random.Generator) -> None:
    def one(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    name, column = one(*"abcd"), int(rng.integers(SYMBOLS))
    one(
        lambda: run.place(name, column, one(1e-5, 0.02, 0.5), one(*ORDER_TERMS), basket=one(True, False)),
        lambda: run.instruct(one(*INSTRUCTIONS), name, column, one(0, -60, 5, 4000)),
        lambda: run.report(one(0, 1, 2, 9), one(0, 0.4, 1, 100), one(None, True, False)),
        lambda: run.revise(column, one(0, 1, 3), one(0, 1, 1e6)),
        lambda: run.wrong_bars(one(1, 2, 300), one(1, 2, SYMBOLS)),
        lambda: run.junk(int(rng.integers(len(JUNK)))),
        lambda: one(
            lambda: run.crash_soon(int(rng.integers(len(CRASH_POINTS))), one(0, 3, 150)),
            lambda: run.resend(int(rng.integers(30))),
            lambda: run.renumber(int(rng.integers(30))),
            run.cut_power,
        )(),
    )()


def one_run(seed: int) -> Counter[str]:
    rng, name = np.random.default_rng(seed), list(MARKETS)[seed % len(MARKETS)]
    panel = markets.load(name).select(list(markets.load(name).symbols[:SYMBOLS]))
    first = int(rng.integers(30, len(panel) - DAYS))
    model = stmat.VolumeForecaster(str(rng.choice(["blend", "kalman", "sma"])), window=30).fit(panel[:first])
    fills = str(rng.choice(["assumed", "strict", "reported", "estimated"]))
    options = {"fills": fills, "grace": float(rng.choice([0, 30])), "numbered": bool(rng.integers(2))}
    with tempfile.TemporaryDirectory() as folder:
        run = FaultyRun(model, panel[first : first + DAYS], Path(folder), last_call=MARKETS[name], **options)
        while not run.is_over:
            for _ in range(rng.poisson(1.5)):
                fault(run, rng)
            absent = np.flatnonzero(rng.random(SYMBOLS) < rng.choice([0, 0, 0, 0.5, 1])).tolist()
            factor = float(rng.choice([1, 0, 1e4], p=[0.9, 0.05, 0.05]))
            run.trade_bucket(absent=absent, factor=factor, clock=rng.random() < 0.7)
        run.finish()
    return run.counts + Counter(days=DAYS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", stmat.exceptions.StmatWarning)
    total: Counter[str] = Counter()
    for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 100):
        try:
            total += one_run(seed)
        except AssertionError as error:
            error.add_note(f"The seed was {seed}.")
            raise
    print("No invariant was broken in", ", ".join(f"{count:,} {what}" for what, count in total.items()) + ".")
