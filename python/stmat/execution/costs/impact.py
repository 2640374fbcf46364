"""Models of an order's price impact."""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.execution.algorithms.base import share


@dataclass(frozen=True)
class ImpactModel:
    r"""The expected cost of an order's own price impact, as a share of its value.

    The presets hold published values. They have not been validated here, since no public fills were found:
    fit the coefficients to your own.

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
        for field in fields(self):
            object.__setattr__(self, field.name, checks.non_negative(field.name, getattr(self, field.name)))

    @classmethod
    def square_root_law(cls) -> Self:
        """Give the square-root law, with the coefficient of Sato and Kanazawa (2025).

        The price moves by 0.84 times the daily volatility times the root of the order's share of the daily
        volume, and the order pays two thirds of that on average.

        Returns
        -------
        ImpactModel
            The default of :meth:`VwapSchedule.estimate`.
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
        slices, volumes = np.full((1, 1), checks.non_negative("size", size)), np.full((1, 1), duration)
        daily_volatility = np.array([checks.non_negative("volatility", volatility)])
        return float(self._schedule_cost_bps(slices, volumes, np.ones(1), daily_volatility)[0])

    def _schedule_cost_bps(
        self, slices: Floats, volumes: Floats, daily_volume: Floats, volatility: Floats
    ) -> Floats:
        """``slices`` and ``volumes`` are (buckets, orders), and the volumes are 0 outside the order."""
        size = slices.sum(axis=0)
        own, of_day = share(slices, size), share(size, daily_volume)
        temporary = (own * np.where(volumes > 0, share(slices, volumes), 0) ** self.exponent).sum(axis=0)
        cost = self.square_root * np.sqrt(of_day) * relative_impact(own, share(volumes, volumes.sum(axis=0)))
        return np.asarray(
            1e4 * volatility * (cost + self.temporary * temporary + self.permanent * of_day / 2)
        )


def relative_impact(own: Floats, market: Floats, axis: int = 0) -> Floats:
    """The sum of w^1.5 / m^0.5 over the buckets that traded, for an order's shares w and the market's m."""
    return np.asarray((own * np.sqrt(np.where(market > 0, share(own, market), 0))).sum(axis=axis))
