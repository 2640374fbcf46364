"""What the simulation studies share: their options, seeds and tables."""

import argparse
import warnings
import zlib
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from stmat.exceptions import StmatWarning


def parser(description: str | None, parts: Collection[str], replications: int) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options.add_argument("--replications", type=int, default=replications)
    options.add_argument("--seed", type=int, default=0)
    return options


def generators(seed: int, replications: int, *setting: object) -> list[np.random.Generator]:
    """One for each replication, whichever other settings are run."""
    key = zlib.crc32(repr(setting).encode())
    return [np.random.default_rng([seed, key, index]) for index in range(replications)]


def expect_warnings() -> None:
    """The studies use short series and false assumptions on purpose. Every fit counts, warned of or not."""
    warnings.simplefilter("ignore", StmatWarning)


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
