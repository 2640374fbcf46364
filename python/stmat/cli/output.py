"""Printing results, and checking output paths before any work is done."""

import argparse
import glob
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from stmat._base.files import atomic_write
from stmat.evaluation.text.csv import csv_text, write_csv
from stmat.evaluation.text.display import printable

_STANDARD_OUTPUT = Path("-")


def show(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))))


def table(
    frame: pd.DataFrame, arguments: argparse.Namespace, text: str, written: list[str], *, gap: str = "\n"
) -> None:
    """Write it where ``--output`` says, and then show the text with the files that were written."""
    path = arguments.output
    raw = arguments.raw_labels
    if path == _STANDARD_OUTPUT:
        sys.stdout.write(csv_text(frame, raw=raw).replace("\r\n", "\n"))
        return
    if path is not None:
        if path.suffix.lower() == ".parquet":
            with atomic_write(path) as file:
                frame.reset_index().to_parquet(file, index=False)
        else:
            write_csv(frame, path, raw=raw)
        written = [f"Wrote {path}", *written]
    show("\n".join([text + gap * bool(written), *written]))


def report(page: str, path: Path) -> str:
    """Write a page, and return the line that says so."""
    with atomic_write(path) as file:
        file.write(page.encode("utf-8", "replace"))
    return f"Wrote the report to {path}"


def warn_again(caught: Iterable[Warning]) -> None:
    for warning in caught:
        warnings.warn(warning, stacklevel=2)


def checked_files(arguments: argparse.Namespace, *flags: str) -> list[Path]:
    """Return the files that these flags name."""
    paths = {flag: getattr(arguments, flag) for flag in flags}
    paths = {flag: path for flag, path in paths.items() if path not in (None, _STANDARD_OUTPUT)}
    for flag, path in paths.items():
        check_file(f"--{flag}", path)
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise ValueError(f"--{' and --'.join(paths)} name the same file; give each its own.")
    return list(paths.values())


def check_file(option: str, target: Path) -> None:
    if target.is_dir():
        raise ValueError(f"{option} {target} is a folder; give a file name.")
    if not target.resolve().parent.is_dir():
        raise ValueError(f"{option} {target} is in a folder that does not exist; create it first.")


def spare_inputs(source: str, outputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the files to be read, under any name."""
    for output in filter(Path.exists, outputs):
        if any(map(output.samefile, _inputs(source))):
            raise ValueError(f"writing {output} would overwrite the input; choose another place.")


def spare_sources(arguments: argparse.Namespace, outputs: list[Path]) -> None:
    """Apply `spare_inputs` to a command's bars and events."""
    for source in filter(None, (arguments.file, arguments.events)):
        spare_inputs(str(source), outputs)


def _inputs(source: str) -> Iterator[Path]:
    source = os.path.expanduser(source)
    for match in map(Path, [source] if os.path.exists(source) else glob.glob(source, recursive=True)):
        yield from filter(Path.is_file, match.rglob("*") if match.is_dir() else [match])
