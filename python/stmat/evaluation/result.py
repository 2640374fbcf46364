"""What a backtest found."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Self, overload

import pandas as pd

from stmat._base.files import PathLike, atomic_write
from stmat._base.typing import Floats
from stmat.evaluation.findings import Findings
from stmat.evaluation.periods import Periods
from stmat.evaluation.record import Record
from stmat.evaluation.scores import compare, costs, kinds, pov_error, volume_error, vwap_error
from stmat.evaluation.text import display
from stmat.evaluation.text.csv import write_csv
from stmat.market.panel import Panel

CSV_TABLES = ("summary", "volume_error", "pov", "vwap_error", "vwap_tracking", "shortfall", "costs")


class BacktestResult:
    """The forecasts and schedules that `backtest` made, and the tables that score them.

    Printing it gives the verdict and the summary. Errors are fractions, or basis points where a column's
    name ends in ``_bps``. What is undefined is skipped and counted, and a mean of nothing is NaN. With
    ``by_symbol=False`` a table pools all symbols and has no symbol level.

    Attributes
    ----------
    panel : Panel
        The test days.
    forecasts, schedules : mapping of str to ndarray
        Each method's forecasts, and the shares of its VWAP orders.

    Examples
    --------
    >>> import stmat
    >>> result = stmat.backtest(
    ...     stmat.simulate_market(days=70), ["sma", "blend"], test_days=10
    ... )
    >>> result.vwap_tracking(by_symbol=False).index.tolist()
    ['sma', 'blend', 'static']
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def panel(self) -> Panel:
        """The test days: what really traded, and the labels of ``forecasts`` and ``schedules``."""
        return self._record.test

    @property
    def forecasts(self) -> Mapping[str, Floats]:
        """By method, each bucket's forecast from one bucket ahead: (test days, buckets, symbols)."""
        return _read_only(self._record.forecasts)

    @property
    def schedules(self) -> Mapping[str, Floats]:
        """By method, the share of the VWAP order traded in each bucket: (test days, buckets, symbols).

        Each day sums to 1, unless a cap left the order unfinished.
        """
        return _read_only(self._record.schedules)

    def summary(self) -> pd.DataFrame:
        """Give one row per method, the best first, pooled over symbols and the whole day.

        Returns
        -------
        DataFrame
            ``log_rmse`` and ``mape``; ``vs_best`` and ``p_value`` from `compare`; with prices,
            ``vwap_error_bps``, ``tracking_bps``, ``vs_static``, ``vwap_unfinished``, ``excess_impact`` and
            ``peak_participation``; and for POV at a rate of 10%, the mean absolute errors
            ``pov_participation`` and ``pov_time``, and ``pov_unfinished``. Methods are ranked by log RMSE, or
            by MAPE if that was the target.
        """
        return self._findings.summary.copy()

    def volume_error(self, periods: Periods | None = None, *, by_symbol: bool = True) -> pd.DataFrame:
        """Score the forecasts by symbol, method and part of the day.

        Parameters
        ----------
        periods : dict of str to (start, end), optional
            Times such as ``"10:00"`` or positions of buckets. The end is exclusive, and None is the open or
            the close. By default ``"day"``, ``"morning"``, ``"afternoon"`` and each hour of trading.
        by_symbol : bool
            Whether to give each symbol its own rows, rather than pool them.

        Returns
        -------
        DataFrame
            ``mape`` and ``log_rmse`` over the ``scored`` buckets. Those with no trade or an unknown volume
            are ``skipped``. ``zero_forecasts`` have no logarithm, and count in ``mape`` alone.
        """
        spans = self._record.session.periods(periods)
        return volume_error.volume_scores(self._record, spans).table(by_symbol=by_symbol)

    def by_kind(self) -> pd.DataFrame:
        """Score the forecasts and the VWAP tracking on each kind of day, pooled over symbols.

        A day counts under each of its kinds, and under a symbol's event for that symbol alone. It is
        ``"special"`` if it has any kind but its weekday, and otherwise ``"ordinary"``.

        Returns
        -------
        DataFrame
            By kind and method: ``log_rmse`` and ``mape``; with prices, ``tracking_bps`` and the static
            curve's ``static_bps``; and the ``days`` and ``symbol_days`` of that kind.
        """
        return kinds.kind_table(self._record)

    def vwap_error(self, periods: Periods | None = None, *, by_symbol: bool = True) -> pd.DataFrame:
        """Give the paper's VWAP metric by symbol, method and part of the day.

        It weights prices by forecasts that are normalised after the period has ended, so it cannot be
        traded. `vwap_tracking` scores a schedule that can.

        Parameters
        ----------
        periods : dict of str to (start, end), optional
            As in `volume_error`.
        by_symbol : bool
            Whether to give each symbol its own rows, rather than pool them.

        Returns
        -------
        DataFrame
            ``error_bps``, the mean absolute distance from the true VWAP over the ``scored`` days. A day is
            ``skipped`` if a volume or a traded price is not known, or if volumes or forecasts are all 0.

        Raises
        ------
        ValueError
            If the panel has no prices.
        """
        spans = self._record.session.periods(periods)
        return vwap_error.paper_scores(self._record, spans).table(by_symbol=by_symbol)

    def vwap_tracking(self, *, by_symbol: bool = True) -> pd.DataFrame:
        """Show how closely ``schedules`` tracked the market's VWAP, and at what impact.

        The extra method ``"static"`` follows the mean curve of the last 22 days and never adapts.

        Parameters
        ----------
        by_symbol : bool
            Whether to give each symbol its own rows, rather than pool them.

        Returns
        -------
        DataFrame
            ``tracking_bps``, the mean absolute distance from VWAP over the ``scored`` days, and
            ``vs_static``, its relative change from the static curve's (below 0 is better). Days are
            ``skipped`` as in `vwap_error`, and if the market shut during the order without notice. Orders
            that a cap left ``unfinished`` are scored on what they traded. ``excess_impact`` is the mean
            of ``sum(w**1.5 / m**0.5) - 1``, for the order's shares ``w`` by bucket and the market's ``m``.
            ``peak_participation`` is the mean of each order's highest share of a bucket's volume, up to 1.

        Raises
        ------
        ValueError
            If the panel has no prices.
        """
        return vwap_error.tracking_scores(self._record).table(by_symbol=by_symbol)

    def shortfall(self, *, by_symbol: bool = True) -> pd.DataFrame:
        """Compare the shortfall orders of a backtest that was given an ``urgency`` with its VWAP orders.

        Parameters
        ----------
        by_symbol : bool
            Whether to give each symbol its own rows, rather than pool them.

        Returns
        -------
        DataFrame
            By symbol, method and order: ``arrival_bps``, the mean absolute distance of the order's average
            price from that of its first bucket, and ``excess_impact`` as in `vwap_tracking`.
        """
        return vwap_error.shortfall_scores(self._record).table(by_symbol=by_symbol)

    def costs(self, *, by_symbol: bool = True) -> pd.DataFrame:
        """Compare the backtest's orders on total cost, by its ``impact`` model and its ``spread_bps``.

        Parameters
        ----------
        by_symbol : bool
            Whether to give each symbol its own rows, rather than pool them.

        Returns
        -------
        DataFrame
            By symbol, method and order, means over the ``scored`` orders: ``total_bps``, which is
            ``impact_bps`` plus ``spread_bps``; ``risk_bps``, the root mean square distance of the average
            price from that at the open; the share ``filled``; and the ``participation``. Impact is that of
            the fills in the volume that really traded. An order with no fill or a missing bar is ``skipped``.

        Raises
        ------
        ValueError
            If the panel has no prices.
        """
        return costs.cost_scores(self._record).table(by_symbol=by_symbol)

    def pov(
        self,
        rates: float | Iterable[float] = pov_error.RATES,
        *,
        size: float = pov_error.SIZE,
        start: str | int | None = None,
        convention: str = "prorata",
        pacing: str = "forecast",
        by_symbol: bool = True,
    ) -> pd.DataFrame:
        """Give the paper's table of the errors of a daily POV order, by symbol, method and rate.

        Parameters
        ----------
        rates : float or sequence of float
            The target participation rates.
        size : float
            The order, as a share of the volume that its day turned out to have.
        start : str or int, optional
            A time or a bucket's position. By default 15 minutes in, or the second bucket without a clock.
        convention : {"prorata", "paper"}
            As in `stmat.execution.pov`.
        pacing : {"forecast", "market"}
            By default the paper's rule, which shows the forecasts' own errors.
        by_symbol : bool
            Whether to give each symbol its own rows, rather than pool them.

        Returns
        -------
        DataFrame
            ``participation_over``, ``participation_under``, ``time_over`` and ``time_under`` are mean
            errors among the ``over`` orders that participated too much and the ``under`` ones.
            ``participation_abs`` and ``time_abs`` are mean absolute errors of all ``orders``. ``unfinished``
            orders stay in the means, timed to the close. ``infeasible`` ones, which a perfect forecast would
            not finish, have no time error. Days with no trade or an unknown volume are ``skipped``.
        """
        daily = pov_error.PovOrders.of(
            self.panel, self._record.scored_volume, size, start, convention, pacing
        )
        scores = pov_error.pov_scores(self._record, daily, pov_error.checked_rates(rates))
        return scores.table(by_symbol=by_symbol)

    def compare(self, baseline: str | None = None, *, loss: str | None = None) -> pd.DataFrame:
        """Test each method against one of them with Diebold and Mariano's test on daily losses.

        Parameters
        ----------
        baseline : str, optional
            By default, the method with the lowest loss.
        loss : {"log_rmse", "mape", "vwap_error", "vwap_tracking"}, optional
            By default log RMSE, or MAPE if that was the target. Tracking includes ``"static"``.

        Returns
        -------
        DataFrame
            One row per method, the best first: the ``baseline``, the loss, its relative ``change`` from the
            baseline's (below 0 is better), the ``statistic``, its two-sided ``p_value`` and the ``days``
            compared. With fewer than 5 days there is no test, and those two are NaN.

        Notes
        -----
        A day's loss is the mean over the buckets and symbols that both methods can score, so dependence
        within a day does no harm. To allow for dependence between days, the variance is the mean square of
        the differences' ``k = floor(days ** (2/3))`` slowest cosine components, and the p-value is from
        Student's t with ``k`` degrees of freedom. It is not adjusted for the number of methods compared.
        """
        loss = compare.main_loss(self._record) if loss is None else loss
        return compare.comparison(self._record, baseline, loss)

    def to_csv(self, folder: PathLike) -> list[Path]:
        """Write the summary and each table, as ``volume_error.csv`` and so on.

        The folder is made if need be. A label that a spreadsheet would run or rewrite, such as ``=A1`` or
        ``000001``, gets a leading apostrophe.

        Parameters
        ----------
        folder : str or path
            Where to write them.

        Returns
        -------
        list of Path
            The files.
        """
        record = self._record
        names = list(CSV_TABLES[: 3 if not record.has_prices else 5 if record.order.urgency is None else 6])
        names += ["costs"] * record.shows_costs
        tables = {Path(folder) / f"{name}.csv": getattr(self, name)() for name in names}
        if Path(folder).is_file():
            raise ValueError(f"cannot write tables into {folder}: it is a file; give a folder.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, table in tables.items():
            write_csv(table, path)
        return list(tables)

    @overload
    def to_html(self, path: None = None, *, title: str | None = None) -> str: ...

    @overload
    def to_html(self, path: PathLike, *, title: str | None = None) -> None: ...

    def to_html(self, path: PathLike | None = None, *, title: str | None = None) -> str | None:
        """Write the report, as one self-contained page. It needs the ``report`` extra.

        Parameters
        ----------
        path : str or path, optional
            The file to write.
        title : str, optional
            The page's heading.

        Returns
        -------
        str or None
            The page, if no path is given.
        """
        from stmat.report.page import render

        page = render(self, title)
        if path is None:
            return page
        with atomic_write(path) as file:
            file.write(page.encode("utf-8", "replace"))
        return None

    def __repr__(self) -> str:
        return display.text(self._findings)

    def _repr_html_(self) -> str:
        return display.html(self._findings)

    def __reduce__(self) -> tuple[type[Self], tuple[Record]]:
        return type(self), (self._record,)

    @cached_property
    def _findings(self) -> Findings:
        return Findings(self._record)


def record_of(result: BacktestResult) -> Record:
    return result._record


def findings_of(result: BacktestResult) -> Findings:
    return result._findings


def _read_only(arrays: dict[str, Floats]) -> Mapping[str, Floats]:
    for array in arrays.values():
        array.flags.writeable = False
    return MappingProxyType(arrays)
