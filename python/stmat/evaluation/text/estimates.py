"""Estimates of a list of orders in words and as a table, for the terminal and the page alike."""

import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stmat.evaluation.text.display import Columns, amount, as_text, grid
from stmat.execution.costs.pre_trade import HIGH_PARTICIPATION, CostEstimate
from stmat.volume.day import VolumeDay

_COLUMNS: Columns = {
    "symbol": ("Order", "symbol", str),
    "side": ("Order", "side", str),
    "algorithm": ("Order", "algorithm", str),
    "size": ("Order", "size", amount),
    "participation": ("Order", "participation", "{:.1%}".format),
    "days": ("Order", "days", str),
    "impact_bps": ("Cost, bps", "impact", "{:.1f}".format),
    "spread_bps": ("Cost, bps", "spread", "{:.1f}".format),
    "risk_bps": ("Cost, bps", "risk", "{:.1f}".format),
    "finish": ("Done in bucket", "median", str),
    "finish_lower": ("Done in bucket", "from", str),
    "finish_upper": ("Done in bucket", "to", str),
}
# An order for more than this share of a day's volume counts as hard to trade.
_LARGE = 0.1


@dataclass(frozen=True, eq=False)
class Estimates:
    """``table`` is the estimate's, with each order's labels."""

    estimate: CostEstimate
    table: pd.DataFrame
    day: VolumeDay
    is_preset: bool

    @property
    def when(self) -> str:
        now = self.day.n_observed
        date = f"{self.day.date:%Y-%m-%d}"
        return f"the rest of {date}, from {self.day.model.buckets[now]}" if now else date

    @property
    def headline(self) -> str:
        if not self.estimate.has_total:
            return "Without prices for all of the orders, there is no total."
        total = self.estimate.total()
        value = self.estimate.values.sum()
        cost = total["impact_bps"] + total["spread_bps"]
        return (
            f"In all, orders worth {amount(value)} are expected to cost {cost:.1f} bps, or "
            f"{amount(cost * value / 1e4)}, with a price risk of {total['risk_bps']:.1f} bps."
        )

    @property
    def legend(self) -> str:
        legend = (
            f"With probability {100 * self.estimate.level:g}%, price moves leave an order's average price "
            "within its risk of the last price, and it is done within the buckets shown. A dash there means "
            "that it is not done by its end; its costs and its days are still those of the whole order. The "
            "spread's cost is half of the spread that you gave."
        )
        return legend + " The impact model has published coefficients; fit your own." * self.is_preset

    def shown(self) -> pd.DataFrame:
        return as_text(self.table, _COLUMNS)

    def difficulties(self) -> list[tuple[int, str]]:
        """Return the position of each order that will be hard to trade, and why. The costliest come first."""
        plan = self.estimate.plan
        participation = self.estimate.own_participation
        found = []
        for leg in np.argsort(
            -self.table["impact_bps"].to_numpy()[: len(plan.column)], kind="stable"
        ).tolist():
            of_day = plan.quantity[leg] / plan.daily_volume[leg]
            reasons = {
                f"it is {of_day:.0%} of a day's volume": of_day > _LARGE,
                f"it trades at {participation[leg]:.0%} of the market": participation[leg]
                > HIGH_PARTICIPATION,
                f"it needs {plan.days[leg]:.0f} days": plan.days[leg] > 1,
                "it will not be done by its end": np.isinf(plan.finish[0, leg]),
                "on a quiet day it will not be done by its end": plan.finish[0, leg]
                < plan.finish[2, leg]
                == np.inf,
            }
            if any(reasons.values()):
                found.append((leg, "; ".join(reason for reason, holds in reasons.items() if holds)))
        return found

    def text(self) -> str:
        parts = [
            textwrap.fill(self.headline, 100),
            grid(self.shown(), "order"),
            textwrap.fill(self.legend, 100),
        ]
        return "\n\n".join([f"Estimates for {self.when}", *parts[len(self.table) == 1 :]])
