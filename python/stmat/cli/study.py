"""``stmat study``."""

import argparse
from pathlib import Path

import pandas as pd

from stmat._base.files import atomic_write
from stmat.cli import output
from stmat.cli.reading import read_panel
from stmat.evaluation import study
from stmat.evaluation.text.csv import write_csv
from stmat.evaluation.text.display import printable
from stmat.market.panel import Panel
from stmat.market.quality import day_text
from stmat.report import exploratory_plots, extra

# Each table's heading, and its decimal places.
_TABLES = {
    "adjacency": ("Ordering: daily volumes with a significant partial correlation, in the new order", 0),
    "partial_correlations": ("Those partial correlations", 2),
    "density": ("Significant partial correlations between buckets by sub-diagonal, in %", 0),
    "bandwidths": ("Bandwidths: known_yw has the first, and yw the last", 0),
    "volume_error": ("Volume: mean absolute relative error", 2),
    "vwap_error": ("VWAP: mean absolute error, in basis points", 2),
    "participation_error": ("POV: mean error in the participation rate by prediction and rate, in %", 2),
    "time_error": ("POV: mean error in the execution time by prediction and rate, in %", 2),
    "ranking": ("Means over the symbols, beside the paper's for five stocks in Tokyo", 2),
}
_FIGURES = (exploratory_plots.volume_curves, exploratory_plots.bucket_series, exploratory_plots.bucket_pairs)


def run(arguments: argparse.Namespace) -> None:
    output.spare_inputs(str(arguments.file), _checked_outputs(arguments))
    panel = read_panel(arguments)
    found = study.run(panel, window=arguments.window, test_days=arguments.test_days)
    tables = found.structure | found.errors | {"ranking": found.ranking}
    days = found.result.panel.days
    tested = f"Test days: {len(days)}, from {day_text(days[0])} to {day_text(days[-1])}"
    parts = [f"Data: {panel.quality.source}\n{tested}"]
    parts += [_text(name, table) for name, table in tables.items()]
    parts.append("* is the best of its column for that symbol, and - is a mean of nothing.")
    if panel.price is None:
        parts.append("The bars have no prices, so there is no table for VWAP.")
    if arguments.csv is not None:
        _write_tables(tables, arguments.csv)
        parts.append(f"Wrote {len(tables)} tables to {arguments.csv}")
    if arguments.figures is not None:
        _write_figures(panel, arguments.figures)
        parts.append(f"Wrote {len(_FIGURES)} figures to {arguments.figures}")
    output.show("\n\n".join(parts))


def _checked_outputs(arguments: argparse.Namespace) -> list[Path]:
    names = {
        "csv": [f"{name}.csv" for name in _TABLES],
        "figures": [f"{plot.__name__}.png" for plot in _FIGURES],
    }
    paths = []
    for flag, files in names.items():
        folder = getattr(arguments, flag)
        if folder is not None and folder.is_file():
            raise ValueError(f"--{flag} {folder} is a file; give a folder.")
        paths += [] if folder is None else [folder / name for name in files]
    if arguments.figures is not None:
        extra.load("matplotlib")
    return paths


def _text(name: str, table: pd.DataFrame) -> str:
    heading, places = _TABLES[name]
    cells = table.map(lambda value: "-" if pd.isna(value) else f"{value:.{places}f}")
    if "method" in table.index.names:
        sizes = table.abs()
        best = sizes.groupby("symbol").transform("min") if table.index.nlevels > 1 else sizes.min()
        cells += (sizes == best).map(lambda is_best: "*" if is_best else " ")
    return f"{heading}\n{cells.rename(index=printable, columns=printable).to_string() if table.size else '-'}"


def _write_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        headings = [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in table.columns]
        write_csv(table.set_axis(headings, axis=1), folder / f"{name}.csv")


def _write_figures(panel: Panel, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pyplot = extra.load("matplotlib.pyplot")
    for plot in _FIGURES:
        plot(panel)
        with atomic_write(folder / f"{plot.__name__}.png") as file:
            pyplot.savefig(file, format="png", dpi=150)
        pyplot.close()
