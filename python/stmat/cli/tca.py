"""``stmat tca``."""

import argparse
from functools import cache

import pandas as pd

from stmat._base.collected import collected_warnings
from stmat.cli import output
from stmat.cli.impact import impact_model
from stmat.cli.reading import read_panel
from stmat.evaluation.text import slippage
from stmat.execution import ImpactModel, analyse, read_fills
from stmat.report import extra, tca_page


def run(arguments: argparse.Namespace) -> None:
    impact = impact_model(arguments.impact)
    outputs = output.checked_files(arguments, "output", "report")
    for source in filter(None, (arguments.fills, arguments.file, arguments.orders)):
        output.spare_inputs(str(source), outputs)
    if arguments.report is not None:
        extra.require_all()
    panel = read_panel(arguments)

    @cache
    def analysed(by: str) -> pd.DataFrame:
        return analyse(
            fills, panel, orders=arguments.orders, by=by, impact=impact, timezone=arguments.timezone
        )

    groups = arguments.group or []
    by_default = "order" if arguments.orders or groups or arguments.fit else "day"
    with collected_warnings() as caught:
        fills = _fills(arguments)
        table = analysed(arguments.by or by_default)
        fit = ImpactModel.fit(analysed("order")) if arguments.fit else None
        reported = None if arguments.report is None else analysed("order")
    said = list({str(warning): warning for warning in caught}.values())
    output.warn_again(said)
    text = slippage.text(table, groups, fit)
    written = []
    if reported is not None:
        page = tca_page.render(reported, groups, fit, str(arguments.fills), panel, [*map(str, said)])
        written.append(output.report(page, arguments.report))
    output.table(table, arguments, text, written)


def _fills(arguments: argparse.Namespace) -> pd.DataFrame | str:
    """Return the file's name, or its fills if flags say how to read it."""
    names = ("columns", "timezone", "date_order", "decimal")
    given = {name: value for name in names if (value := getattr(arguments, f"fill_{name}")) is not None}
    if not given:
        return str(arguments.fills)
    given["columns"] = dict(given.get("columns", ()))
    return read_fills(arguments.fills, keep=True, **given)
