"""Each command's flags. Nothing here may load NumPy or pandas, so that help and usage errors come at once."""

import argparse
from collections.abc import Callable
from pathlib import Path

from stmat.cli.reading import add_reading_arguments, role_columns
from stmat.volume.names import DEFAULT_METHODS, METHODS
from stmat.volume.protocol import TARGETS


def demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the simulation (default: 0)")
    _add_backtest(parser)


def backtest(parser: argparse.ArgumentParser) -> None:
    _add_events(parser)
    _add_backtest(parser)
    add_reading_arguments(parser)


def study(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("study").add_argument
    add("--window", type=int, default=60, metavar="DAYS", help="days that each fit sees (default: 60)")
    add("--test-days", type=int, default=60, metavar="DAYS", help="last days to forecast (default: 60)")
    add("--csv", type=_path, metavar="FOLDER", help="write every table as CSV")
    add("--figures", type=_path, metavar="FOLDER", help="write the three exploratory figures")
    add_reading_arguments(parser)


def forecast(parser: argparse.ArgumentParser) -> None:
    _add_events(parser)
    add = _add_model(parser)
    add(
        "--model",
        type=_path,
        metavar="FILE",
        help="keep the model here: create it, or update it with new days",
    )
    add("--days", type=int, metavar="N", help="forecast the totals of the next N days, in place of a curve")
    _add_output(parser)
    add_reading_arguments(parser)
    # With a model's file, what is not given is taken from that.
    parser.set_defaults(method=None, window=None)


def monitor(parser: argparse.ArgumentParser) -> None:
    _add_events(parser)
    add = _add_method(parser)
    add(
        "--model",
        type=_path,
        metavar="FILE",
        help="take the method from this model, and check that it is current",
    )
    add("--days", type=int, default=5, metavar="N", help="how many recent days to score (default: 5)")
    add("--level", type=float, default=0.9, metavar="P", help="coverage of the intervals (default: 0.9)")
    _add_output(parser)
    add_reading_arguments(parser)
    parser.set_defaults(method=None, window=None)


def estimate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("orders", type=_path, metavar="ORDERS", help="a file of orders: symbol, size, ...")
    _add_events(parser)
    add = _add_method(parser)
    add("--level", type=float, default=0.8, metavar="P", help="of price risk and the finish (default: 0.8)")
    add = _add_impact(parser, "default")
    add("--spread-bps", type=float, default=0.0, metavar="BPS", help="the spread of orders that give none")
    add = _add_output(parser)
    add("--total", action="store_true", help="add a last row for all of the orders")
    add("--report", type=_path, metavar="FILE", help="write a self-contained HTML page")
    add_reading_arguments(parser)


def tca(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fills", type=_path, metavar="FILLS", help="a file of fills, or a desk's folder")
    add = _add_impact(parser, "default")
    add("--orders", type=_path, metavar="FILE", help="the parent orders: order, size, decision, arrival, end")
    add("--by", choices=("day", "order"), help="a row for each order, or for each of its days")
    add("--group", action="append", metavar="COLUMN", help="summarise by this column, such as broker")
    add("--fit", action="store_true", help="fit an impact model to the orders")
    add = parser.add_argument_group("reading the fills").add_argument
    add("--fill-columns", type=role_columns, metavar="ROLE=NAME", help="as quantity=Shares,price=Px")
    add("--fill-timezone", metavar="ZONE", help="the zone of times that name none (default: the exchange's)")
    add("--fill-date-order", choices=("dmy", "mdy", "ymd"), help="how their dates are written")
    add("--fill-decimal", metavar="MARK", help="their decimal mark")
    add = _add_output(parser)
    add("--report", type=_path, metavar="FILE", help="write a self-contained HTML page")
    add_reading_arguments(parser)


def live(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state", type=_path, required=True, metavar="FOLDER", help="where it keeps its state"
    )
    _add_events(parser)
    _add_model(parser)
    add = parser.add_argument_group("feed").add_argument
    add("--grace", type=float, metavar="SECONDS", help="wait so long for a bucket's late bars (default: 0)")
    add("--feed-label", choices=("start", "end"), help="what the feed's stamps mark (default: start)")
    add("--cutoff-margin", type=float, metavar="SECONDS", help="send auction slices so early (default: 60)")
    add("--curve", action="store_true", help="add the rest of the day to each forecast")
    modes = parser.add_argument_group(
        "fills", "By default a slice without a report counts as filled in full. Otherwise:"
    ).add_mutually_exclusive_group()
    for flag, mode, meaning in (
        ("--strict-fills", "strict", "it is working until its final report (recommended)"),
        ("--fills", "reported", "it counts as not filled"),
        ("--estimate-fills", "estimated", "it is filled as far as the market's volume allowed"),
    ):
        modes.add_argument(flag, dest="fills", action="store_const", const=mode, help=meaning)
    add_reading_arguments(parser, optional=True)
    # At a restart, what is not given is taken from the folder.
    parser.set_defaults(**dict.fromkeys(("method", "window", "target", "level", "fills", "curve")))


def _add_events(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--events", type=_path, metavar="FILE", help="earnings and other events: symbol, timestamp, kind"
    )


def _add_impact(parser: argparse.ArgumentParser, default: str | None) -> Callable[..., object]:
    add = parser.add_argument_group("costs").add_argument
    add(
        "--impact",
        default=default,
        metavar="MODEL",
        help="default, square-root, almgren, or your coefficients, as square_root=0.5,temporary=0.1",
    )
    return add


def _add_output(parser: argparse.ArgumentParser) -> Callable[..., object]:
    add = parser.add_argument_group("output").add_argument
    add("--output", type=_path, metavar="FILE", help="write tidy CSV or .parquet; '-' prints CSV")
    add("--raw-labels", action="store_true", help="in CSV, do not guard labels against spreadsheets")
    return add


def _add_method(parser: argparse.ArgumentParser) -> Callable[..., object]:
    add = parser.add_argument_group("forecast").add_argument
    add(
        "--method",
        choices=METHODS,
        default="blend",
        metavar="NAME",
        help=f"one of {', '.join(METHODS)} (default: blend)",
    )
    add("--window", type=int, default=60, metavar="DAYS", help="days that the fit sees (default: 60)")
    return add


def _add_model(parser: argparse.ArgumentParser) -> Callable[..., object]:
    add = _add_method(parser)
    add("--target", choices=TARGETS, default="median", help="what to forecast (default: median)")
    add("--level", type=float, default=0.9, metavar="P", help="coverage of the intervals (default: 0.9)")
    return add


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    add: Callable[..., object] = parser.add_argument_group("backtest").add_argument
    add(
        "--methods",
        type=_methods,
        metavar="A,B",
        help=f"'all', or some of {', '.join(METHODS)} (default: {','.join(DEFAULT_METHODS)})",
    )
    add("--window", type=int, metavar="DAYS", help="days that each fit sees (default: up to 60)")
    add("--test-days", type=int, metavar="DAYS", help="last days to forecast (default: up to 60)")
    add("--refit", type=int, default=1, metavar="DAYS", help="fit only every so many days (default: 1)")
    add("--target", choices=TARGETS, default="median", help="what to forecast (default: median)")
    add = parser.add_argument_group("VWAP order").add_argument
    add("--vwap-start", metavar="HH:MM", help="when it starts (default: the open)")
    add("--vwap-end", metavar="HH:MM", help="when it ends (default: the close)")
    add("--vwap-cap", type=float, metavar="RATE", help="its highest participation, such as 0.1")
    add("--cap-basis", choices=("actual", "forecast"), default="actual", help="the cap's (default: actual)")
    add(
        "--vwap-size",
        type=float,
        default=0.05,
        metavar="SHARE",
        help="its size, as a share of a usual day (default: 0.05)",
    )
    add("--pacing", choices=("balanced", "tight"), default="balanced", help="(default: balanced)")
    add(
        "--cutoff-margin",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="fix its auction slice so long before the exchange's cut-off (default: 60)",
    )
    add("--urgency", type=float, metavar="N", help="also run a shortfall order with this urgency, such as 3")
    add = _add_impact(parser, None)
    add("--spread-bps", type=float, metavar="BPS", help="the bid-ask spread, of which orders pay half")
    add("--order", action="append", metavar="TERMS", help="another order to cost, as twap or pov,rate=0.1")
    add = parser.add_argument_group("output").add_argument
    add("--report", type=_path, metavar="FILE", help="write a self-contained HTML report")
    add("--csv", type=_path, metavar="FOLDER", help="write every table as CSV")


def _methods(text: str) -> list[str]:
    return list(METHODS) if text == "all" else text.replace(",", " ").split()


def _path(text: str) -> Path:
    return Path(text).expanduser()
