"""The built-in volume forecasters, by name."""

import warnings
from dataclasses import dataclass

from stmat._base.files import PathLike
from stmat.exceptions import SmallSampleWarning
from stmat.market.events import Events, EventSource
from stmat.market.panel import Panel
from stmat.volume.history import History
from stmat.volume.methods import RECIPES, fitted
from stmat.volume.model import VolumeModel
from stmat.volume.names import METHODS
from stmat.volume.past import Past, Window
from stmat.volume.saving import forecaster_archive
from stmat.volume.settings import Settings

__all__ = ["METHODS", "VolumeForecaster"]


@dataclass(frozen=True)
class VolumeForecaster(Settings):
    """A method of forecasting intraday volume.

    Parameters
    ----------
    method
        ``"blend"`` is the most accurate. ``"kalman"`` is the model of Chen, Feng and Palomar. ``"yw"``,
        ``"known_yw"`` and ``"ls"`` are causal spatio-temporal autoregressions. ``"sma"``, ``"adj_sma"``,
        ``"mar"`` and ``"adj_mar"`` are the paper's baselines.
    window
        How many of the latest days a fit sees. The moving averages use at most 22 of them. ``blend`` learns
        the effects of kinds of day from all days.
    bandwidth
        ``(buckets, symbols)``, for the autoregressions alone. By default ``(4, 2)`` clipped to the panel,
        and full matrices for the two ``mar``'s. ``"yw"`` and ``"ls"`` also take ``"auto"``.
    """

    def fit(self, panel: Panel, *, events: EventSource = None) -> VolumeModel:
        """Learn from the panel, to forecast the day that follows it.

        Parameters
        ----------
        panel
        events
            A data frame, or a file, of past and coming events. Its columns are ``symbol`` (blank for the
            market), ``timestamp`` (exchange time, or a date), ``kind``, and optionally ``known``, the time
            from which each was known. Only ``blend`` learns from them.
        """
        self._require_days(panel)
        known = Events.of_panel(events, panel)
        if isinstance(panel, Window):
            past = panel.past
        else:
            past = Past.of(panel, known, self.window, learns=RECIPES[self.method].learns_effects)
        history = History.of(panel[-self.window :])
        engine, state = fitted(self.method, history, past, self.bandwidth)
        return VolumeModel(self, panel.symbols, history, past, past.still_to_count(known), engine, state)

    def save(self, path: PathLike) -> None:
        """Write these settings for :func:`stmat.load`."""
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
