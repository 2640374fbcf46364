"""Orders that follow the market's volume, on real panels: the table of participation in docs/accuracy.md.

    python benches/participation.py [--panels NAME ...] [--test-days 60]

It needs STMAT_DATA. Each panel has up to 30 symbols, and blend is fitted on every fifth day.
"""

import argparse

import markets
import numpy as np
import stmat
import study
from designs import Floats
from stmat.evaluation.result import record_of
from stmat.evaluation.scores.tables import ratio

RATE = 0.1
POV_SIZE = 0.03
ORDERS = {
    # These two are too large to finish, so their cap binds all day.
    "actual": {"size": 1.0, "cap": RATE},
    "forecast": {"size": 1.0, "cap": RATE, "cap_basis": "forecast"},
    "close": {"algorithm": "close", "size": 0.02, "cap": RATE},
}
HEADING = [
    "panel",
    "POV error: forecast",
    "market",
    "over the cap: forecast",
    "actual",
    "its participation",
    "close: filled",
    "over its cap",
]


def figures(name: str, days: int) -> list[float]:
    panel = markets.thinned(markets.load(name), 30)
    # Every slice counts as filled, so that it is the order which keeps its cap, and not the simulated venue.
    orders = {order: terms | {"fills": "assumed"} for order, terms in ORDERS.items()}
    options = {
        "events": markets.events(name),
        "test_days": days,
        "refit": 5,
        "target": "mean",
        "orders": orders,
    }
    result = stmat.backtest(panel, ["blend"], **options)
    errors = [
        result.pov(RATE, size=POV_SIZE, start=0, pacing=pacing, by_symbol=False)["participation_abs"].item()
        for pacing in ("forecast", "market")
    ]
    record = record_of(result)
    volume = record.scored_volume
    foreseen = (record.known_closed | ~record.test.closed).all(axis=1)
    scored = (volume.sum(axis=1) > 0) & foreseen[:, None]
    fills = record.compared_fills["blend"]
    rates = {order: _participation(fills[order], volume, order == "close")[scored] for order in ORDERS}
    filled = ratio(fills["close"].sum(axis=1), record.compared_sizes["blend"]["close"])[scored]
    over = {order: float(np.mean(rate > 1.02 * RATE)) for order, rate in rates.items()}
    return [
        *errors,
        over["forecast"],
        over["actual"],
        rates["actual"].mean(),
        np.nanmean(filled),
        over["close"],
    ]


def _participation(fills: Floats, volume: Floats, from_first_slice: bool) -> Floats:
    counted = volume * (fills.cumsum(axis=1) > 0) if from_first_slice else volume
    return np.asarray(fills.sum(axis=1) / np.maximum(counted.sum(axis=1), 1e-9))


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--panels", nargs="+", choices=list(markets.PANELS), default=list(markets.PANELS))
    options.add_argument("--test-days", type=int, default=60)
    arguments = options.parse_args()
    study.expect_warnings()
    found = {name: figures(name, arguments.test_days) for name in arguments.panels}
    study.show(
        f"Orders at {RATE:.0%}", HEADING, ([name, *map("{:.1%}".format, row)] for name, row in found.items())
    )
    ratios = [row[1] / row[0] for row in found.values()]
    print(f"POV error, market over forecast: mean {np.mean(ratios):.2f}, at most {max(ratios):.2f}")
