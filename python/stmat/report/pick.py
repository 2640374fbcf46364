"""Which symbol, day and method a plot shows."""

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.evaluation.result import BacktestResult, findings_of
from stmat.market.panel import Panel
from stmat.market.quality import day_text


def symbol(symbols: pd.Index, name: str | None, volume: Floats) -> int:
    """Return the chosen symbol's position, by default that of the most traded."""
    if name is None:
        return int(np.nansum(volume.reshape(-1, len(symbols)), axis=0).argmax())
    if str(name) not in symbols:
        raise ValueError(f"symbol must be one of {some(symbols)}, not {name!r}.")
    return list(symbols).index(str(name))


def day(panel: Panel, wanted: object, column: int) -> int:
    """Return the chosen day's position, by default the symbol's last complete one if it has any."""
    if wanted is None:
        totals = panel.volume[:, :, column].sum(axis=1)
        return len(panel) - 1 - int((totals > 0)[::-1].argmax())
    if isinstance(wanted, int | np.integer) and -len(panel) <= wanted < len(panel):
        return int(wanted) % len(panel)
    dates = [day_text(label) for label in panel.days]
    if isinstance(panel.days, pd.DatetimeIndex) and str(wanted)[:10] in dates:
        return dates.index(str(wanted)[:10])
    raise ValueError(
        f"day must be a test day ({dates[0]} to {dates[-1]}) or a position among those {len(panel)}, "
        f"not {wanted!r}."
    )


def method(result: BacktestResult, name: str | None) -> str:
    """Return the chosen method, by default the best."""
    return findings_of(result).best if name is None else checks.choice("method", name, result.forecasts)


def day_name(panel: Panel, position: int) -> str:
    return f"{'' if isinstance(panel.days, pd.DatetimeIndex) else 'day '}{day_text(panel.days[position])}"
