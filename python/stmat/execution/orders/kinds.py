"""The orders that follow a day, one for each algorithm."""

from __future__ import annotations

from collections.abc import Callable

from stmat._base.archive import Archive
from stmat.execution import placing, storage
from stmat.execution.algorithms.close import Close
from stmat.execution.algorithms.pov import Pov
from stmat.execution.algorithms.shortfall import Shortfall
from stmat.execution.algorithms.twap import Twap
from stmat.execution.algorithms.vwap import Vwap
from stmat.execution.deadlines import DEFAULT_MARGIN_SECONDS, margin_of
from stmat.execution.following import BuiltInDay
from stmat.execution.older import version_2
from stmat.execution.orders.schedule import Schedule, Timing
from stmat.execution.span import End
from stmat.market.buckets import Moment
from stmat.volume.day import VolumeDay
from stmat.volume.inputs import Values
from stmat.volume.protocol import Day


class VwapSchedule(Schedule):
    r"""An order that tracks the volume-weighted average price (VWAP), sized afresh before every bucket.

    For each bucket, call `next_slice` and trade it. Then give the bucket's volume to both the day's
    ``observe`` and the order's own. Any number of orders can follow one day.

    Parameters
    ----------
    day : VolumeDay
        A day in progress, from ``model.start_day()``, or one of your own. The order reads its mean forecasts.
    size : float, array_like of shape (symbols,), dict or Series, optional
        The quantity to trade, below 0 for a sale. A symbol with 0, or left out, has no order. By default 1 of
        each, so that slices are shares of the order.
    start, end : str, int or datetime, optional
        Times such as ``"10:00"``, or positions of buckets. The order trades in the open buckets that begin at
        or after ``start`` and before ``end``. By default it runs from now to the close. ``end`` may be on a
        later date, as in ``"2027-01-08 16:00"``, or be that date alone for its close: see `carry`.
    cap : float, array_like, dict or Series, optional
        The highest participation over the order's life, such as 0.1. What the cap holds back is caught up
        later if it can be, and otherwise stays in `left`. It needs ``size``.
    cap_basis : {"actual", "forecast"}
        Whether the cap is a share of the volume that really trades, or of each bucket's mean forecast.
    lot : float, array_like, dict or Series, optional
        Slices are whole lots, except that the last takes any odd remainder. It needs ``size``.
    auction : bool, optional
        Whether to trade in the closing auction, where that is a bucket of its own. By default it does,
        unless ``end`` leaves it out.
    pacing : {"balanced", "tight"}
        ``"balanced"`` closes a gap to the market over several buckets. ``"tight"`` closes it in one, which
        costs more impact.
    fills : {"assumed", "strict", "reported", "estimated"}
        What becomes of a slice that has no report when its bucket ends. It counts as filled in full, as
        still working, as not filled, or as filled so far as the market's volume allowed. With the last two,
        the slices can add up to more than ``size``.
    partial : bool
        Whether a ``start`` or an ``end`` inside a bucket gives the order just that part of the bucket.
    cutoff_margin : float
        How many seconds before the exchange's cut-off the auction's slice must be out. See `auction_slice`.
    balance : float, optional
        For a basket of buys and sales, how far the net cash traded may stray from its plan, as a share of the
        gross value, such as 0.02. The side that is ahead is slowed.

    Notes
    -----
    Let :math:`u` be the share done, :math:`V` the market's volume since the order began, :math:`f` the next
    bucket's mean forecast, and :math:`R` that of the order's later buckets. The share done after the next
    bucket is :math:`s + k (t - s)`, where

    .. math:: s = u + (1 - u) \frac{f}{f + R}, \qquad t = \frac{V + f}{V + f + R e^a}

    Tight pacing has :math:`k = 1` and :math:`a = 0`. The page "Costs" gives those of balanced pacing.
    An order never trades backwards, and its last bucket takes all that is left.

    Examples
    --------
    >>> import stmat
    >>> panel = stmat.simulate_market(days=61, symbols=2, buckets=13)
    >>> day = stmat.VolumeForecaster().fit(panel[:-1]).start_day()
    >>> order = stmat.execution.VwapSchedule(day, size={"SIM1": 20_000}, lot=100)
    >>> for volumes in panel.volume[-1]:
    ...     quantities = order.next_slice()  # trade these
    ...     day.observe(volumes)
    ...     order.observe(volumes)
    >>> order.filled.tolist()
    [20000.0, 0.0]
    """

    _algorithm = Vwap

    def __init__(
        self,
        day: Day,
        *,
        size: Values | None = None,
        start: Moment | None = None,
        end: End | None = None,
        cap: Values | None = None,
        cap_basis: str = "actual",
        lot: Values | None = None,
        auction: bool | None = None,
        pacing: str = "balanced",
        fills: str = "assumed",
        partial: bool = False,
        cutoff_margin: float = DEFAULT_MARGIN_SECONDS,
        balance: float | None = None,
    ) -> None:
        for name, value in (("cap", cap), ("lot", lot)):
            if value is not None and size is None:
                raise ValueError(
                    f"{name} limits a quantity, so it needs the order's size; pass size as well."
                )
        given = {"size": 1.0 if size is None else size, "cap": cap, "lot": lot, "pacing": pacing}
        given |= {"cap_basis": cap_basis, "balance": balance}
        self._place(day, given, Timing(start, end, auction, partial, cutoff_margin), fills)


class PovSchedule(Schedule):
    r"""An order that trades a percentage of the market's volume (POV), until it is done.

    It is used as `VwapSchedule` is. What it has not traded by its end stays in `left`.

    Parameters
    ----------
    day : VolumeDay
        As for `VwapSchedule`.
    size : float, array_like, dict or Series
        As for `VwapSchedule`.
    rate : float, array_like, dict or Series
        The target participation, above 0 and at most 1.
    start, end : str, int or datetime, optional
        As for `VwapSchedule`.
    lot : float, array_like, dict or Series, optional
        Slices are rounded down to whole lots, and the rest is carried on. The last takes any odd remainder.
    auction : bool, optional
        As for `VwapSchedule`.
    pacing : {"market", "forecast"}
        ``"market"`` also closes the gap to the volume that has really traded. ``"forecast"`` trades the rate
        times each forecast and never looks back, as in Dou, He, Tiwari and Yao (2025).
    target : {"mean", "median", "mape"}
        The forecast to follow. Means meet the rate on average; medians fall a little short of it.
    fills : {"assumed", "strict", "reported", "estimated"}
        As for `VwapSchedule`. Estimated fills are those of :func:`pov`.
    partial : bool
        As for `VwapSchedule`.
    cutoff_margin, balance : float
        As for `VwapSchedule`.

    Notes
    -----
    With :math:`r` the rate, :math:`f` the next bucket's forecast, :math:`V` the market's volume since the
    order began and :math:`D` what it has done, the slice is :math:`r f + k (r V - D)`, kept between 0 and
    :math:`2 r f`. The gain :math:`k` is 0.5 for 15-minute buckets, and less for narrower ones.

    Examples
    --------
    >>> import stmat
    >>> day = (
    ...     stmat.VolumeForecaster()
    ...     .fit(stmat.simulate_market(days=60, symbols=2))
    ...     .start_day()
    ... )
    >>> order = stmat.execution.PovSchedule(day, size={"SIM2": 1e6}, rate=0.05)
    >>> round(float(order.next_slice()[1] / day.forecast("mean")[0, 1]), 6)
    0.05
    """

    _algorithm = Pov

    def __init__(
        self,
        day: Day,
        *,
        size: Values,
        rate: Values,
        start: Moment | None = None,
        end: End | None = None,
        lot: Values | None = None,
        auction: bool | None = None,
        pacing: str = "market",
        target: str = "mean",
        fills: str = "assumed",
        partial: bool = False,
        cutoff_margin: float = DEFAULT_MARGIN_SECONDS,
        balance: float | None = None,
    ) -> None:
        given = {"size": size, "rate": rate, "lot": lot, "target": target}
        given |= {"pacing": pacing, "balance": balance}
        self._place(day, given, Timing(start, end, auction, partial, cutoff_margin), fills)


class ShortfallSchedule(Schedule):
    r"""An order that trades impact off against price risk, after Almgren and Chriss (2000).

    It is used as `VwapSchedule` is, and is planned again before every bucket on the latest forecasts of
    volume and volatility. Without prices in the model, it takes volatility to be flat.

    Parameters
    ----------
    day : VolumeDay
        As for `VwapSchedule`.
    size : float, array_like, dict or Series
        As for `VwapSchedule`.
    urgency : float
        Almgren and Chriss's :math:`\kappa T`. With 0 the order follows the volume forecast. On flat curves,
        half of it is done after 44% of its time with 1, after 23% with 3, and after 7% with 10.
    start, end : str, int or datetime, optional
        As for `VwapSchedule`.
    cap, lot : float, array_like, dict or Series, optional
        As for `VwapSchedule`.
    cap_basis : {"actual", "forecast"}
        As for `VwapSchedule`.
    auction : bool, optional
        As for `VwapSchedule`.
    fills : {"assumed", "strict", "reported", "estimated"}
        As for `VwapSchedule`.
    partial : bool
        As for `VwapSchedule`.
    cutoff_margin, balance : float
        As for `VwapSchedule`.

    Notes
    -----
    With :math:`n_t` a slice, :math:`v_t` the mean volume, :math:`\sigma_t` the volatility of the bucket's
    return and :math:`x_t` what is left before the bucket, the order minimises

    .. math:: \sum_t \frac{n_t^2}{v_t} + \theta \sum_t \sigma_t^2 x_t^2

    The weight :math:`\theta` is fixed when the order is placed, so that flat curves would leave
    :math:`\sinh(\kappa (T - t)) / \sinh(\kappa T)` of it at time :math:`t`. If volatility then rises, the
    order speeds up.

    Examples
    --------
    >>> import stmat
    >>> day = (
    ...     stmat.VolumeForecaster()
    ...     .fit(stmat.simulate_market(days=60, symbols=2))
    ...     .start_day()
    ... )
    >>> patient, urgent = (
    ...     stmat.execution.ShortfallSchedule(
    ...         day, size=50_000, urgency=urgency
    ...     ).estimate()
    ...     for urgency in (0, 5)
    ... )
    >>> (urgent["risk_bps"] < patient["risk_bps"]).tolist()
    [True, True]
    >>> (urgent["impact_bps"] > patient["impact_bps"]).tolist()
    [True, True]
    """

    _algorithm = Shortfall

    def __init__(
        self,
        day: Day,
        *,
        size: Values,
        urgency: float,
        start: Moment | None = None,
        end: End | None = None,
        cap: Values | None = None,
        cap_basis: str = "actual",
        lot: Values | None = None,
        auction: bool | None = None,
        fills: str = "assumed",
        partial: bool = False,
        cutoff_margin: float = DEFAULT_MARGIN_SECONDS,
        balance: float | None = None,
    ) -> None:
        given = {"size": size, "urgency": urgency, "cap": cap, "lot": lot}
        given |= {"cap_basis": cap_basis, "balance": balance}
        self._place(day, given, Timing(start, end, auction, partial, cutoff_margin), fills)


class TwapSchedule(Schedule):
    """An order that trades evenly in time, and so tracks the time-weighted average price (TWAP).

    It is used as `VwapSchedule` is. What goes unfilled is spread over the rest of its time.

    Parameters
    ----------
    day : VolumeDay
        As for `VwapSchedule`.
    size : float, array_like, dict or Series
        As for `VwapSchedule`.
    start, end : str, int or datetime, optional
        As for `VwapSchedule`.
    min_slice : float, array_like, dict or Series, optional
        The smallest slice. The order waits until about so much is due, and leaves no smaller remainder.
    randomise : float
        By how much each slice may differ from an even one, as a share of it, such as 0.2.
    seed : int
        The same seed, symbol and date give the same slices. Choose your own, so that others cannot.
    cap, lot : float, array_like, dict or Series, optional
        As for `VwapSchedule`.
    auction : bool, optional
        Whether the closing auction counts as one more bucket. By default it does not.
    fills : {"assumed", "strict", "reported", "estimated"}
        As for `VwapSchedule`.
    partial : bool
        As for `VwapSchedule`.
    cutoff_margin, balance : float
        As for `VwapSchedule`.

    Examples
    --------
    >>> import stmat
    >>> day = stmat.VolumeForecaster().fit(stmat.simulate_market(days=60)).start_day()
    >>> order = stmat.execution.TwapSchedule(
    ...     day, size={"SIM1": 2_000}, start="10:00", end="12:00", min_slice=500
    ... )
    >>> order.to_frame()["slice"].tolist()
    [500.0, 0.0, 500.0, 0.0, 500.0, 0.0, 500.0, 0.0]
    """

    _algorithm = Twap

    def __init__(
        self,
        day: Day,
        *,
        size: Values,
        start: Moment | None = None,
        end: End | None = None,
        min_slice: Values | None = None,
        randomise: float = 0.0,
        seed: int = 0,
        cap: Values | None = None,
        lot: Values | None = None,
        auction: bool | None = None,
        fills: str = "assumed",
        partial: bool = False,
        cutoff_margin: float = DEFAULT_MARGIN_SECONDS,
        balance: float | None = None,
    ) -> None:
        given = {"size": size, "min_slice": min_slice, "randomise": randomise, "seed": seed}
        given |= {"cap": cap, "lot": lot, "balance": balance}
        self._place(day, given, Timing(start, end, auction, partial, cutoff_margin), fills)


class CloseSchedule(Schedule):
    """An order for the close: as much in the auction as its cap allows, and the rest as late as that allows.

    It is used as `VwapSchedule` is. Where the auction is no bucket of its own, the day's last bucket stands
    for it.

    Parameters
    ----------
    day : VolumeDay
        As for `VwapSchedule`.
    size : float, array_like, dict or Series
        As for `VwapSchedule`.
    cap : float, array_like, dict or Series, optional
        The highest participation from the order's first slice on. Without it, all goes to the auction.
    start, end : str, int or datetime, optional
        The earliest time at which it may trade, and a later date whose close it is for.
    lot : float, array_like, dict or Series, optional
        As for `VwapSchedule`.
    auction : bool, optional
        As for `VwapSchedule`.
    fills : {"assumed", "strict", "reported", "estimated"}
        As for `VwapSchedule`.
    partial : bool
        As for `VwapSchedule`.
    cutoff_margin, balance : float
        As for `VwapSchedule`.

    Examples
    --------
    >>> import stmat
    >>> day = stmat.VolumeForecaster().fit(stmat.simulate_market(days=60)).start_day()
    >>> order = stmat.execution.CloseSchedule(day, size={"SIM1": 500}, cap=0.15)
    >>> order.to_frame().set_index("bucket")["slice"].tail(2).to_dict()
    {'15:30': 0.0, '15:45': 500.0}
    """

    _algorithm = Close

    def __init__(
        self,
        day: Day,
        *,
        size: Values,
        cap: Values | None = None,
        start: Moment | None = None,
        end: End | None = None,
        lot: Values | None = None,
        auction: bool | None = None,
        fills: str = "assumed",
        partial: bool = False,
        cutoff_margin: float = DEFAULT_MARGIN_SECONDS,
        balance: float | None = None,
    ) -> None:
        given = {"size": size, "cap": cap, "lot": lot, "balance": balance}
        self._place(day, given, Timing(start, end, auction, partial, cutoff_margin), fills)


# By the name of their algorithm.
SCHEDULES: dict[str, type[Schedule]] = {kind._algorithm.name: kind for kind in Schedule.__subclasses__()}


def placed(day: Day, terms: placing.Given) -> Schedule:
    """Return an order of the algorithm that the terms name or imply."""
    own = {name: value for name, value in terms.items() if name != "algorithm"}
    kind: Callable[..., Schedule] = SCHEDULES[placing.algorithm_of(terms).name]
    return kind(day, **own)


def restored(day: VolumeDay, saved: Archive) -> tuple[Schedule, ...]:
    """Return the orders that were saved with this day, each following it again."""
    for values, arrays in zip(saved.values["orders"], saved.numbered("orders"), strict=True):
        own = Archive(saved.kind, values, arrays, saved.version)
        if saved.version <= 2:
            own = version_2.upgraded(own)
        values = {"margin": margin_of(DEFAULT_MARGIN_SECONDS)} | own.values
        # An earlier format saved no margin, but only the bucket in which the auction's slice is due.
        blotter = storage.blotter_from(own, BuiltInDay(day).deadlines(own.values.get("margin", 0)))
        object.__new__(SCHEDULES[blotter.algorithm.name])._restore(day, blotter, values)
    return day.orders
