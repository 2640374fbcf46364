"""What dates, events, ranges and the pre-market are worth: ``blend`` with them and without.

    python benches/special_days.py [--only NAME ...]

It needs STMAT_DATA.
"""

import argparse
from pathlib import Path

import markets
import numpy as np
import stmat
import study
from designs import Floats
from stmat.evaluation.result import record_of
from stmat.evaluation.scores.kinds import members

TEST_DAYS = {"US auction": 120, "US large": 250}
EVENT_KINDS = ("expiry", "third_friday", "month_end", "index_rebalance", "half_day", "year_end", "earnings")
HEADINGS = ["log RMSE", "on event days", "first bucket", "auction from midday"]


def event_days(result: stmat.BacktestResult) -> np.ndarray:
    groups = members(record_of(result))
    return np.any([~groups["all"], *(groups[kind] for kind in EVENT_KINDS if kind in groups)], axis=0)


def squared_errors(forecasts: Floats, volume: Floats) -> Floats:
    return np.log(np.where(forecasts > 0, forecasts, np.nan) / np.where(volume > 0, volume, np.nan)) ** 2


def auction_errors(panel: stmat.Panel, events: Path | None, days: int) -> Floats:
    """Short days are left out, since nothing tells the baseline of them."""
    forecasts = [
        markets.feed(day, panel, position, panel.shape[1] // 2).forecast()[-1]
        for position, day in markets.live_days("blend", panel, events, days)
    ]
    return squared_errors(np.array(forecasts), panel.volume[-days:, -1])[~panel.closed[-days:].any(axis=1)]


def row(name: str) -> list[str]:
    panel, days = markets.load(name), TEST_DAYS.get(name, 60)
    cases = [
        (stmat.Panel(panel.volume, panel.price, closed=panel.closed), None),
        (panel, markets.events(name)),
    ]
    results = [stmat.backtest(each, "blend", events=events, test_days=days) for each, events in cases]
    special, measures = event_days(results[-1]), []
    for result, case in zip(results, cases, strict=True):
        errors = squared_errors(result.forecasts["blend"], panel.volume[-days:])
        parts = [errors, errors.swapaxes(1, 2)[special], errors[:, 0]]
        parts += [auction_errors(*case, days)] if panel.auction else []
        measures.append([np.sqrt(np.nanmean(part)) for part in parts])
    cells = [f"{full:.3f} ({full / plain - 1:+z.1%})" for plain, full in zip(*measures, strict=True)]
    return [name, str(days), *cells, *[""] * (len(HEADINGS) - len(cells))]


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--only", nargs="+", choices=list(markets.PANELS), default=list(markets.PANELS))
    study.expect_warnings()
    rows = map(row, options.parse_args().only)
    study.show("blend, and against itself on volumes and prices alone", ["panel", "days", *HEADINGS], rows)
