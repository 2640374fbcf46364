"""Orders on real panels: the tables of tracking, impact and estimates in docs/accuracy.md.

    python benches/costs.py [--only PART ...] [--panels NAME ...] [--test-days 60]

It needs STMAT_DATA. The test days follow those on which benches/constants.py derives the constants.
"""

import argparse
from collections.abc import Iterable, Iterator
from typing import Any

import markets
import numpy as np
import pandas as pd
import stmat
import study
from designs import Floats
from stmat.evaluation.result import record_of
from stmat.evaluation.scores import vwap_error
from stmat.execution import PovSchedule, VwapSchedule

LEVEL = 0.8
WIDTHS = ("1min", "5min", "15min")
# Estimates are checked for so many of a panel's symbols, and those of POV orders on every so many days.
MOST_SYMBOLS, POV_EVERY = 40, 3


def vwap(names: list[str], days: int) -> None:
    found: list[dict[str, float]] = []

    def rows() -> Iterator[list[str]]:
        for name in names:
            found.append(_vwap_figures(markets.load(name), markets.events(name), days))
            yield [name, *_vwap_cells(found[-1])]

    study.show("VWAP orders on blend's forecasts", ["panel", *_VWAP_HEADING], rows())
    table = pd.DataFrame(found)
    for measure in ("tracking_bps", "excess_impact"):
        for other in ("tight", "static"):
            ratios = table[f"balanced {measure}"] / table[f"{other} {measure}"]
            print(
                f"{measure}, balanced over {other}: mean {ratios.mean():.3f}, "
                f"from {ratios.min():.3f} to {ratios.max():.3f} ({names[ratios.argmax()]})"
            )


def widths(_: list[str], days: int) -> None:
    def row(width: str) -> list[str]:
        panel = stmat.read_bars(markets.folder() / "us-thin-1min.parquet", calendar="XNYS", bucket=width)
        return [width, *_vwap_cells(_vwap_figures(panel, markets.events("US minute"), days))]

    study.show("The same on US minute, by the width of a bucket", ["width", *_VWAP_HEADING], map(row, WIDTHS))


_VWAP_HEADING = [
    *(f"tracking, bps: {name}" for name in ("static", "tight", "balanced")),
    *(f"excess impact: {name}" for name in ("static", "tight", "balanced")),
    "remaining volume, forecast over actual",
]


def _vwap_cells(figures: dict[str, float]) -> list[str]:
    return [
        *(f"{figures[f'{name} tracking_bps']:.2f}" for name in ("static", "tight", "balanced")),
        *(f"{figures[f'{name} excess_impact']:.1%}" for name in ("static", "tight", "balanced")),
        f"{figures['remaining']:.2f}",
    ]


def _vwap_figures(panel: stmat.Panel, events: Any, days: int) -> dict[str, float]:
    record = record_of(stmat.backtest(panel, ["blend"], events=events, test_days=days))
    assert record.sampled.step == 1
    points = vwap_error.pacing_frontier(record, "blend").loc[["static", "tight", "balanced"]]
    figures = {f"{name} {measure}": value for (name, measure), value in points.stack().items()}
    # Summed over all days, times of day and symbols, with each symbol in units of its own daily volume.
    _, coming, later, *_ = np.moveaxis(np.array(record.logs["blend"]), 1, 0)
    actual = record.scored_volume[:, ::-1].cumsum(axis=1)[:, ::-1]
    # As in tracking, a day does not count if the market shut without notice.
    foreseen = (record.known_closed | ~record.test.closed).all(axis=1)[:, None, None]
    scored = foreseen & (actual[:, :1] > 0) & (coming + later > 0)
    totals = [np.sum(x, axis=(0, 1), where=scored) for x in (coming + later, actual)]
    return figures | {"remaining": float(np.mean(totals[0][totals[1] > 0] / totals[1][totals[1] > 0]))}


def estimates(names: list[str], days: int) -> None:
    heading = ["panel", "price risk", "POV finish", "without its two ends"]
    rows = ([name, *_coverage(name, days)] for name in names)
    study.show(f"Coverage of the estimates at a level of {LEVEL:.0%}", [*heading, "its width, minutes"], rows)


def _coverage(name: str, days: int) -> list[str]:
    """Orders are placed at the open, and after a third and two thirds of the day. Every slice is filled."""
    panel = markets.load(name)
    panel = markets.thinned(panel, MOST_SYMBOLS)
    found: dict[type, list[Floats]] = {VwapSchedule: [], PovSchedule: []}
    for position, day in markets.live_days("blend", panel, markets.events(name), days):
        prices = pd.DataFrame(panel.price[position - 5 : position + 1].reshape(-1, panel.shape[2])).ffill()
        standing = prices.to_numpy()[-panel.shape[1] - 1 :]
        traded = np.nansum(panel.volume[position], axis=0) > 0
        for order, first, estimate, slices in _traded(day, panel, position):
            if isinstance(order, PovSchedule):
                outcome = _finish(estimate, slices, order.left, panel.buckets)
            else:
                paid = np.nansum(slices * standing[1:], axis=0) / slices.sum(axis=0)
                outcome = estimate["risk_bps"].to_numpy() - 1e4 * np.abs(paid / standing[first] - 1)
            found[type(order)].append(outcome[..., traded])
    margin = np.concatenate(found[VwapSchedule])
    lower, actual, upper = np.concatenate(found[PovSchedule], axis=1)
    return [
        f"{np.mean(margin[~np.isnan(margin)] >= 0):.1%}",
        f"{np.mean((lower <= actual) & (actual <= upper)):.1%}",
        f"{np.mean((lower < actual) & (actual < upper)):.1%}",
        f"{np.median(upper - lower + 1) * (panel.bucket_width / pd.Timedelta('1min')):.0f}",
    ]


def _traded(day: Any, panel: stmat.Panel, position: int) -> list[tuple[Any, int, pd.DataFrame, Floats]]:
    """Each order with its first bucket, its estimate when it was placed, and its slices."""
    trading, placed = np.flatnonzero(~day.closed), []
    for bucket, volumes in enumerate(panel.volume[position]):
        if bucket in trading[[0, len(trading) // 3, 2 * len(trading) // 3]]:
            for order in _orders(day, with_pov=position % POV_EVERY == 0):
                placed.append((order, bucket, order.estimate(LEVEL)))
        for order, *_ in placed:
            order.next_slice()
        markets.feed(day, panel, position, bucket + 1)
        for order, *_ in placed:
            order.observe(volumes)
    return [(order, first, estimate, order._blotter.ledger.sent) for order, first, estimate in placed]


def _orders(day: Any, *, with_pov: bool) -> Iterable[Any]:
    yield VwapSchedule(day)
    if with_pov:
        # At this rate it needs half of the volume that is expected.
        yield PovSchedule(day, size=np.maximum(0.05 * day.forecast("mean").sum(axis=0), 1e-9), rate=0.1)


def _finish(estimate: pd.DataFrame, slices: Floats, left: Floats, buckets: pd.Index) -> Floats:
    """The interval's lower end, the actual finish and the upper end. Not done counts as after the close."""
    lower, upper = (buckets.get_indexer(estimate[end]) for end in ("finish_lower", "finish_upper"))
    last = len(slices) - 1 - (slices[::-1] > 0).argmax(axis=0)
    ends = np.array([lower, np.where(left > 1e-9 * slices.sum(axis=0), -1, last), upper], dtype=float)
    return np.where(ends < 0, len(buckets), ends)


PARTS = {part.__name__: part for part in (vwap, widths, estimates)}

if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    options.add_argument("--panels", nargs="+", choices=list(markets.PANELS), default=list(markets.PANELS))
    options.add_argument("--test-days", type=int, default=60)
    arguments = options.parse_args()
    study.expect_warnings()
    for part in arguments.only:
        PARTS[part](arguments.panels, arguments.test_days)
