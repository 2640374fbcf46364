"""``stmat estimate``."""

import argparse
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.collected import collected_warnings
from stmat.cli import output
from stmat.cli.impact import PRESETS, impact_model
from stmat.cli.model_file import current_day
from stmat.cli.order_file import ListedOrder, open_orders, orders_of
from stmat.cli.reading import read_panel
from stmat.evaluation.text import estimates
from stmat.execution.costs.plan import OrderPlan
from stmat.execution.costs.pre_trade import CostEstimate
from stmat.execution.following import BuiltInDay
from stmat.execution.legs import part_of
from stmat.execution.orders.kinds import placed
from stmat.execution.orders.schedule import remainder_of
from stmat.market.panel import zone_of
from stmat.report import estimate_page, extra
from stmat.volume.day import VolumeDay
from stmat.volume.forecaster import VolumeForecaster

# The terms in which the symbols of one basket may differ.
_BY_SYMBOL = ("size", "rate", "cap", "lot", "min_slice")
# The report plans the orders again as shortfall orders, with these urgencies and these of their own terms.
_URGENCIES = (0, 1, 2, 3, 5, 10, 20)
_KEPT = ("size", "start", "end", "auction", "cap", "lot")


def run(arguments: argparse.Namespace) -> None:
    forecaster = VolumeForecaster(arguments.method, window=arguments.window)
    level = checks.probability("--level", arguments.level)
    impact = impact_model(arguments.impact)
    usual_spread = checks.non_negative("--spread-bps", arguments.spread_bps)
    outputs = output.checked_files(arguments, "output", "report")
    output.spare_sources(arguments, outputs)
    output.spare_inputs(str(arguments.orders), outputs)
    if arguments.report is not None:
        extra.require_all()
    tables = open_orders(arguments.orders)
    panel = read_panel(arguments)
    day = current_day(forecaster, panel, arguments.events)
    orders = [
        order for table in tables for order in orders_of(table, day, zone_of(panel) or arguments.timezone)
    ]
    for order in orders:
        if order.spread < 0:
            raise order.table.error("the spread must be at least 0.", order.row)
    spreads = np.nan_to_num([order.spread for order in orders], nan=usual_spread)
    ids = pd.Index([order.id for order in orders], name="order")
    estimate = CostEstimate(BuiltInDay(day), _plan(orders, day, level), ids, level, impact, spreads)
    table = _labelled(estimate.table(total=arguments.total), orders)
    with collected_warnings() as caught:
        estimate.warn()
    output.warn_again(caught)
    shown = estimates.Estimates(estimate, table, day, is_preset=arguments.impact in PRESETS)
    written = []
    if arguments.report is not None:
        frontier = _frontier(estimate, orders, day)
        page = estimate_page.render(shown, frontier, str(arguments.orders), panel, [*map(str, caught)])
        written.append(output.report(page, arguments.report))
    output.table(table, arguments, shown.text(), written)


def _plan(orders: list[ListedOrder], day: VolumeDay, level: float) -> OrderPlan:
    """Plan orders with the same terms in different symbols as one basket, which is much faster.

    Rows with a balance are a real basket, if they have one id.
    """
    baskets: dict[tuple[object, ...], list[dict[str, int]]] = {}
    for number, order in enumerate(orders):
        shared = tuple((name, None if name in _BY_SYMBOL else value) for name, value in order.terms.items())
        alike = baskets.setdefault((order.id if "balance" in order.terms else None, *shared), [])
        if (basket := next((basket for basket in alike if order.symbol not in basket), None)) is None:
            alike.append(basket := {})
        basket[order.symbol] = number
    position = {symbol: column for column, symbol in enumerate(day.model.symbols)}.__getitem__
    members = [
        [basket[symbol] for symbol in sorted(basket, key=position)] for basket in chain(*baskets.values())
    ]
    plans = [_basket_plan([orders[number] for number in numbers], day, level) for numbers in members]
    return part_of(OrderPlan.joined(plans), np.argsort(np.concatenate(members)))


def _basket_plan(orders: list[ListedOrder], day: VolumeDay, level: float) -> OrderPlan:
    terms = orders[0].terms
    own = {
        name: {order.symbol: order.terms[name] for order in orders} for name in _BY_SYMBOL if name in terms
    }
    try:
        return OrderPlan.of(remainder_of(placed(day, terms | own)), level)
    except ValueError as error:
        for order in orders if len(orders) > 1 else ():
            _basket_plan([order], day, level)
        raise orders[0].table.error(str(error), orders[0].row) from None


def _labelled(table: pd.DataFrame, orders: list[ListedOrder]) -> pd.DataFrame:
    rows = [
        (order.symbol, order.side, order.terms["algorithm"], abs(order.terms["size"])) for order in orders
    ]
    labels = pd.DataFrame(rows, columns=["symbol", "side", "algorithm", "size"]).reindex(range(len(table)))
    return pd.concat([labels, table.reset_index(drop=True)], axis=1).set_axis(table.index)


def _frontier(estimate: CostEstimate, orders: list[ListedOrder], day: VolumeDay) -> pd.DataFrame | None:
    """Return the total's figures by urgency, or None without prices."""
    if not estimate.has_total:
        return None
    rows: dict[int, dict[str, Any]] = {}
    for urgency in _URGENCIES:
        added = {"algorithm": "shortfall", "urgency": urgency}
        urgent = [
            replace(order, terms={n: v for n, v in order.terms.items() if n in _KEPT} | added)
            for order in orders
        ]
        rows[urgency] = replace(estimate, plan=_plan(urgent, day, estimate.level)).total()
    return pd.DataFrame.from_dict(rows, orient="index")
