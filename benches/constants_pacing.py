"""Derives the constants of balanced pacing. benches/constants.py runs it.

The forecasts are made once, for days that precede the test days of benches/costs.py. The orders then run
again with each constant halved, doubled and switched off in turn. The shipped values track about as well as
any that keep each panel's tracking within 3% of tight pacing's, and its impact well below the static curve's.
"""

from collections.abc import Iterator
from unittest.mock import patch

import markets
import numpy as np
import stmat
import study
from designs import Floats
from stmat.evaluation.record import Record
from stmat.evaluation.result import record_of
from stmat.evaluation.scores.vwap_error import Market
from stmat.execution.algorithms import vwap

HELD_OUT_DAYS, MOST_DAYS, MOST_SYMBOLS, WINDOW = 60, 140, 35, 60
# Each constant, and the value that switches it off.
CONSTANTS = {"GAIN": 0, "_GAIN_EXPONENT": 0, "_REST_EXPONENT": 0, "_TILT": 0, "_ACTIVITY_TILT": 0}


class Orders:
    """One panel's orders, ready to run again."""

    def __init__(self, record: Record) -> None:
        self._record, self._market, self._logs = record, Market(record), np.array(record.logs["blend"])
        self.tight, self.static = self.scores("tight"), self._scored(record.static_schedule)

    def scores(self, pacing: str = "balanced") -> Floats:
        """The mean tracking error and excess impact."""
        return self._scored(self._record.order_days.shares(vwap.Vwap(pacing, vwap.GAIN), self._logs))

    def _scored(self, shares: Floats) -> Floats:
        span = self._record.order.span
        errors, impacts = self._market.tracking_error(shares, span), self._market.excess_impact(shares, span)
        scored = ~np.isnan(errors)
        return (
            np.array([errors[scored].mean(), impacts[scored].mean()]) if scored.any() else np.full(2, np.nan)
        )


def _orders(name: str) -> Orders:
    panel = markets.load(name)[:-HELD_OUT_DAYS]
    panel = markets.thinned(panel, MOST_SYMBOLS)
    days = min(MOST_DAYS, len(panel) - WINDOW)
    result = stmat.backtest(panel, ["blend"], events=markets.events(name), test_days=days, refit=5)
    return Orders(record_of(result))


def cells(panels: list[Orders]) -> list[str]:
    tracking, impact = np.transpose([panel.scores() for panel in panels])
    tight, static = np.transpose([p.tight for p in panels]), np.transpose([p.static for p in panels])
    figures = (
        np.nanmean(tracking / tight[0]),
        np.nanmax(tracking / tight[0]),
        np.nanmean(impact / tight[1]),
        np.nanmax(impact / static[1]),
    )
    return [f"{figure:.3f}" for figure in figures]


def _rows(panels: list[Orders]) -> Iterator[list[str]]:
    yield ["as shipped", "", *cells(panels)]
    for name, off in CONSTANTS.items():
        shipped = getattr(vwap, name)
        for value in (shipped / 2, shipped * 2, off):
            with patch.object(vwap, name, value):
                yield [name, f"{value:g}", *cells(panels)]


def show() -> None:
    heading = ["tracking over tight's: mean", "worst", "impact over tight's: mean", "over static's: worst"]
    rows = _rows([_orders(name) for name in markets.PANELS])
    study.show("Balanced pacing, across the panels", ["constant", "value", *heading], rows)
