"""The methods on real panels: tables of docs/accuracy.md.

    python benches/accuracy.py [--only NAME ...] [--test-days 60]

It needs STMAT_DATA.
"""

import argparse
from typing import Any

import boosted
import markets
import numpy as np
import stmat
import study
from designs import Floats
from special_days import EVENT_KINDS
from stmat.volume.from_panel import start_of, whole_day_from
from stmat.volume.names import METHODS

DESK = ["adj_sma", "yw", "kalman", "blend"]
COVERAGE_PANELS = ("US auction", "US large", "US thin", "Shanghai", "Moscow")
INTRADAY_MODEL = {"AAPL": 0.2083, "FDX": 0.2836}


def errors(days: int) -> None:
    """A row as soon as each panel is done."""
    heading = ["panel", *DESK, "LightGBM", "blend against kalman (p)", "with refit=5"]
    study.show("Log RMSE one bucket ahead", heading, (_row(name, days) for name in markets.PANELS))


def _row(name: str, days: int) -> list[str]:
    panel, events = markets.load(name), markets.events(name)
    result = stmat.backtest(panel, DESK, events=events, test_days=days)
    losses, test = result.summary()["log_rmse"], result.compare("kalman").loc["blend"]
    rarely = (
        stmat.backtest(panel, "blend", events=events, test_days=days, refit=5).summary()["log_rmse"].item()
    )
    return [
        name,
        *(f"{losses[method]:.3f}" for method in DESK),
        f"{boosted.log_rmse(panel, events, days):.3f}",
        f"{test['change']:+z.1%} ({test['p_value']:.1g})",
        f"{rarely / losses['blend'] - 1:+z.2%}",
    ]


def paper(days: int) -> None:
    names = ("India", *markets.SINGLE_STOCKS)
    tables = [stmat.backtest(markets.load(name), METHODS, test_days=days).summary() for name in names]
    india = tables[0]
    rows = [
        [
            method,
            *(f"{t.log_rmse[method]:.3f} / {t.mape[method]:.3g}" for t in tables),
            f"{india.vwap_error_bps[method]:.1f}",
            f"{india.pov_participation[method]:.1%}",
        ]
        for method in METHODS
    ]
    heading = ["method", *names, "India: the paper's VWAP error, bps", "India: its POV error"]
    study.show("Every method: log RMSE / MAPE", heading, rows)


def coverage(days: int) -> None:
    title = "Coverage of blend's 90% intervals, %: next bucket / close / volume left"
    rows = ([name, *_coverage(name, 2 * days)] for name in COVERAGE_PANELS)
    study.show(title, ["panel", "other days", "event days"], rows)


def _coverage(name: str, days: int) -> list[str]:
    """From nine times of day, on every event day and every fifth of the others."""
    panel, counts = markets.load(name), np.zeros((2, 2, 3))
    for position, day in markets.live_days("blend", panel, markets.events(name), days):
        dummies, special = day._context.dummies, np.zeros(panel.shape[2], dtype=bool)
        for kind in set(dummies.kinds) & set(EVENT_KINDS):
            special[dummies.symbols.get(kind, slice(None)),] = True
        groups = [~special & (position % 5 == 0), special]
        for bucket in np.linspace(0, panel.shape[1] - 1, 9).round().astype(int) if np.any(groups) else ():
            hits = _hits(markets.feed(day, panel, position, bucket), panel.volume[position, bucket:])
            counts += np.einsum("hkj,gj->ghk", hits, groups)
    return [" / ".join(f"{share:.0f}" for share in 100 * hits / trials) for hits, trials in counts]


def _hits(day: Any, rest: Floats) -> Floats:
    """Hits and trials, by kind of interval and symbol."""
    lower, upper = day.interval(0.9)
    total = rest[~day.closed[day.n_observed :]].sum(axis=0)
    cases = [
        (rest[0], lower[0], upper[0]),
        (rest[-1], lower[-1], upper[-1]),
        (total, *day.remaining_interval(0.9)),
    ]
    hits = [(least <= actual) & (actual <= most) & (actual > 0) for actual, least, most in cases]
    return np.array([hits, [actual > 0 for actual, _, _ in cases]], dtype=float)


def outliers(days: int) -> None:
    heading = [
        "panel",
        "real bars held, per 10,000",
        "still held a bar later",
        "prints of 100 times that are held",
    ]
    study.show("blend's outlier filter", heading, ([name, *_outliers(name, days)] for name in markets.PANELS))


def _outliers(name: str, days: int) -> list[str]:
    """Each day runs twice: as it was, and with one bad print in each of a quarter of its symbols."""
    panel, rng, counts = markets.load(name), np.random.default_rng(0), np.zeros(5)
    model, weights = (
        stmat.VolumeForecaster().fit(panel[:-days], events=markets.events(name)),
        np.ones(panel.shape[1]),
    )
    for position in range(len(panel) - days, len(panel)):
        today = panel[position : position + 1]
        symbols = rng.permutation(panel.shape[2])[: max(panel.shape[2] // 4, 1)]
        bad, volume = (rng.integers(panel.shape[1], size=len(symbols)), symbols), today.volume.copy()
        volume[0][bad] *= 100
        faulty = whole_day_from(start_of(model, today), today._replace(_volume=volume), weights)
        real = whole_day_from(day := start_of(model, today), today, weights)
        traded = today.volume[0] > 0
        counts += [
            x.sum() for x in (traded, real.held_at_first, real.held, traded[bad], faulty.held_at_first[bad])
        ]
        model = day.close()
    return [*(f"{1e4 * held / counts[0]:.1f}" for held in counts[1:3]), f"{counts[4] / counts[3]:.0%}"]


def peer(_: int) -> None:
    rows = [
        [
            name,
            f"{mape:.4f}",
            *(f"{_fitted_once(method, markets.load(name)):.4f}" for method in ("kalman", "blend")),
        ]
        for name, mape in INTRADAY_MODEL.items()
    ]
    study.show(
        "MAPE on the last 20 days, fitted once on the rest",
        ["stock", "intradayModel", "kalman", "blend"],
        rows,
    )


def _fitted_once(method: str, panel: stmat.Panel) -> float:
    model, misses = stmat.VolumeForecaster(method, window=len(panel) - 20).fit(panel[:-20]), []
    for volume in panel.volume[-20:]:
        day = model.start_day()
        for volumes in volume:
            misses.append(abs(day.forecast(steps=1)[0] / volumes - 1))
            day.observe(volumes)
        model = day.close(refit=False)
    return float(np.nanmean(misses))


PARTS = {part.__name__: part for part in (errors, paper, coverage, outliers, peer)}

if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    options.add_argument("--test-days", type=int, default=60)
    arguments = options.parse_args()
    study.expect_warnings()
    for name in arguments.only:
        PARTS[name](arguments.test_days)
