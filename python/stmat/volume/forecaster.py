"""The built-in volume forecasters, by name."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass

from stmat._base import checks
from stmat._base.files import PathLike
from stmat.exceptions import SmallSampleWarning
from stmat.market.events import Events, EventSource
from stmat.market.panel import Panel
from stmat.models.estimation.spec import bandwidth_pair
from stmat.volume.methods.autoregression import BandwidthChoice
from stmat.volume.methods.registry import RECIPES, fit_method
from stmat.volume.model import VolumeModel
from stmat.volume.names import METHODS
from stmat.volume.statistics import SufficientStatistics, SummarisedPanel
from stmat.volume.storage.schema import forecaster_archive
from stmat.volume.window import History

__all__ = ["METHODS", "VolumeForecaster"]


@dataclass(frozen=True)
class VolumeForecaster:
    """A method of forecasting intraday volume.

    Parameters
    ----------
    method : str
        ``"blend"`` is the most accurate. ``"kalman"`` is the model of Chen, Feng and Palomar. ``"yw"``,
        ``"known_yw"`` and ``"ls"`` are causal spatio-temporal autoregressions. ``"sma"``, ``"adj_sma"``,
        ``"mar"`` and ``"adj_mar"`` are the baselines of Dou, He, Tiwari and Yao.
    window : int
        How many of the latest days a fit sees. The moving averages use at most 22 of them. ``blend`` learns
        the effects of kinds of day from all days.
    bandwidth : (int, int) or "auto", optional
        For the autoregressions alone: how many neighbouring buckets and symbols a cell depends on. By default
        ``(4, 2)``, clipped to the panel, and full matrices for ``"mar"`` and ``"adj_mar"``. Only ``"yw"`` and
        ``"ls"`` take ``"auto"``.

    Notes
    -----
    The manual's page "Methodology" gives each method's equations and constants.

    Examples
    --------
    >>> import stmat
    >>> panel = stmat.simulate_market(days=61, symbols=3, buckets=13)
    >>> model = stmat.VolumeForecaster("blend").fit(panel[:-1])
    >>> model.start_day().forecast().shape
    (13, 3)
    """

    method: str = "blend"
    _: KW_ONLY
    window: int = 60
    bandwidth: BandwidthChoice = None

    def __post_init__(self) -> None:
        recipe = RECIPES[checks.choice("method", self.method, METHODS)]
        window = checks.integer(f"window, for {self.method},", self.window, minimum=recipe.fewest_days)
        object.__setattr__(self, "window", window)
        is_auto = isinstance(self.bandwidth, str) and self.bandwidth == "auto"
        if self.bandwidth is None or (recipe.selects_bandwidth and is_auto):
            return
        if not recipe.banded:
            raise ValueError(f"{self.method} has no bandwidth; leave that argument out.")
        alternative = ', or "auto"' if recipe.selects_bandwidth else ""
        object.__setattr__(
            self, "bandwidth", bandwidth_pair("bandwidth", self.bandwidth, alternative=alternative)
        )

    @property
    def name(self) -> str:
        """Its label in a backtest."""
        return self.method

    @property
    def has_intervals(self) -> bool:
        """Whether it models its errors, and so gives intervals and the ``"mape"`` target."""
        return RECIPES[self.method].has_intervals

    def fit(self, panel: Panel, *, events: EventSource = None) -> VolumeModel:
        """Learn from the panel, to forecast the day that follows it.

        Parameters
        ----------
        panel : Panel
            The days to learn from.
        events : DataFrame or path, optional
            Past and coming events. The columns are ``symbol`` (blank for the market), ``timestamp`` (exchange
            time, or a date), ``kind``, and optionally ``known``, the time from which each was known. Only
            ``blend`` learns from them.

        Returns
        -------
        VolumeModel
            The fitted model, whose ``start_day`` begins the next day.
        """
        self._require_days(panel)
        known = Events.of_panel(events, panel)
        if isinstance(panel, SummarisedPanel):
            statistics = panel.statistics
        else:
            learns = RECIPES[self.method].learns_effects
            statistics = SufficientStatistics.of(panel, known, self.window, learns=learns)
        history = History.of(panel[-self.window :])
        method, state = fit_method(self.method, history, statistics, self.bandwidth)
        coming = statistics.events_still_needed(known)
        return VolumeModel(self, panel.symbols, history, statistics, coming, method, state)

    def save(self, path: PathLike) -> None:
        """Write these settings for :func:`stmat.load`.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        forecaster_archive(self).write(path)

    def _require_days(self, panel: Panel) -> None:
        if not isinstance(panel, Panel):
            raise ValueError(
                f"panel must be a Panel, not a {type(panel).__name__}; make one with read_bars() or Panel()."
            )
        recipe = RECIPES[self.method]
        if len(panel) < recipe.fewest_days:
            raise ValueError(
                f"the panel has too few days ({len(panel)}); {self.method} needs at least "
                f"{recipe.fewest_days}, and its window is {self.window}."
            )
        if len(panel) < min(self.window, recipe.most_days):
            warnings.warn(
                f"the panel has {len(panel)} days, fewer than the window of {self.window}; {self.method} "
                "uses them all. Add days, or shorten the window.",
                SmallSampleWarning,
                stacklevel=3,
            )
