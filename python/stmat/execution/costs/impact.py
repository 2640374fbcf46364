"""Models of an order's price impact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.execution.algorithms.base import share
from stmat.execution.costs import calibration

COEFFICIENTS = ("square_root", "temporary", "exponent", "permanent")


@dataclass(frozen=True)
class ImpactModel:
    r"""The expected cost of an order's own price impact, as a share of its value.

    The presets hold published values. Use `fit` to estimate the coefficients from your own orders.

    Parameters
    ----------
    square_root : float
        The coefficient :math:`c` of the square-root law.
    temporary : float
        The coefficient :math:`\eta` of temporary impact.
    exponent : float
        Its exponent :math:`\beta`.
    permanent : float
        The coefficient :math:`\gamma` of permanent impact.

    Notes
    -----
    Let :math:`\sigma` be the daily volatility, :math:`X` the order and :math:`V` the daily volume. In bucket
    :math:`t`, let :math:`n_t` be the slice, :math:`v_t` the market's volume, :math:`w_t = n_t / X`, and
    :math:`m_t` the bucket's share of the market's volume while the order runs. The cost is

    .. math::

        \sigma \left[ c \sqrt{X/V} \sum_t \frac{w_t^{1.5}}{m_t^{0.5}}
        + \eta \sum_t w_t \left(\frac{n_t}{v_t}\right)^\beta + \frac{\gamma}{2} \frac{X}{V} \right]

    The first sum is 1 for an order that trades in proportion to the market, and more for any other.

    Examples
    --------
    >>> import stmat
    >>> model = stmat.execution.ImpactModel.almgren_2005(shares_over_volume=263)
    >>> round(model.cost_bps(0.1, volatility=0.0157, duration=0.2))
    25
    """

    _: KW_ONLY
    square_root: float = 0.0
    temporary: float = 0.0
    exponent: float = 0.6
    permanent: float = 0.0

    def __post_init__(self) -> None:
        for name in COEFFICIENTS:
            object.__setattr__(self, name, checks.non_negative(name, getattr(self, name)))

    @classmethod
    def default(cls) -> ImpactModel:
        """Give the square-root law plus the temporary term of Almgren and others, which depends on speed.

        At a participation of 5% that term adds a fifth, so the sum errs on the side of caution.

        Returns
        -------
        ImpactModel
            The default of :meth:`VwapSchedule.estimate`.
        """
        return replace(ImpactModel.square_root_law(), temporary=ImpactModel.almgren_2005().temporary)

    @classmethod
    def square_root_law(cls) -> Self:
        """Give the square-root law, with the coefficient of Sato and Kanazawa (2025).

        The price moves by 0.84 times the daily volatility times the root of the order's share of the daily
        volume, and the order pays two thirds of that on average.

        Returns
        -------
        ImpactModel
            A model that costs a fast order and a slow one alike.
        """
        return cls(square_root=0.84 * 2 / 3)

    @classmethod
    def almgren_2005(cls, *, shares_over_volume: float = 263.0) -> Self:
        """Give the model of Almgren, Thum, Hauptmann and Li (2005), fitted to orders in US stocks.

        Parameters
        ----------
        shares_over_volume : float
            The shares outstanding over the daily volume. The default is that of the paper's first example.

        Returns
        -------
        ImpactModel
            With a temporary and a permanent term.
        """
        inverse_turnover = checks.non_negative("shares_over_volume", shares_over_volume)
        return cls(temporary=0.142, exponent=0.6, permanent=0.314 * inverse_turnover**0.25)

    def cost_bps(self, size: float, *, volatility: float, duration: float = 1.0) -> float:
        """Give the cost of an order that trades in proportion to the market.

        Parameters
        ----------
        size : float
            The order, as a share of the daily volume.
        volatility : float
            The daily volatility, such as 0.02.
        duration : float
            The share of the daily volume that the market trades while the order runs.

        Returns
        -------
        float
            The expected cost, in basis points.
        """
        if not checks.non_negative("duration", duration):
            raise ValueError("duration must be above 0.")
        sizes = np.array([checks.non_negative("size", size)])
        volatilities = np.array([checks.non_negative("volatility", volatility)])
        return float(even_cost_bps(self, sizes, sizes / duration, volatilities)[0])

    @staticmethod
    def fit(
        costs: pd.DataFrame,
        *,
        terms: Sequence[str] = calibration.USUAL_TERMS,
        exponent: float | Literal["free"] = 0.6,
        spread_bps: float = 0.0,
    ) -> FittedImpactModel:
        """Estimate the coefficients from orders that have been traded.

        It is weighted least squares, with coefficients of at least 0 and standard errors clustered by day.

        Parameters
        ----------
        costs : DataFrame
            A row for each order, as :func:`analyse` gives them. It needs ``date``, ``quantity``,
            ``daily_volume``, ``volatility`` (daily, as a fraction), ``participation`` and ``arrival_bps``.
            If it has ``market_bps``, the market's move is taken out.
        terms : sequence of {"square_root", "temporary", "permanent"}
            The coefficients to estimate. The others are 0.
        exponent : float or "free"
            The exponent of temporary impact, or ``"free"`` to estimate it too.
        spread_bps : float
            The usual bid-ask spread. Half of it is taken off each cost, since an estimate adds that itself.

        Returns
        -------
        FittedImpactModel
            An `ImpactModel` with ``std_errors`` and ``summary()``.

        Warns
        -----
        stmat.exceptions.WeakIdentificationWarning
            If the orders cannot tell the coefficients apart.
        stmat.exceptions.DataQualityWarning
            If orders lack a figure, and are left out.
        """
        found = calibration.fit(costs, terms, exponent, spread_bps)
        return FittedImpactModel(**found.coefficients, _calibration=found)


@dataclass(frozen=True, eq=False, repr=False)
class FittedImpactModel(ImpactModel):
    """An impact model that :meth:`ImpactModel.fit` has estimated. :func:`stmat.plot.impact` draws it.

    Attributes
    ----------
    square_root, temporary, exponent, permanent : float
        As in `ImpactModel`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stmat
    >>> size, rate, noise = np.random.default_rng(0).uniform(0.001, 0.2, (3, 500))
    >>> cost = 200 * (0.5 * size**0.5 + 0.1 * rate**0.6) + 10 * (noise - 0.1)
    >>> costs = pd.DataFrame(
    ...     {"quantity": size, "participation": rate, "arrival_bps": cost}
    ... )
    >>> dates = pd.date_range("2026-01-01", periods=50).repeat(10)
    >>> costs = costs.assign(date=dates, daily_volume=1, volatility=0.02)
    >>> stmat.execution.ImpactModel.fit(costs).summary()["estimate"].round(2).to_dict()
    {'square_root': 0.5, 'temporary': 0.1}
    """

    _calibration: calibration.ImpactCalibration = field(kw_only=True)

    @property
    def std_errors(self) -> pd.Series[float]:
        """The standard errors of what was estimated, by name, clustered by day."""
        return self._calibration.table["std_error"].copy()

    @property
    def by_size(self) -> pd.DataFrame:
        """The mean ``size``, ``cost_bps``, its ``std_error`` and ``fitted_bps``, by tenths of the orders."""
        return self._calibration.by_size.copy()

    def summary(self) -> pd.DataFrame:
        """Give a table of the estimates.

        Returns
        -------
        DataFrame
            Each ``estimate`` and its ``std_error``, with a 95% interval from ``lower`` to ``upper``.
        """
        return self._calibration.table.copy()

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={getattr(self, name):.4g}" for name in COEFFICIENTS)
        return f"FittedImpactModel({values})"


def checked_impact(impact: object) -> ImpactModel:
    """Return the model that the user gave, or else the default."""
    if impact is not None and not isinstance(impact, ImpactModel):
        raise ValueError(f"impact must be a stmat.execution.ImpactModel, not {impact!r}.")
    return impact or ImpactModel.default()


def schedule_cost_bps(
    model: ImpactModel, slices: Floats, volumes: Floats, daily_volume: Floats, volatility: Floats
) -> Floats:
    """Return the cost of schedules, which are (buckets, orders). The volumes are 0 outside an order."""
    size = slices.sum(axis=0)
    own = share(slices, size)
    of_day = share(size, daily_volume)
    unevenness = relative_impact(own, share(volumes, volumes.sum(axis=0)))
    speed = (own * np.where(volumes > 0, share(slices, volumes), 0) ** model.exponent).sum(axis=0)
    cost = model.square_root * np.sqrt(of_day) * unevenness + model.temporary * speed
    return np.asarray(1e4 * volatility * (cost + model.permanent * of_day / 2))


def even_cost_bps(model: ImpactModel, size: Floats, participation: Floats, volatility: Floats) -> Floats:
    """Return the cost of orders that trade in proportion to the market. Sizes are shares of a day."""
    return schedule_cost_bps(
        model, size[None], share(size, participation)[None], np.ones(len(size)), volatility
    )


def relative_impact(own: Floats, market: Floats, axis: int = 0) -> Floats:
    """Sum w^1.5 / m^0.5 over the buckets that traded. w are an order's shares, and m the market's."""
    return np.asarray((own * np.sqrt(np.where(market > 0, share(own, market), 0))).sum(axis=axis))
