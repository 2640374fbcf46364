"""Time and peak memory of read_bars on simulated bars, to show that both grow linearly with the rows.

    python benches/reading.py [--millions 1 5 20]

Each file is read in a fresh process. Needs Linux or macOS, and about 1.2 GB of temporary space.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import stmat

DAYS, BUCKETS = 250, 80


def write_bars(folder: Path, rows: int) -> None:
    """Long bars in time order, so that the reader has to sort them by symbol."""
    panel = stmat.simulate_market(days=DAYS, buckets=BUCKETS, symbols=max(rows // (DAYS * BUCKETS), 1))
    assert panel.bucket_starts is not None and panel.price is not None
    stamps = panel.days.to_numpy()[:, None] + panel.bucket_starts.astype("timedelta64[m]")
    symbols = len(panel.symbols)
    table = pa.table(
        {
            "timestamp": stamps.astype("datetime64[s]").ravel().repeat(symbols),
            "symbol": pa.array(list(panel.symbols)).take(np.tile(np.arange(symbols), stamps.size)),
            "close": panel.price.round(2).ravel(),
            "volume": panel.volume.astype(np.int64).ravel(),
        }
    )
    pyarrow.parquet.write_table(table, folder / "bars.parquet")
    pyarrow.csv.write_csv(table, folder / "bars.csv")


def measure(path: Path) -> tuple[int, float, float, int]:
    """Rows, seconds on the clock, seconds of processor time, and the process's peak memory in bytes."""
    read_bars = stmat.read_bars
    clock, processor = time.perf_counter(), time.process_time()
    panel = read_bars(path)
    clock, processor = time.perf_counter() - clock, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return panel.volume.size, clock, processor, peak


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 5, 20], help="sizes, in rows")
    sizes = parser.parse_args().millions
    print("| format | rows | seconds | processor seconds | per million rows | peak memory |")
    print("|---|--:|--:|--:|--:|--:|")
    for millions in sizes:
        with tempfile.TemporaryDirectory() as folder:
            in_fresh_process(write_bars, Path(folder), int(millions * 1e6))
            for kind in ("Parquet", "CSV"):
                rows, clock, processor, peak = in_fresh_process(measure, Path(folder, f"bars.{kind.lower()}"))
                figures = (
                    f"{clock:.1f} | {processor:.1f} | {processor / rows * 1e6:.2f} | {peak / 1e9:.2f} GB"
                )
                print(f"| {kind} | {rows:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
