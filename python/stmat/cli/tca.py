"""``stmat tca``."""

import argparse

from stmat._base.collected import collected_warnings
from stmat._base.files import atomic_write
from stmat.cli import output
from stmat.cli.reading import read_panel
from stmat.evaluation import slippage
from stmat.execution.costs.post_trade import analyse_in_zone
from stmat.report import extra, tca_page


def run(arguments: argparse.Namespace) -> None:
    outputs = output.checked_files(arguments, "output", "report")
    for source in (arguments.fills, arguments.file):
        output.spare_inputs(str(source), outputs)
    if arguments.report is not None:
        extra.require_all()
    panel = read_panel(arguments)
    with collected_warnings() as caught:
        table = analyse_in_zone(arguments.fills, panel, arguments.timezone)
    output.warn_again(caught)
    written = []
    if arguments.report is not None:
        page = tca_page.render(table, str(arguments.fills), panel, [str(warning) for warning in caught])
        with atomic_write(arguments.report) as file:
            file.write(page.encode("utf-8", "replace"))
        written.append(f"Wrote the report to {arguments.report}")
    output.table(table, arguments, slippage.text(table), written)
