"""The coefficients of an impact model, estimated from orders that have been traded.

With s the daily volatility, x an order's size as a share of the daily volume, p its participation and m the
market's move while it traded,

    cost / s = c sqrt(x) + eta p^beta + gamma x / 2 + b m / s + noise

The noise is mostly the price's own move, whose variance grows with the duration x / p. So an order is
weighted by the inverse of that.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Floats, Ints
from stmat._base.wording import count, some
from stmat.exceptions import DataQualityWarning, SmallSampleWarning, WeakIdentificationWarning
from stmat.execution.costs.standard_errors import clustered_std_errors, mean_and_std_error

TERMS = ("square_root", "temporary", "permanent")
USUAL_TERMS = TERMS[:2]
_POSITIVE = ("quantity", "daily_volume", "volatility", "participation")
_LEVEL = 0.95
_EXPONENT_BOUNDS = (0.1, 2.0)
# No order counts as shorter than this share of a day, about a minute, so that a few cannot decide the fit.
_SHORTEST = 0.0025
_FEWEST_ORDERS = 10
_FEWEST_DAYS = 3
_ENOUGH_DAYS = 10
# A term is too like the others if they explain all but this share of its sum of squares.
_LEAST_OWN_SHARE = 0.01
_SIZE_GROUPS = 10
_BPS = 1e4


@dataclass(frozen=True, eq=False)
class ImpactCalibration:
    """``table`` has a row for each figure that was estimated, and ``coefficients`` has the exponent too."""

    coefficients: dict[str, float]
    table: pd.DataFrame
    by_size: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _Sample:
    """``cost`` and the columns of ``controls`` are in units of the volatility."""

    size: Floats
    participation: Floats
    volatility: Floats
    cost: Floats
    controls: Floats
    day: Ints

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(1 / np.maximum(self.size / self.participation, _SHORTEST))

    def design(self, terms: Sequence[str], exponent: float) -> Floats:
        columns = (np.sqrt(self.size), self.participation**exponent, self.size / 2)
        return np.column_stack([columns[TERMS.index(term)] for term in terms])

    def solved(self, design: Floats) -> tuple[Floats, Floats]:
        """Return coefficients of at least 0, and the residuals. The controls may have either sign."""
        from scipy.optimize import nnls

        root = np.sqrt(self.weights)[:, None]
        table = np.column_stack([design, self.cost])
        table = table - self.controls @ np.linalg.lstsq(root * self.controls, root * table)[0]
        triangle = np.asarray(np.linalg.qr(root * table, mode="r"))
        coefficients = nnls(triangle[:, :-1], triangle[:, -1])[0]
        return coefficients, table[:, -1] - table[:, :-1] @ coefficients


def fit(costs: object, terms: Sequence[str], exponent: float | str, spread_bps: float) -> ImpactCalibration:
    from scipy.special import stdtrit

    names = _checked_terms(terms, is_free=exponent == "free")
    fixed = None if exponent == "free" else checks.non_negative("exponent", exponent)
    sample = _sample(costs, checks.non_negative("spread_bps", spread_bps))
    beta = _best_exponent(sample, names) if fixed is None else fixed
    design = sample.design(names, beta)
    estimates, residuals = sample.solved(design)
    fitted = design @ estimates
    coefficients = dict(zip(names, estimates.tolist(), strict=True)) | {"exponent": beta}
    if fixed is None:
        slope = coefficients["temporary"] * sample.participation**beta * np.log(sample.participation)
        design = np.column_stack([design, slope])
        names = [*names, "exponent"]
    own_shares = _own_shares(design * np.sqrt(sample.weights)[:, None])
    errors = clustered_std_errors(np.hstack([design, sample.controls]), residuals, sample.weights, sample.day)
    errors = np.where(own_shares > 1e-12, errors[: len(names)], np.inf)
    margin = errors * stdtrit(len(np.unique(sample.day)) - 1, (1 + _LEVEL) / 2)
    table = pd.DataFrame({"estimate": [coefficients[name] for name in names]}, pd.Index(names, name="term"))
    table["std_error"] = errors
    table["lower"] = table["estimate"] - margin
    table["upper"] = table["estimate"] + margin
    _warn_if_unidentified(table, own_shares)
    return ImpactCalibration(coefficients, table, _by_size(sample, fitted + residuals, fitted))


def _checked_terms(terms: Sequence[str], *, is_free: bool) -> list[str]:
    given = [terms] if isinstance(terms, str) else terms
    names = list(dict.fromkeys(checks.choice("terms", term, TERMS) for term in given))
    if not names or (is_free and "temporary" not in names):
        raise ValueError(
            f"terms must name some of {', '.join(TERMS)}, and temporary if its exponent is free."
        )
    return names


def _sample(costs: object, spread_bps: float) -> _Sample:
    if not isinstance(costs, pd.DataFrame):
        raise ValueError(f"costs must be a DataFrame such as analyse() gives, not a {type(costs).__name__}.")
    if lacking := [name for name in ("date", *_POSITIVE, "arrival_bps") if name not in costs]:
        raise ValueError(f"costs has no column {some(lacking, 6)}; analyse() gives all that the fit needs.")
    columns = {name: _numbers(costs, name) for name in (*_POSITIVE, "arrival_bps")}
    for name in _POSITIVE:
        if (columns[name] < 0).any():
            raise ValueError(f"costs has a {name} below 0; give sales a positive one too.")
    if 2 * (columns["volatility"] > 0.5).sum() > len(costs):
        raise ValueError(
            "the volatility of most orders is above 0.5; give it by day, as a fraction (0.02 for 2%)."
        )
    day = pd.factorize(pd.to_datetime(costs["date"]).dt.normalize())[0]
    known = np.isfinite(list(columns.values())).all(axis=0) & (day >= 0)
    known &= np.all([columns[name] > 0 for name in _POSITIVE], axis=0)
    _check_count(known, len(np.unique(day[known])))
    quantity, daily_volume, volatility, participation, cost = (values[known] for values in columns.values())
    controls = np.empty((len(cost), 0))
    if "market_bps" in costs and (market := np.nan_to_num(_numbers(costs, "market_bps")[known])).any():
        controls = (market / _BPS / volatility)[:, None]
    cost = (cost - spread_bps / 2) / _BPS / volatility
    return _Sample(quantity / daily_volume, participation, volatility, cost, controls, day[known])


def _numbers(costs: pd.DataFrame, name: str) -> Floats:
    try:
        return costs[name].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"the column {name} of costs must hold numbers.") from None


def _check_count(known: np.ndarray, days: int) -> None:
    if days < _FEWEST_DAYS or known.sum() < _FEWEST_ORDERS:
        raise ValueError(
            f"the fit needs {_FEWEST_ORDERS} orders on {_FEWEST_DAYS} days with all of their figures, but "
            f"has {known.sum()} on {days}; add orders, or bars of the days before them."
        )
    if not known.all():
        message = f"The fit leaves out {count((~known).sum(), 'order')} with no fill or a missing figure."
        warnings.warn(message, DataQualityWarning, stacklevel=5)
    if days < _ENOUGH_DAYS:
        message = f"The orders are of only {days} days, so standard errors clustered by day are rough."
        warnings.warn(message, SmallSampleWarning, stacklevel=5)


def _best_exponent(sample: _Sample, terms: Sequence[str]) -> float:
    from scipy.optimize import minimize_scalar

    def loss(exponent: float) -> float:
        return float(sample.weights @ sample.solved(sample.design(terms, exponent))[1] ** 2)

    # The loss is flat wherever the temporary coefficient is 0, so a grid comes first.
    grid = np.linspace(*_EXPONENT_BOUNDS, 20)
    best = int(np.argmin([loss(exponent) for exponent in grid]))
    bounds = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
    return float(minimize_scalar(loss, bounds=bounds, method="bounded").x)


def _own_shares(design: Floats) -> Floats:
    """Return the share of each column's sum of squares that the others do not explain."""
    shares = np.zeros(design.shape[1])
    for position, column in enumerate(design.T):
        others = np.delete(design, position, axis=1)
        unexplained = column - others @ np.linalg.lstsq(others, column)[0]
        shares[position] = unexplained @ unexplained / max(column @ column, np.finfo(float).tiny)
    return shares


def _warn_if_unidentified(table: pd.DataFrame, own_shares: Floats) -> None:
    if (own_shares < _LEAST_OWN_SHARE).any():
        message = (
            f"These orders cannot tell {', '.join(table.index)} apart, since their sizes and participations "
            "move together. Trust the model only for orders like them, or fit one term, as with "
            "terms=['square_root']."
        )
    elif not (table["lower"].drop("exponent", errors="ignore") > 0).any():
        message = "These orders cannot tell any coefficient from 0. Add orders, or fit fewer terms."
    else:
        return
    warnings.warn(message, WeakIdentificationWarning, stacklevel=4)


def _by_size(sample: _Sample, cost: Floats, fitted: Floats) -> pd.DataFrame:
    rows = []
    groups = min(_SIZE_GROUPS, len(cost) // 2)
    for orders in np.array_split(np.argsort(sample.size, kind="stable"), groups):
        weights = sample.weights[orders]
        in_bps = _BPS * sample.volatility[orders]
        paid = mean_and_std_error(in_bps * cost[orders], weights, sample.day[orders])
        size = np.average(sample.size[orders], weights=weights)
        rows.append((size, *paid, np.average(in_bps * fitted[orders], weights=weights)))
    return pd.DataFrame(rows, columns=["size", "cost_bps", "std_error", "fitted_bps"])
