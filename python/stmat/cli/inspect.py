"""``stmat inspect``: the quality report, and then the flags that read the same panel with no guessing."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import stmat
from stmat._base.wording import option, options_as_flags
from stmat.cli.output import show
from stmat.cli.reading import given_options, read_panel
from stmat.market.panel import PRICES, Panel, inferred_options

_ARRAYS = ("volume", *PRICES, "premarket", "closed")
# Why an inferred option may not give the same panel when it is stated.
_REASONS = {
    "hours": "No single --hours gives the same days; --calendar or --timezone may settle them.",
    "columns": "No single --columns gives the same bars, so the columns are still found by their names.",
}


def run(arguments: argparse.Namespace) -> None:
    panel = read_panel(arguments)
    given = given_options(arguments)
    show(str(panel.quality))
    inferred = inferred_options(panel)
    roles = {
        role: names[0] if len(names) == 1 else names for role, names in inferred.get("columns", {}).items()
    }
    inferred = {name: value for name, value in inferred.items() if name not in given}
    if roles:
        inferred["columns"] = given.get("columns", {}) | roles
    pinned = next((own for own in _choices(inferred) if _reads_as(panel, arguments.file, given | own)), {})
    reasons = [reason for name, reason in _REASONS.items() if name in inferred and name not in pinned]
    heading = "To read these bars the same way every time, pass:"
    show("\n".join(["", *reasons, heading, f"  {_as_flags(given | pinned) or '(no flags)'}"]))


def _choices(inferred: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield all of the inferred options, and then fewer of them."""
    for left_out in ((), ("hours",), ("columns",), ("hours", "columns")):
        if inferred.keys() >= set(left_out):
            yield {name: value for name, value in inferred.items() if name not in left_out}


def _reads_as(panel: Panel, file: str, options: dict[str, Any]) -> bool:
    """Return whether these options give the same panel. Only a second reading can promise that."""
    try:
        with warnings.catch_warnings(action="ignore"):
            again = stmat.read_bars(file, **options)
    except (ValueError, OSError):
        return False
    labels = all(getattr(panel, name).equals(getattr(again, name)) for name in ("days", "buckets", "symbols"))
    arrays = ((getattr(panel, name), getattr(again, name)) for name in _ARRAYS)
    return labels and all(
        one is other if one is None or other is None else np.array_equal(one, other, equal_nan=True)
        for one, other in arrays
    )


def _as_flags(options: dict[str, Any]) -> str:
    """Return options as flags. Symbols are joined by commas, and each split takes a flag of its own."""
    pairs = [(name, ",".join(own) if name == "symbols" else own) for name, own in options.items()]
    splits = [
        {symbol: {date: by}}
        for symbol, dates in options.get("splits", {}).items()
        for date, by in dates.items()
    ]
    pairs = [pair for pair in pairs if pair[0] != "splits"] + [("splits", split) for split in splits]
    with options_as_flags():
        return " ".join(option(name, value) for name, value in pairs)
