"""The commands, and their help."""

import argparse
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from stmat.cli import flags
from stmat.cli.reading import add_reading_arguments

_DEMO = """stmat demo
  stmat demo --report demo.html"""
_BACKTEST = """stmat backtest bars.csv
  stmat backtest bars.parquet --methods adj_sma,yw,blend --test-days 20
  stmat backtest bars.csv --report report.html --csv tables"""
_FORECAST = """stmat forecast bars.csv
  stmat forecast bars.csv --model model.stmat --target mean --output curve.csv"""
_MONITOR = """stmat monitor bars.csv --model model.stmat

exit status: 0 if all is as usual, and 3 if something needs a look"""
_LIVE = """feed | stmat live bars.csv --state desk --calendar XNYS
  feed | stmat live --state desk"""
_ESTIMATE = """stmat estimate orders.csv bars.csv
  stmat estimate orders.csv bars.csv --spread-bps 4 --report estimates.html"""
_TCA = """stmat tca fills.csv bars.csv
  stmat tca desk bars.csv --orders parents.csv --group broker --report costs.html"""
_STUDY = """stmat study bars.csv --symbols AAA,BBB,CCC,DDD,EEE
  stmat study bars.csv --csv tables --figures figures"""
_INSPECT = "stmat inspect bars.csv"
_OVERVIEW = """stmat demo --report demo.html            try it on a simulated market
  stmat inspect bars.csv                   see how your file is read
  stmat backtest bars.csv --report r.html  find the best method for it
  stmat forecast bars.csv                  forecast the next day, or the rest of today
  stmat estimate orders.csv bars.csv       see what orders will cost, and when they will be done
  stmat live bars.csv --state desk         follow a feed on standard input
  stmat tca fills.csv bars.csv             see what orders did cost"""
# The last of each row is the function that runs the command. Its module loads only then.
_COMMANDS = (
    ("demo", "backtest on a simulated market", _DEMO, flags.demo, "backtest.run_demo"),
    ("backtest", "compare methods on your bars", _BACKTEST, flags.backtest, "backtest.run"),
    ("forecast", "forecast the next day, or the rest of today", _FORECAST, flags.forecast, "forecast.run"),
    ("monitor", "say whether recent forecasts were as good as usual", _MONITOR, flags.monitor, "monitor.run"),
    ("live", "turn a feed of bars into forecasts and slices", _LIVE, flags.live, "live.run"),
    ("estimate", "estimate the cost and the finish of orders", _ESTIMATE, flags.estimate, "estimate.run"),
    ("tca", "measure the slippage of fills against the bars", _TCA, flags.tca, "tca.run"),
    ("study", "repeat the paper's empirical study on your bars", _STUDY, flags.study, "study.run"),
    ("inspect", "show how a file is read, and its gaps", _INSPECT, add_reading_arguments, "inspect.run"),
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *, examples: str, **options: Any) -> None:
        super().__init__(
            epilog=f"examples:\n  {examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"stmat: error: {' '.join(message.split())}; see '{self.prog} --help'.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from stmat._base.version import version

        print(f"stmat {version()}")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    root = _Parser(prog="stmat", description="Forecast intraday volume curves.", examples=_OVERVIEW)
    root.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    root.set_defaults(run=lambda _: root.print_help())
    commands = root.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary, examples, add_flags, home in _COMMANDS:
        command = commands.add_parser(
            name, help=summary, description=f"{summary.capitalize()}.", examples=examples
        )
        add_flags(command)
        command.set_defaults(run=partial(_run, home))
    return root


def _run(home: str, arguments: argparse.Namespace) -> None:
    module, function = home.rsplit(".", 1)
    getattr(import_module(f"stmat.cli.{module}"), function)(arguments)
