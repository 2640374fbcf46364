"""``stmat backtest`` and ``stmat demo``."""

import argparse
import json
from pathlib import Path
from typing import Any

from stmat.cli import output
from stmat.cli.impact import impact_model
from stmat.cli.reading import read_panel
from stmat.evaluation.backtest import backtest
from stmat.evaluation.result import CSV_TABLES
from stmat.market.events import EventSource
from stmat.market.panel import Panel
from stmat.market.simulated_events import simulate_eventful_market
from stmat.report import extra

_USUAL_DAYS = 60
# From which the demonstration learns the effects of its special days.
_EARLIER_DAYS = 380


def run(arguments: argparse.Namespace) -> None:
    output.spare_sources(arguments, _checked_outputs(arguments))
    _backtest(read_panel(arguments), arguments.events, arguments)


def run_demo(arguments: argparse.Namespace) -> None:
    _checked_outputs(arguments)
    days = sum(max(given or _USUAL_DAYS, 1) for given in (arguments.window, arguments.test_days))
    _backtest(*simulate_eventful_market(_EARLIER_DAYS + days, arguments.seed), arguments)


def _checked_outputs(arguments: argparse.Namespace) -> list[Path]:
    paths = []
    if arguments.csv is not None:
        if arguments.csv.is_file():
            raise ValueError(f"--csv {arguments.csv} is a file; give a folder for the tables.")
        paths += [arguments.csv / f"{name}.csv" for name in CSV_TABLES]
    if arguments.report is not None:
        if arguments.csv is None or arguments.report.resolve().parent != arguments.csv.resolve():
            output.check_file("--report", arguments.report)
        extra.require_all()
        paths.append(arguments.report)
    return paths


def _backtest(panel: Panel, events: EventSource, arguments: argparse.Namespace) -> None:
    result = backtest(
        panel,
        arguments.methods,
        events=events,
        window=arguments.window,
        test_days=arguments.test_days,
        target=arguments.target,
        vwap_start=arguments.vwap_start,
        vwap_end=arguments.vwap_end,
        vwap_cap=arguments.vwap_cap,
        vwap_size=arguments.vwap_size,
        refit=arguments.refit,
        pacing=arguments.pacing,
        cutoff_margin=arguments.cutoff_margin,
        urgency=arguments.urgency,
        cap_basis=arguments.cap_basis,
        orders=dict(map(_order, arguments.order or ())),
        impact=None if arguments.impact is None else impact_model(arguments.impact),
        spread_bps=arguments.spread_bps,
    )
    # Files come first, so that a reader who closes the pipe early does not prevent them.
    written = []
    if arguments.csv is not None:
        written.append(f"Wrote {len(result.to_csv(arguments.csv))} tables to {arguments.csv}")
    if arguments.report is not None:
        result.to_html(arguments.report)
        written.append(f"Wrote the report to {arguments.report}")
    output.show("\n".join([f"Data: {panel.quality.source}", str(result), *[""] * bool(written), *written]))


def _order(text: str) -> tuple[str, dict[str, Any]]:
    """Read an algorithm and its terms, as in twap,end=12:00. The text is the order's name too."""
    terms = {}
    for item in text.split(","):
        name, _, value = item.rpartition("=")
        try:
            terms[name.strip() or "algorithm"] = json.loads(value)
        except ValueError:
            terms[name.strip() or "algorithm"] = value.strip()
    return text, terms
