"""What many orders cost a desk, and what a restart late in the day costs.

python benches/desk_speed.py [SYMBOLS [ORDERS]]

The market is simulated, with 78 buckets: no public file has so many symbols. Times are processor time.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import stmat

BUCKETS, DAYS = 78, 30


def bucket_times(desk: stmat.live.Desk, panel: stmat.Panel, buckets: range) -> tuple[float, float]:
    """The mean time of a bucket with its bars, and that of the line which completes it."""
    date, times = f"{panel.days[-1]:%Y-%m-%d}", []
    for bucket in buckets:
        stamp = f"{date} {panel.buckets[bucket]}"
        rows = zip(
            panel.symbols, panel.volume[-1, bucket].tolist(), panel.price[-1, bucket].tolist(), strict=True
        )
        lines = [json.dumps({"timestamp": stamp, "symbol": s, "volume": v, "price": p}) for s, v, p in rows]
        start = time.process_time()
        for line in lines:
            desk.handle(line)
        middle = time.process_time()
        desk.handle({"type": "clock", "timestamp": f"{date} {panel.buckets[bucket + 1]}"})
        times.append((time.process_time() - start, time.process_time() - middle))
    whole, completing = np.mean(times, axis=0)
    return whole, completing


def restart_time(folder: Path) -> float:
    """Of `stmat live` as a new process, up to its ``ready`` record: the least of three."""
    times = []
    for _ in range(3):
        before = sum(os.times()[2:4])
        command = [sys.executable, "-m", "stmat", "live", "--state", str(folder)]
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=True)
        times.append(sum(os.times()[2:4]) - before)
    return min(times)


def fill_time(panel: stmat.Panel, orders: int) -> float:
    """Return the least time of a fill, in a book of so many orders."""
    desk = stmat.live.Desk(stmat.VolumeForecaster(window=DAYS).fit(panel[:-1]), fills="strict")
    date = f"{panel.days[-1]:%Y-%m-%d}"
    head = {"type": "order", "timestamp": f"{date} 09:00", "size": 1e6}
    for number in range(orders):
        desk.handle(head | {"id": number, "symbol": panel.symbols[number % len(panel.symbols)]})
    records = desk.handle({"type": "clock", "timestamp": f"{date} {panel.buckets[1]}"})
    names = [record["id"] for record in records if record["type"] == "slice"][:100]
    times = []
    for quantity in range(1, 21):
        start = time.process_time()
        for name in names:
            desk.handle({"type": "fill", "slice": name, "quantity": quantity})
        times.append((time.process_time() - start) / len(names))
    return min(times)


def slice_time(panel: stmat.Panel) -> float:
    """Return the median time of a slice of a Python order in one symbol."""
    day = stmat.VolumeForecaster(window=DAYS).fit(panel[:-1]).start_day()
    order = stmat.execution.VwapSchedule(day, size={panel.symbols[0]: 1e5})
    times = []
    for volumes in panel.volume[-1]:
        start = time.process_time()
        order.next_slice()
        times.append(time.process_time() - start)
        day.observe(volumes)
        order.observe(volumes)
    return float(np.median(times))


def growth(panel: stmat.Panel) -> None:
    few = panel.select(panel.symbols[:100])
    small, large = (fill_time(few, orders) for orders in (100, 5000))
    print(f"a fill: {1e6 * large:.0f} us among 5000 orders, {large / small:.2f} times that among 100")
    small, large = (slice_time(own) for own in (few, panel.select(panel.symbols[:2000])))
    print(
        f"a slice in Python: {1e6 * large:.0f} us among 2000 symbols, {large / small:.2f} times that among "
        "100"
    )


def main(symbols: int = 3000, orders: int = 1000) -> None:
    panel = stmat.simulate_market(days=DAYS + 1, symbols=symbols, buckets=BUCKETS, seed=1)
    growth(panel)
    model = stmat.VolumeForecaster(window=DAYS).fit(panel[:-1])
    names = panel.symbols[:orders]
    head: dict[str, Any] = {"type": "order", "timestamp": f"{panel.days[-1]:%Y-%m-%d} 09:00", "lot": 100}
    placed = {
        "one basket": [head | {"id": "all", "size": dict.fromkeys(names, 100_000)}],
        "separate orders": [head | {"id": name, "symbol": name, "size": 100_000} for name in names],
    }
    with tempfile.TemporaryDirectory() as scratch:
        root, times = Path(scratch), {}
        for name, lines in placed.items():
            with stmat.live.Desk(model, state=root / name) as desk:
                for line in lines:
                    desk.handle(line)
                shutil.copytree(root / name, root / "at the open", dirs_exist_ok=True)
                times[name] = bucket_times(desk, panel, range(BUCKETS - 1))
            print(
                f"{name}: {1e3 * times[name][0]:.0f} ms a bucket, {1e3 * times[name][1]:.0f} of it to "
                "complete it"
            )
        whole, completing = np.divide(times["separate orders"], times["one basket"])
        print(f"separate over basket: {whole:.2f}, and {completing:.2f} to complete a bucket")
        early, late = (restart_time(root / name) for name in ("at the open", "separate orders"))
        print(
            f"restart: {early:.2f} s at the open, {late:.2f} s in the last bucket, ratio {late / early:.2f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", stmat.exceptions.SuspectBarWarning)
    main(*map(int, sys.argv[1:]))
