"""A backtest's findings in sentences, for the terminal, the notebook and the report alike."""

import math
from collections.abc import Iterator

import pandas as pd

from stmat._base.diebold_mariano import FEWEST_PERIODS
from stmat._base.wording import count, some
from stmat.evaluation.findings import Findings
from stmat.evaluation.methods import STATIC
from stmat.evaluation.orders import STATIC_DAYS
from stmat.evaluation.record import Record
from stmat.market.quality import day_text

LOSS_NAMES = {"log_rmse": "log RMSE", "mape": "MAPE"}
SIGNIFICANCE = 0.05
_INDUSTRY_BASELINES = ("adj_sma", "sma")


def scope(record: Record) -> str:
    days, buckets, symbols = record.test.shape
    first, last = (day_text(record.test.days[end]) for end in (0, -1))
    return (
        f"{count(symbols, 'symbol')}, {count(buckets, 'bucket')} a day, "
        f"{count(days, 'test day')} ({first if days == 1 else f'{first} to {last}'})"
    )


def headline(findings: Findings) -> str:
    ranking = findings.ranking
    error = f"forecast error ({LOSS_NAMES[findings.loss]})"
    level = ranking[findings.loss].iloc[0]
    if math.isnan(level):
        return "No forecast could be scored: no test bucket has both a trade and a forecast above 0."
    figure = f"{level:.1%}" if findings.loss == "mape" else f"{level:.3f}"
    if len(ranking) == 1 or math.isnan(ranking["change"].iloc[1]):
        return f"{findings.best} has a {error} of {figure}."
    if ranking["change"].iloc[1] == 0:
        return f"{findings.best} and {ranking.index[1]} tie for the lead, with a {error} of {figure}."
    return f"{findings.best} wins: its {error} is {_lead(ranking.iloc[1])} {ranking.index[1]}'s."


def evidence(findings: Findings) -> list[str]:
    """Say whether the lead is real, and what it is worth against the usual tools of a desk."""
    ranking = findings.ranking.dropna(subset="change")
    sentences = []
    if len(ranking) > 1 and ranking["change"].iloc[1] != 0:
        sentences.append(_chance(ranking["p_value"].iloc[1]))
        won, symbols = findings.symbols_won
        if symbols > 1:
            sentences.append(f"It has the lowest error for {won:,} of the {symbols:,} symbols.")
    if usual := [name for name in _INDUSTRY_BASELINES if name in ranking.index[2:]]:
        row = ranking.loc[usual].iloc[0]
        sentences.append(f"Its error is {_lead(row)} that of the moving average {usual[0]}{_aside(row)}.")
    if findings.record.has_prices and not math.isnan(findings.against_static["change"][findings.best]):
        sentences.append(_tracking(findings))
    return sentences


def caveats(findings: Findings) -> list[str]:
    """List everything that was skipped, left unfinished or warned about."""
    notes = [
        *_volume_caveats(findings),
        *_vwap_caveats(findings),
        *_pov_caveats(findings),
        *_warned(findings),
    ]
    return [note for note in (findings.record.chosen, *notes, findings.record.events.note()) if note]


def p_text(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _lead(row: "pd.Series[float]") -> str:
    """Say how the best method stands to this one, from this one's change against the best."""
    return _below_or_above(1 / (1 + row["change"]) - 1 if row["change"] > -1 else math.inf)


def _below_or_above(change: float) -> str:
    digits = 2 if abs(change) < 0.001 else 1
    return f"{abs(change):.{digits}%} {'below' if change <= 0 else 'above'}"


def _chance(p_value: float) -> str:
    if math.isnan(p_value):
        return f"That lead is untested, since a test needs {FEWEST_PERIODS} days."
    if p_value < SIGNIFICANCE:
        return f"That lead is statistically significant (Diebold-Mariano {_p_equals(p_value)})."
    return f"That lead is not significant (Diebold-Mariano {_p_equals(p_value)}), so it may be chance."


def _aside(row: "pd.Series[float]") -> str:
    p_value = row["p_value"]
    if math.isnan(p_value):
        return ""
    return f" ({'' if p_value < SIGNIFICANCE else 'not '}significant, {_p_equals(p_value)})"


def _p_equals(p_value: float) -> str:
    return f"p = {p_text(p_value)}".replace("= <", "<")


def _tracking(findings: Findings) -> str:
    table = findings.against_static
    impact = findings.tracking["excess_impact"]
    row = table.loc[[findings.best]].iloc[0]
    static = table["vwap_tracking"][STATIC]
    return (
        f"Its VWAP schedule missed the market's VWAP by {row['vwap_tracking']:.1f} bps on average, "
        f"{_below_or_above(row['change'])} the static {STATIC_DAYS}-day curve's {static:.1f} bps"
        f"{_aside(row)}. Its excess impact is {impact[findings.best]:.1%}, and the static curve's "
        f"{impact[STATIC]:.1%}."
    )


def _volume_caveats(findings: Findings) -> Iterator[str]:
    scored, skipped = (int(findings.volume[name].iloc[0]) for name in ("scored", "skipped"))
    if skipped:
        yield f"{skipped:,} of {scored + skipped:,} buckets are not scored (no trade, or not known)."
    if zeros := _by_method(findings.volume["zero_forecasts"]):
        yield f"Forecasts of 0 have no logarithm, and are left out of log RMSE: {zeros}."


def _vwap_caveats(findings: Findings) -> Iterator[str]:
    if not findings.record.has_prices:
        yield "The bars have no prices, so VWAP is not scored."
        return
    for name, table in (
        ("The paper's VWAP error", findings.paper_vwap),
        ("VWAP tracking", findings.tracking),
    ):
        if skipped := _by_method(table["skipped"]):
            yield f"{name} skips symbol-days that are empty, incomplete or cut short: {skipped}."
    if unfinished := _by_method(findings.tracking["unfinished"]):
        yield f"VWAP orders that the cap left unfinished are scored on what they traded: {unfinished}."


def _pov_caveats(findings: Findings) -> Iterator[str]:
    table = findings.pov
    if skipped := int(table["skipped"].iloc[0]):
        yield f"No POV order is placed on {count(skipped, 'symbol-day')} with no trade or an unknown volume."
    if unfinished := _by_method(table["unfinished"]):
        orders = int(table["orders"].iloc[0])
        yield f"Of {count(orders, 'POV order')}, those unfinished are timed to the close: {unfinished}."
    if infeasible := int(table["infeasible"].iloc[0]):
        yield f"No time error is given for {count(infeasible, 'POV order')} too large for a perfect forecast."


def _warned(findings: Findings) -> Iterator[str]:
    days = len(findings.record.test)
    for method, warned in findings.record.warned.items():
        for category, number in sorted(warned.items()):
            yield f"{method} gave a {category} on {number} of {count(days, 'day')}."


def _by_method(counts: "pd.Series[int]") -> str:
    """List the counts that are not 0, or nothing."""
    if counts.nunique() == 1 and len(counts) > 1 and counts.iloc[0]:
        return f"{counts.iloc[0]:,} for each method"
    return some((f"{number:,} for {method}" for method, number in counts.items() if number), most=12)
