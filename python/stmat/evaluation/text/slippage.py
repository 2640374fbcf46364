"""An analysis of fills in words and as a table, for the terminal and the page alike."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stmat._base.wording import count
from stmat.evaluation.text.display import Columns, amount, as_text, grid
from stmat.execution import FittedImpactModel, summarise
from stmat.execution.costs.measures import SHORTFALL_PARTS

_BPS = "{:+z.1f}".format
_MONEY = "{:+z,.0f}".format
_SHORTFALL = ("shortfall", *SHORTFALL_PARTS)
_SYMBOL: Columns = {"symbol": ("Order", "symbol", str)}
_COLUMNS: Columns = {
    **_SYMBOL,
    "side": ("Order", "side", str),
    "date": ("Order", "date", "{:%Y-%m-%d}".format),
    "quantity": ("Order", "filled", amount),
    "arrival_bps": ("Slippage, bps", "arrival", _BPS),
    "vwap_bps": ("Slippage, bps", "VWAP", _BPS),
    "close_bps": ("Slippage, bps", "close", _BPS),
    "schedule_bps": ("VWAP's parts", "schedule", _BPS),
    "within_bps": ("VWAP's parts", "within", _BPS),
    "participation": ("Participation", "mean", "{:.1%}".format),
    "peak_participation": ("Participation", "peak", "{:.1%}".format),
}
LEGEND = (
    "Slippage above 0 is a cost, for a buy and a sale alike. That against the interval's VWAP has two parts: "
    "how the order was spread over the buckets, and its prices within them."
)
_MOST_ROWS = 200


def scope(table: pd.DataFrame) -> str:
    first, last = (f"{date:%Y-%m-%d}" for date in (table["date"].min(), table["date"].max()))
    days = f"on {first}" if first == last else f"from {first} to {last}"
    return f"{count(len(table), 'order')} in {count(table['symbol'].nunique(), 'symbol')}, {days}"


def findings(table: pd.DataFrame) -> list[str]:
    """Say what the orders cost, with the headline first."""
    mean = summarise(table).iloc[0]
    found = []
    if not math.isnan(mean["shortfall_bps"]):
        error = "" if len(table) == 1 else f" (standard error {mean['shortfall_std_error']:.1f})"
        parts = ", ".join(f"{name} {_BPS(mean[f'{name}_bps'])}" for name in SHORTFALL_PARTS)
        found.append(
            f"The implementation shortfall was {_BPS(mean['shortfall_bps'])} bps{error}, or "
            f"{_MONEY(mean['shortfall'])} on a value of {amount(mean['value'])}."
        )
        found.append(f"Its parts in bps were {parts}.")
    if math.isnan(mean["vwap_bps"]):
        return [
            *found,
            "No order could be compared with VWAP, since the bars have no trades in their intervals.",
        ]
    found.append(f"Weighted by value, the orders did {_verdict(mean['vwap_bps'])} their intervals' VWAP.")
    found.append(
        f"The schedule cost {_BPS(mean['schedule_bps'])} bps, and prices within buckets "
        f"{_BPS(mean['within_bps'])} bps."
    )
    benchmarks = {"arrival_bps": "the arrival price", "close_bps": "the close"}
    if others := [
        f"{_verdict(mean[own])} {name}" for own, name in benchmarks.items() if not math.isnan(mean[own])
    ]:
        found.append(f"They did {', and '.join(others)}.")
    if not math.isnan(mean["expected_bps"]):
        found.append(f"The impact model expected {mean['expected_bps']:.1f} bps against the arrival price.")
    return found


def details(table: pd.DataFrame) -> dict[str, Columns]:
    """Return the columns of each table of orders, by its title."""
    markouts = [name for name in table.columns if name.startswith("markout_")]
    prices = {"price": "paid", "decision_price": "decision", "arrival_price": "arrival", "vwap": "VWAP"}
    prices |= {"end_price": "end", "close": "close"}
    return {
        "Implementation shortfall": {
            **{name: _COLUMNS[name] for name in ("symbol", "side", "date")},
            "size": ("Order", "size", amount),
            "quantity": _COLUMNS["quantity"],
            **{f"{name}_bps": ("Cost, bps", name, _BPS) for name in _SHORTFALL},
        },
        "Slippage against benchmarks": _COLUMNS,
        "Shortfall in money": {
            **_SYMBOL,
            "value": ("Order", "value", amount),
            **{name: ("Cost", name, _MONEY) for name in _SHORTFALL},
        },
        "Expected cost and markouts": {
            **_SYMBOL,
            "daily_volume": ("Earlier days", "volume", amount),
            "volatility": ("Earlier days", "volatility", "{:.2%}".format),
            "arrival_bps": ("Against arrival, bps", "paid", _BPS),
            "expected_bps": ("Against arrival, bps", "expected", _BPS),
            "market_bps": ("Against arrival, bps", "market", _BPS),
            **{name: ("Markout, bps", name.split("_")[1], _BPS) for name in markouts},
        },
        "Intervals and prices": {
            **_SYMBOL,
            "start": ("Interval", "first bucket", str),
            "end": ("Interval", "last bucket", str),
            "days": ("Interval", "days", str),
            **{name: ("Price", heading, _price) for name, heading in prices.items()},
        },
    }


def summary(table: pd.DataFrame, by: str | None) -> pd.DataFrame:
    """Return `summarise`'s main columns as text, for the groups of the highest value."""
    means = summarise(table, by=by)
    figures = {"shortfall": "shortfall", "arrival": "arrival", "expected": "expected", "vwap": "VWAP"}
    figures |= {
        name.removesuffix("_bps"): name.split("_")[1] for name in table.columns if name.startswith("markout_")
    }
    columns: Columns = {"orders": ("Orders", "count", str), "value": ("Orders", "value", amount)}
    for name, heading in figures.items():
        means[name + "_text"] = [
            None if math.isnan(mean) else _BPS(mean) + ("" if math.isnan(error) else f" ({error:.1f})")
            for mean, error in zip(means[f"{name}_bps"], means[f"{name}_std_error"], strict=True)
        ]
        group = "Markout, bps" if name.startswith("markout_") else "Cost, bps (standard error)"
        columns[name + "_text"] = (group, heading, str)
    return as_text(largest(means, _MOST_ROWS), columns)


def coefficients(fit: FittedImpactModel) -> pd.DataFrame:
    names = {"estimate": "estimate", "std_error": "standard error", "lower": "95% from", "upper": "to"}
    return as_text(
        fit.summary(), {name: ("Coefficient", heading, "{:.3f}".format) for name, heading in names.items()}
    )


def largest(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return the rows of the highest value, in the table's order."""
    return table.iloc[np.sort(np.argsort(-table["value"].to_numpy(), kind="stable")[:most])]


def text(table: pd.DataFrame, groups: Sequence[str], fit: FittedImpactModel | None) -> str:
    cut = f" Only the {_MOST_ROWS} largest orders are shown; --output writes all." * (len(table) > _MOST_ROWS)
    parts = [
        f"Costs of {scope(table)}",
        textwrap.fill(" ".join(findings(table)), 100),
        grid(as_text(largest(table, _MOST_ROWS), _COLUMNS), "order"),
        textwrap.fill(LEGEND + cut, 100),
        *(grid(summary(table, name), name) for name in groups),
    ]
    if fit is not None:
        flag = ",".join(f"{name}={value:.3g}" for name, value in fit.summary()["estimate"].items())
        parts += [grid(coefficients(fit), "term"), f"To use this model, pass --impact {flag}"]
    return "\n\n".join(parts)


def _price(value: float) -> str:
    return f"{value:,.{max(5 - int(np.floor(np.log10(value))), 0)}f}"


def _verdict(bps: float) -> str:
    return f"{abs(bps):.1f} bps {'worse' if bps > 0 else 'better'} than"
