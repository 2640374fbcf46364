"""The arguments that say which bars to read and how, shared by every command."""

import argparse
from typing import TYPE_CHECKING, Any

import stmat
from stmat._base.wording import options_as_flags
from stmat.reading import CHOICES

if TYPE_CHECKING:
    from stmat.market.panel import Panel

# Each option of read_bars, with the placeholder for its value and its help.
_FLAGS: dict[str, dict[str, tuple[str | None, str]]] = {
    "which bars": {
        "symbols": ("A,B", "read only these symbols"),
        "where": ("COLUMN=VALUE", "keep only these rows, as type=TRADE+BLOCK (default: the trades)"),
        "start": ("DATE", "the first date to keep, as 2024-01-31"),
        "end": ("DATE", "the last date to keep"),
        "max_cells": ("N", "refuse a panel of more days x buckets x symbols (default: 200000000)"),
        "max_bytes": ("N", "refuse files that expand to more (default: 100 times their size, or 128 MB)"),
    },
    "time (inferred unless given)": {
        "bucket": ("WIDTH", "sum bars or trades into buckets this wide, as 15min"),
        "hours": ("HOURS", "trading hours, as 09:30-11:30,13:00-15:00; they replace a calendar's"),
        "calendar": ("CODE", "an exchange's code, as XTKS, or its .toml file: hours, holidays and zone"),
        "timezone": ("ZONE", "the exchange's zone, as America/New_York"),
        "source_timezone": ("ZONE", "the zone of stamps that name none, if not the exchange's"),
        "label": (None, "what a stamp marks: a bar's start, its end, or a trade"),
        "closing_window": ("WIDTH", "how long closing prints last (default: 10min, or by the calendar)"),
        "auction": (None, "the closing auction joins the last bucket (default), or is a bucket of its own"),
    },
    "volume": {
        "duplicates": (None, "what to do with differing rows of one symbol and stamp (default: error)"),
        "cumulative": (None, "volume is a running total through each day"),
        "splits": ("SYMBOL:DATE=FACTOR", "splits to adjust for, as ABC:2024-06-10=4,XYZ:2024-07-01=0.1"),
    },
    "file format (inferred unless given)": {
        "columns": ("ROLE=NAME", "columns by name or position from 0, as timestamp=0,volume=Up+Down"),
        "layout": (None, "one column of volume, or one for each symbol"),
        "date_order": (None, "the order of day, month and year"),
        "decimal": ("MARK", "the decimal mark: . or ,"),
        "separator": ("CHAR", "the character between cells, or tab"),
        "encoding": ("NAME", "the text's encoding, as cp1251"),
    },
}


def add_reading_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add the positional ``file``, and a flag for each option of ``read_bars``."""
    parser.add_argument(
        "file",
        nargs="?" if optional else None,
        metavar="FILE",
        help="a file of bars or trades, a folder, or a quoted glob",
    )
    for title, flags in _FLAGS.items():
        group = parser.add_argument_group(title)
        for name, (placeholder, text) in flags.items():
            group.add_argument("--" + name.replace("_", "-"), help=text, **_parsing(name, placeholder))


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options of ``read_bars`` that the arguments give."""
    given = {name: getattr(args, name) for flags in _FLAGS.values() for name in flags}
    options = {name: value for name, value in given.items() if value is not None and value is not False}
    options |= {name: dict(options[name]) for name in ("columns", "where") if name in options}
    if "splits" in options:
        options["splits"] = _by_symbol(options["splits"])
    return options


def read_panel(args: argparse.Namespace) -> "Panel":
    """Read the bars that the arguments name. Errors, warnings and notes spell options as flags."""
    with options_as_flags():
        return stmat.read_bars(args.file, **given_options(args))


def _parsing(name: str, placeholder: str | None) -> dict[str, Any]:
    if placeholder is None:
        return {"choices": CHOICES[name]} if name in CHOICES else {"action": "store_true"}
    lists = {"symbols": _items, "columns": role_columns, "splits": _splits, "where": _where}
    if name in lists:
        return {"metavar": placeholder, "type": lists[name], "action": "extend"}
    return {"metavar": placeholder, "type": int if name.startswith("max_") else str}


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def role_columns(text: str) -> list[tuple[str, str | list[str] | None]]:
    pairs = [item.partition("=") for item in _items(text)]
    if not all(equals for _, equals, _ in pairs):
        raise argparse.ArgumentTypeError(f"write ROLE=NAME, as in volume=Qty, not {text!r}")
    named = [(role.strip(), "" if name == "None" else name.strip()) for role, _, name in pairs]
    several = ("symbol", "volume")
    return [
        (role, name.split("+") if role in several and "+" in name else name or None) for role, name in named
    ]


def _where(text: str) -> list[tuple[str, list[str]]]:
    pairs = [item.partition("=") for item in _items(text)]
    if not all(equals for _, equals, _ in pairs):
        raise argparse.ArgumentTypeError(f"write COLUMN=VALUE, as in type=TRADE, not {text!r}")
    return [(column.strip(), values.split("+")) for column, _, values in pairs]


def _splits(text: str) -> list[tuple[str, str, float]]:
    splits = []
    for item in _items(text):
        try:
            event, factor = item.rsplit("=", 1)
            symbol, date = event.rsplit(":", 1)
            splits.append((symbol, date, float(factor)))
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"write SYMBOL:DATE=FACTOR, as in ABC:2024-06-10=4, not {item!r}"
            ) from None
    return splits


def _by_symbol(splits: list[tuple[str, str, float]]) -> dict[str, dict[str, float]]:
    return {name: {date: by for of, date, by in splits if of == name} for name, _, _ in splits}
