"""The real markets of the benchmarks, from the folder that STMAT_DATA names."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import stmat

PANELS = {
    "India": "in-nse-5.parquet",
    "Shanghai": "cn-sse-15min.parquet",
    "US": "us-sp500-2024.parquet",
    "Moscow": "ru-moex-10min.parquet",
}
SINGLE_STOCKS = {"AAPL": "aapl-15min.csv", "FDX": "fdx-15min.csv"}


def folder() -> Path:
    path = Path(os.environ.get("STMAT_DATA") or "/nonexistent")
    if not path.is_dir():
        print("Skipped: set STMAT_DATA to the folder of real bars that docs/accuracy.md describes.")
        sys.exit(0)
    return path


def load(name: str) -> stmat.Panel:
    if name in SINGLE_STOCKS:
        return stmat.Panel(
            np.genfromtxt(folder() / SINGLE_STOCKS[name], delimiter=",").T[:, :, None], symbols=[name]
        )
    with warnings.catch_warnings(action="ignore", category=stmat.exceptions.DataQualityWarning):
        return stmat.read_bars(folder() / PANELS[name], duplicates="last")
