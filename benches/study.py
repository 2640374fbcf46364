"""What the simulation studies share: their options, seeds, store and tables."""

import argparse
import contextlib
import json
import warnings
import zlib
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

import numpy as np
from stmat.exceptions import StmatWarning

Figures = dict[str, float]


def parser(description: str | None, parts: Collection[str], replications: int) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options.add_argument("--replications", type=int, default=replications)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--store", type=Path, help="a file that keeps each replication, to resume from")
    return options


def generators(seed: int, replications: int, *setting: object) -> list[np.random.Generator]:
    """Return a generator for each replication, which does not depend on the other settings that are run."""
    key = zlib.crc32(repr(setting).encode())
    return [np.random.default_rng([seed, key, index]) for index in range(replications)]


def expect_warnings() -> None:
    """Silence stmat's warnings.

    The studies use short series and false assumptions on purpose. Every fit counts, warned of or not.
    """
    warnings.simplefilter("ignore", StmatWarning)


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


class Store:
    """Keep figures by key in a file as they are found, so that a run can be stopped and taken up."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._figures = {}
        for line in path.read_text().splitlines() if path and path.exists() else ():
            # A run that was killed may have left half a line.
            with contextlib.suppress(ValueError):
                key, figures = json.loads(line)
                self._figures[key] = figures

    def get(self, key: object, measure: Callable[[], Figures]) -> Figures:
        name = repr(key)
        if name not in self._figures:
            self._figures[name] = {column: float(value) for column, value in measure().items()}
            if self._path:
                with self._path.open("a") as file:
                    file.write("\n" + json.dumps([name, self._figures[name]]))
        return self._figures[name]


def standard_error(values: Sequence[float]) -> float:
    """Return the standard error of their mean, which is the Monte Carlo error."""
    return float(np.std(values, ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0
