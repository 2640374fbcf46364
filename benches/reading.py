"""read_bars on real panels against a bare load and pivot, and its growth with the rows and the days.

    STMAT_DATA=folder python benches/reading.py [--repeats 5] [--only speed|growth] [--panels NAME ...]

Speed: each Parquet panel in the folder, and the same as CSV, is read with no options. The baseline loads only
the stamp, symbol, close and volume and pivots them, in the faster of pandas and polars. All take turns, and
the best time of each counts. Growth: one panel is tiled to ten times the symbols and ten times the days, and
each is read in a fresh process. That needs Linux or macOS.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import stmat

STAMP = "timestamp"
SYMBOL = "symbol"
VALUES = ["volume", "close"]
COLUMNS = [STAMP, SYMBOL, *VALUES]
TILED = "us-auction-15min"


def baselines(path: Path, repeated: bool) -> list[Callable[[], object]]:
    import polars as pl

    def by_pandas(frame: pd.DataFrame) -> object:
        frame = frame.drop_duplicates([STAMP, SYMBOL], keep="last") if repeated else frame
        return frame.pivot(index=STAMP, columns=SYMBOL, values=VALUES)

    def by_polars(frame: pl.DataFrame) -> object:
        return frame.pivot(
            SYMBOL, index=STAMP, values=VALUES, aggregate_function="last" if repeated else None
        )

    if path.suffix == ".parquet":
        return [
            lambda: by_pandas(pd.read_parquet(path, columns=COLUMNS)),
            lambda: by_polars(pl.read_parquet(path, columns=COLUMNS)),
        ]
    return [
        lambda: by_pandas(pd.read_csv(path, usecols=COLUMNS, engine="pyarrow")),
        lambda: by_polars(pl.read_csv(path, columns=COLUMNS, try_parse_dates=True)),
    ]


def timed(job: Callable[[], object]) -> tuple[float, float]:
    """Return seconds on the clock, and of processor time."""
    clock = time.perf_counter()
    processor = time.process_time()
    job()
    return time.perf_counter() - clock, time.process_time() - processor


def race(path: Path, repeated: bool, repeats: int) -> str:
    options = {"duplicates": "last"} if repeated else {}
    jobs = [lambda: stmat.read_bars(path, **options), *baselines(path, repeated)]
    rounds = [[timed(job) for job in jobs] for _ in range(repeats)]
    best = [[min(times[job][kind] for times in rounds) for job in range(len(jobs))] for kind in (0, 1)]
    return f"{best[0][0]:.2f} s | " + " | ".join(f"{min(others) / own:.1f}" for own, *others in best)


def speed(panels: list[Path], scratch: Path, repeats: int) -> None:
    print(
        "| panel | rows | Parquet | times as fast | in processor time | CSV | times as "
        "fast | in processor time |"
    )
    print("|---" + "|--:" * 7 + "|")
    for path in panels:
        frame = pd.read_parquet(path)
        frame.to_csv(scratch / "bars.csv", index=False)
        repeated = bool(frame.duplicated([STAMP, SYMBOL]).any())
        figures = " | ".join(race(file, repeated, repeats) for file in (path, scratch / "bars.csv"))
        print(f"| {path.stem} | {len(frame):,} | {figures} |", flush=True)


def write_tiled(source: Path, target: Path, symbols: int, spans: int) -> int:
    frame = pd.read_parquet(source)
    weeks = pd.Timedelta(weeks=(frame[STAMP].max() - frame[STAMP].min()).days // 7 + 2)
    frame = pd.concat(frame.assign(**{SYMBOL: frame[SYMBOL] + str(copy)}) for copy in range(symbols))
    frame = pd.concat(frame.assign(**{STAMP: frame[STAMP] - copy * weeks}) for copy in reversed(range(spans)))
    frame.to_parquet(target, index=False)
    return len(frame)


def measure(path: Path) -> tuple[float, int]:
    """Return processor time, and the process's peak memory in bytes."""
    warnings.simplefilter("ignore")
    read_bars = stmat.read_bars
    _, processor = timed(lambda: read_bars(path))
    return processor, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def growth(source: Path, scratch: Path) -> None:
    print(
        f"| {source.stem} | rows | processor time | per million rows | peak memory |\n|---|--:|--:|--:|--:|"
    )
    for title, tiles in (("as it is", (1, 1)), ("10 x the symbols", (10, 1)), ("10 x the days", (1, 10))):
        rows = in_fresh_process(write_tiled, source, scratch / "bars.parquet", *tiles)
        seconds, peak = min(in_fresh_process(measure, scratch / "bars.parquet") for _ in range(2))
        print(
            f"| {title} | {rows:,} | {seconds:.2f} s | {seconds / rows * 1e6:.2f} s | {peak / 1e9:.2f} GB |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", choices=["speed", "growth"])
    parser.add_argument("--panels", nargs="+", default=["*"], help="names, without .parquet")
    arguments = parser.parse_args()
    folder = Path(os.environ.get("STMAT_DATA", "no such folder"))
    if not (panels := [path for name in arguments.panels for path in sorted(folder.glob(f"{name}.parquet"))]):
        sys.exit("skipped: STMAT_DATA does not name a folder of real panels")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.only != "speed":
            growth(next((path for path in panels if path.stem == TILED), panels[0]), Path(scratch))
        if arguments.only != "growth":
            speed(panels, Path(scratch), arguments.repeats)


if __name__ == "__main__":
    main()
