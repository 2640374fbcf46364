"""The mean costs of groups of orders."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.wording import some
from stmat.execution.costs.measures import SHORTFALL_PARTS
from stmat.execution.costs.standard_errors import mean_and_std_error

ALL = "all"
_IN_MONEY = ("shortfall", *SHORTFALL_PARTS)
_NEEDED = ("date", "quantity", "price", "value", *_IN_MONEY)


def summarise(costs: pd.DataFrame, *, by: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Average the costs of analysed orders, weighted by value, with standard errors.

    Parameters
    ----------
    costs : DataFrame
        The result of `analyse`, with any columns of your own.
    by : str or sequence of str, optional
        The columns to group by, such as ``"side"`` or ``"broker"``. By default there is one row, ``"all"``.

    Returns
    -------
    DataFrame
        For each group, the number of ``orders``, their ``value``, and the sums of ``shortfall`` and its parts
        in money. Each column in basis points has its mean, and its standard error under the same name with
        ``_std_error`` for ``_bps``. The shortfall and its parts are weighted by the value at the decision,
        and the others by the value traded. Standard errors are clustered by day, and NaN for one order.

    Examples
    --------
    >>> import pandas as pd, stmat
    >>> panel = stmat.simulate_market(days=30, symbols=2)
    >>> times = panel.days[-6:] + pd.Timedelta("11h")
    >>> fills = pd.DataFrame({"timestamp": times, "price": panel.price[-6:, 6, 0]})
    >>> fills = fills.assign(symbol="SIM1", side=["buy", "sell"] * 3, quantity=100)
    >>> costs = stmat.execution.analyse(fills, panel, by="order")
    >>> stmat.execution.summarise(costs, by="side")["orders"].to_dict()
    {'buy': 3, 'sell': 3}
    """
    if not isinstance(costs, pd.DataFrame) or not {*_NEEDED} <= {*costs.columns}:
        raise ValueError(f"costs must be the result of analyse(), with its columns {', '.join(_NEEDED)}.")
    if by is None:
        return pd.DataFrame([_summary(costs)], index=[ALL])
    names = [by] if isinstance(by, str) else list(by)
    if lacking := [name for name in names if name not in (*costs.columns, *costs.index.names)]:
        raise ValueError(f"by names {some(lacking)}, but the columns are {some(costs.columns, 60)}.")
    grouped = costs.groupby(names, dropna=False, observed=True)
    return pd.DataFrame([_summary(group) for _, group in grouped], index=grouped.size().index)


def _summary(costs: pd.DataFrame) -> dict[Hashable, Any]:
    value = costs["value"].to_numpy(dtype=float)
    traded = (costs["quantity"] * costs["price"]).to_numpy(dtype=float)
    # Only orders whose shortfall is known count for its parts, so that these add up.
    whole = costs["shortfall"].notna().to_numpy()
    days = pd.factorize(costs["date"])[0]
    row: dict[Hashable, Any] = {"orders": len(costs), "value": value[whole].sum()}
    row |= costs.loc[whole, list(_IN_MONEY)].sum(min_count=1).to_dict()
    for name in costs.columns:
        if str(name).endswith("_bps"):
            figure = name.removesuffix("_bps")
            weights = np.where(whole, value, 0) if figure in _IN_MONEY else traded
            mean, std_error = mean_and_std_error(costs[name].to_numpy(dtype=float), weights, days)
            row |= {name: mean, f"{figure}_std_error": std_error}
    return row
