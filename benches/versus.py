"""The same work in this stmat and in another, each in a process of its own.

The works use only what every release has. Each takes arrays, and gives the call that is timed.
"""

import inspect
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import stmat
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Work = Callable[[], object]
# On one thread the processor time is the wait, and other programs hardly disturb it.
CLOCK = time.process_time if os.environ.get("STMAT_NUM_THREADS") == "1" else time.perf_counter


class Elapsed(float):
    """What a work returns that has timed itself."""


def backtest(volume: Floats, price: Floats, refit: NDArray[np.int64]) -> Work:
    options = {"refit": int(refit)} if "refit" in inspect.signature(stmat.backtest).parameters else {}
    return partial(stmat.backtest, dated(volume, price), ["blend"], test_days=60, progress=False, **options)


def dated(volume: Floats, price: Floats) -> stmat.Panel:
    return stmat.Panel(volume, price, days=np.busday_offset("2024-01-02", np.arange(len(volume))))


def blend_fit(volume: Floats, price: Floats) -> Work:
    return partial(stmat.VolumeForecaster("blend").fit, dated(volume, price))


def live_day(volume: Floats, price: Floats) -> Work:
    model = stmat.VolumeForecaster("blend", window=len(volume) - 1).fit(stmat.Panel(volume, price)[:-1])

    def trade() -> None:
        day = model.start_day()
        order = stmat.execution.VwapSchedule(day, size=1e4)
        for volumes, prices in zip(volume[-1], price[-1], strict=True):
            order.next_slice()
            day.observe(volumes, prices)
            order.observe(volumes)

    return trade


def wide_fit(x: Floats) -> Work:
    return partial(stmat.BandedAR((4, 2), causal=True, tol=0, max_iter=20).fit, x)


def ratio_search(x: Floats, limit: NDArray[np.int64]) -> Work:
    return partial(stmat.select_bandwidth, x, int(limit), method="ratio")


@contextmanager
def both(folder: Path, work: Callable[..., Work], **arrays: object) -> Iterator[list[Work]]:
    """Calls that do the work once: with this stmat, and with the one that ``folder`` holds."""
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        np.savez(data := Path(scratch, "data.npz"), **arrays)
        homes = Path(stmat.__file__).parents[1], folder
        yield [stack.enter_context(_worker(home, work.__name__, data)) for home in homes]


@contextmanager
def _worker(home: Path, name: str, data: Path) -> Iterator[Work]:
    command, environment = [sys.executable, __file__, name, data], os.environ | {"PYTHONPATH": str(home)}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as child:

        def once() -> Elapsed:
            print(file=child.stdin, flush=True)
            if not (answer := child.stdout.readline()):
                sys.exit(f"{name} failed with the stmat in {home}.")
            return Elapsed(answer)

        if Path(child.stdout.readline().strip()).resolve() != home.resolve():
            sys.exit(f"{home} holds no stmat; put one there with `pip install --no-deps --target`.")
        yield once


if __name__ == "__main__":
    # Loaded here, so that the first round does not pay for them.
    import scipy.ndimage
    import scipy.sparse.csgraph
    import scipy.stats  # noqa: F401

    warnings.simplefilter("ignore", stmat.exceptions.StmatWarning)
    timed = globals()[sys.argv[1]](**np.load(sys.argv[2]))
    print(Path(stmat.__file__).parents[1], flush=True)
    for _ in sys.stdin:
        start = CLOCK()
        timed()
        print(CLOCK() - start, flush=True)
