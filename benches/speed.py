"""stmat's speed, each row a ratio within this run. Run it on an otherwise idle Linux machine.

    python benches/speed.py [--only NAME ...] [--baseline FOLDER]

The rows on real bars need STMAT_DATA. FOLDER holds another build of the package, to check a change against.
With STMAT_NUM_THREADS=1 and OPENBLAS_NUM_THREADS=1 the times are processor times, for a busy machine.
To time AVX2 on a machine with AVX-512, set STMAT_VECTORS=avx2 and OPENBLAS_CORETYPE=Haswell.
"""

import argparse
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import designs
import markets
import numpy as np
import stmat
import study
import versus
from statsmodels.tsa.api import VAR
from stmat._base import native
from threadpoolctl import threadpool_limits

Row = tuple[str, str, str, str, str]
TOL = 1e-6


def seconds(*works: Callable[[], object], rounds: int = 5, repeats: int = 1) -> list[float]:
    """Medians over rounds in which the works take turns."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            # The threads of the work before may still be spinning.
            time.sleep(0.15)
            for _ in range(repeats):
                start, result = versus.CLOCK(), work()
                taken.append(result if isinstance(result, versus.Elapsed) else versus.CLOCK() - start)
                del result
    return [statistics.median(taken) for taken in times]


def against_numpy(
    ours: Callable[[], object], theirs: Callable[[], object], **options: int
) -> tuple[float, float]:
    """The baseline gets the better of one BLAS thread and all of them."""
    with threadpool_limits(1):
        (serial,) = seconds(theirs, **options)
    own, threaded = seconds(ours, theirs, **options)
    return own, min(serial, threaded)


def shown(duration: float) -> str:
    return f"{duration:.3g} s" if duration >= 1 else f"{1e3 * duration:.3g} ms"


def faster(work: str, baseline: str, own: float, other: float) -> Row:
    return work, baseline, shown(own), shown(other), f"{other / own:.3g} times as fast"


def slower(work: str, baseline: str, own: float, other: float) -> Row:
    return work, baseline, shown(own), shown(other), f"{own / other:.3g} times the time"


def real_windows() -> designs.Floats:
    """Four of 60 days, for five symbols."""
    volume = markets.load("US thin").volume[-240:]
    liquid = np.argsort(-(volume > 0).sum(axis=(0, 1)), kind="stable")[:5]
    logs = np.log(np.where(volume > 0, volume, np.nan)[:, :, liquid]).reshape(4, 60, 78, 5)
    return np.ascontiguousarray(np.nan_to_num(logs - np.nanmean(logs, axis=1, keepdims=True)))


def causal_fit() -> Iterator[Row]:
    windows = real_windows()
    model = stmat.BandedAR((4, 2), causal=True, tol=TOL)
    for x in windows:
        assert model.fit(x).objective < baselines.causal_banded(x, (4, 2), TOL) * (1 + 1e-8)
    own, other = against_numpy(
        lambda: [model.fit(x) for x in windows],
        lambda: [baselines.causal_banded(x, (4, 2), TOL) for x in windows],
        repeats=3,
    )
    yield faster("causal banded fit, 78 x 5, 60 real days", "NumPy on the same frames", own / 4, other / 4)


def long_fit() -> Iterator[Row]:
    x = designs.banded(np.random.default_rng(0), (30, 30), 5000).x
    times = against_numpy(
        partial(stmat.BandedAR().fit, x), partial(baselines.covariances, x.reshape(5000, -1))
    )
    yield slower("banded fit, 30 x 30, n = 5000", "NumPy's two covariance products", *times)


def wide_fit() -> Iterator[Row]:
    model, rng = stmat.BandedAR((4, 2), causal=True, tol=0, max_iter=20), np.random.default_rng(0)
    fits = [partial(model.fit, rng.standard_normal((60, 78, symbols))) for symbols in (3000, 300)]
    yield slower("banded fit, 20 sweeps, 78 x 3000, 60 days", "300 symbols", *seconds(*fits, rounds=3))


def rss_search() -> Iterator[Row]:
    x = designs.banded(np.random.default_rng(0), (20, 20), 1000).x

    def ours() -> Any:
        return native.Moments.banded(x - x.mean(axis=0), "yule-walker", (4, 4), False).rss_grid()

    np.testing.assert_allclose(ours(), baselines.rss_grid(x, 4), rtol=1e-6)
    times = against_numpy(ours, partial(baselines.rss_grid, x, 4), rounds=3)
    yield faster("RSS search, 20 x 20, n = 1000, K = 4", "SciPy Cholesky per row and band", *times)


def mar_fit() -> Iterator[Row]:
    x = designs.banded(np.random.default_rng(0), (10, 10), 1000, (9, 9), contemporaneous="absent").x
    ours = partial(stmat.MatrixAR(tol=TOL).fit, x)
    np.testing.assert_allclose(designs.product(ours(), 1), baselines.mar_on_moments(x, TOL), atol=10 * TOL)
    work = "MAR least squares, 10 x 10, n = 1000"
    yield faster(
        work,
        "NumPy on the data",
        *against_numpy(ours, partial(baselines.mar_on_data, x, TOL), repeats=9),
    )
    yield faster(
        work,
        "NumPy on moment tensors",
        *against_numpy(ours, partial(baselines.mar_on_moments, x, TOL), repeats=9),
    )
    yield faster(work, "statsmodels' VAR", *against_numpy(ours, lambda: VAR(x.reshape(1000, -1)).fit(1)))


def kalman_fit() -> Iterator[Row]:
    panel = markets.load("AAPL")[:104]
    anomalies = np.log(panel.volume) - np.log(panel.volume).mean(axis=0)
    peer = baselines.Kalman(anomalies[:, :, 0])
    theirs = partial(peer.fit, disp=False, return_params=True, maxiter=200)
    assert peer.loglike(native.kalman_fit(anomalies)[0]) > peer.loglike(theirs()) - 0.05
    times = against_numpy(
        partial(stmat.VolumeForecaster("kalman", window=104).fit, panel), theirs, repeats=3, rounds=3
    )
    yield faster("Kalman fit, 26 buckets x 104 real days", "statsmodels' state space", *times)


def threads() -> Iterator[Row]:
    panel = stmat.simulate_market(days=120, symbols=12, buckets=78)

    def run(count: int) -> None:
        stmat.set_num_threads(count)
        stmat.backtest(panel, ["blend"], progress=False)
        stmat.set_num_threads(None)

    with threadpool_limits(1):
        times = seconds(partial(run, 2), partial(run, 1), rounds=3)
    yield faster("backtest of blend, 78 x 12, 60 days, two threads", "one thread", *times)


def refits() -> Iterator[Row]:
    panel = stmat.simulate_market(days=120, symbols=200, buckets=26)
    runs = (partial(stmat.backtest, panel, ["blend"], refit=refit, progress=False) for refit in (5, 1))
    yield faster("backtest of blend, 26 x 200, 60 days, refit=5", "refit=1", *seconds(*runs, rounds=3))


def measure_market(symbols: int) -> dict[str, float]:
    """In a process of its own, whose peak memory includes the simulated panel."""
    study.expect_warnings()
    panel = stmat.simulate_market(days=61, symbols=symbols, buckets=78)
    assert panel.price is not None
    blend = partial(stmat.VolumeForecaster("blend").fit, panel[:-1])
    found = {"blend": seconds(blend)[0]}
    model = blend()
    for name, steps in (("next", 1), ("rest", None)):
        day, start = model.start_day(), time.perf_counter()
        for volumes, prices in zip(panel.volume[-1], panel.price[-1], strict=True):
            day.observe(volumes, prices)
            day.forecast(steps=steps)
        found[name] = (time.perf_counter() - start) / 78
    return found | {"GiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}


def whole_market() -> Iterator[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        small, large = pool.map(measure_market, (300, 3000))
    yield slower("blend fit, 78 x 3000, 60 days", "300 symbols", large["blend"], small["blend"])
    yield "peak memory of that fit", "", f"{large['GiB']:.2f} GiB", "", ""
    for name, work in (("next", "the next forecast"), ("rest", "the rest of the day")):
        yield faster(f"a live bucket and {work}, 3000 symbols", "one refit", large[name], large["blend"])


def scoring() -> Iterator[Row]:
    def tables(symbols: int) -> Callable[[], object]:
        panel = stmat.simulate_market(days=80, symbols=symbols, buckets=26)

        def run() -> object:
            result = stmat.backtest(panel, ["sma", "adj_sma"], window=22, test_days=20, progress=False)
            order = stmat.order_variables(panel.volume)
            return order, result.summary(), result.volume_error(), result.vwap_error(), result.pov()

        return run

    times = seconds(tables(3000), tables(300), rounds=3)
    yield slower("ordering, replay and tables, 26 x 3000, 20 days", "300 symbols", *times)


def weighted_fits() -> Iterator[Row]:
    x = designs.banded(np.random.default_rng(0), (30, 30), 2000).x
    models = {
        "IV": stmat.BandedAR(method="iv"),
        "separable QML": stmat.BandedAR(method="qml", covariance="separable"),
    }
    *times, plain = seconds(
        *(partial(model.fit, x) for model in (*models.values(), stmat.BandedAR())), rounds=1
    )
    for name, own in zip(models, times, strict=True):
        yield slower(f"{name}, 30 x 30, n = 2000", "Yule-Walker", own, plain)


def _against(baseline: Path, title: str, work: Any, shape: tuple[int, int, int], **options: object) -> Row:
    panel = stmat.simulate_market(days=shape[0], buckets=shape[1], symbols=shape[2])
    with versus.both(baseline, work, volume=panel.volume, price=panel.price, **options) as works:
        return faster(
            title, "the other build", *seconds(*works, repeats=5 if work is versus.blend_fit else 1)
        )


def small_backtest(baseline: Path) -> Iterator[Row]:
    yield _against(baseline, "backtest of blend, 78 x 12, 60 days", versus.backtest, (120, 78, 12), refit=1)


def large_backtest(baseline: Path) -> Iterator[Row]:
    for buckets in (26, 78):
        title = f"backtest of blend, {buckets} x 200, 60 days, with refit=5 where there is one"
        yield _against(baseline, title, versus.backtest, (120, buckets, 200), refit=5)


def small_fit(baseline: Path) -> Iterator[Row]:
    for buckets in (26, 78):
        yield _against(baseline, f"blend fit, {buckets} x 5, 104 days", versus.blend_fit, (104, buckets, 5))


def live_day(baseline: Path) -> Iterator[Row]:
    panel = stmat.simulate_market(days=22, symbols=3000, buckets=78)
    with versus.both(baseline, versus.live_day, volume=panel.volume, price=panel.price) as works:
        times = (taken / 78 for taken in seconds(*works))
        yield slower("a live bucket and its VWAP slices, 3000 symbols", "the other build", *times)


def wide_sweeps(baseline: Path) -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal((60, 78, 3000))
    with versus.both(baseline, versus.wide_fit, x=x) as works:
        yield faster(
            "banded fit, 20 sweeps, 78 x 3000, 60 days", "the other build", *seconds(*works, rounds=9)
        )


def ratio_search(baseline: Path) -> Iterator[Row]:
    x = designs.banded(np.random.default_rng(0), (30, 30), 1000).x
    for limit, rounds in ((4, 9), (8, 3)):
        with versus.both(baseline, versus.ratio_search, x=x, limit=limit) as works:
            times = seconds(*works, rounds=rounds)
        yield faster(f"RSS search, 30 x 30, n = 1000, K = {limit}", "the other build", *times)


ALONE = (
    causal_fit,
    long_fit,
    wide_fit,
    weighted_fits,
    rss_search,
    mar_fit,
    kalman_fit,
    threads,
    refits,
    whole_market,
    scoring,
)
AGAINST_A_BUILD = (small_backtest, large_backtest, small_fit, live_day, wide_sweeps, ratio_search)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=[row.__name__ for row in ALONE + AGAINST_A_BUILD])
    parser.add_argument("--baseline", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    known = {row.__name__: row for row in ALONE}
    if options.baseline:
        known |= {row.__name__: partial(row, options.baseline) for row in AGAINST_A_BUILD}
    if lacking := set(options.only or ()) - set(known):
        parser.error(f"{lacking.pop()} needs --baseline")
    study.expect_warnings()
    rows = (row for name in options.only or known for row in known[name]())
    study.show("Speed", ("work", "baseline", "stmat", "baseline's time", "ratio"), rows)
