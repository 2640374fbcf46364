"""Whether the latest days' forecasts are as good as usual.

Each day's curve is forecast before its open, by a model of the days before it. For each symbol, with e the
log of a bucket's volume over its median forecast,

    error       the root mean square of e
    bias        the mean of e, which is above 0 where more traded than was forecast
    coverage    the share of the buckets that lay within their intervals

A figure's usual range is a prediction interval for its mean over so many days, from the days before them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from stmat._base.collected import collected_warnings
from stmat._base.typing import Bools, Floats
from stmat.evaluation.scores.tables import ratio
from stmat.market.events import EventSource
from stmat.market.panel import Panel
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.from_panel import start_of
from stmat.volume.view import ModelView
from stmat.volume.window import traded_logs

FIGURES = ("error", "bias", "coverage")
_USUAL_DAYS = 30
_FEWEST_USUAL_DAYS = 8
_FEWEST_FITTED_DAYS = 10
# The chance that any figure of any symbol would leave its range, if the days' figures were normal.
_FALSE_ALARM = 0.002
# A symbol's variance is shrunk to that of the median symbol by so many imagined days.
_PRIOR_DAYS = 10
# A symbol is idle if it traded in less than this share of the buckets in which it usually does.
_IDLE = 0.5


class _Range(NamedTuple):
    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Monitor:
    """``daily`` has each figure by day and symbol, and ``traded`` the share of the open buckets with a trade.

    The last ``days`` are the recent ones.
    """

    panel: Panel
    days: int
    daily: dict[str, Floats]
    traded: Floats

    @classmethod
    def of(
        cls, forecaster: VolumeForecaster, panel: Panel, events: EventSource, days: int, level: float
    ) -> Self:
        usual = min(len(panel) - days - _FEWEST_FITTED_DAYS, _USUAL_DAYS)
        if usual < _FEWEST_USUAL_DAYS:
            needed = days + _FEWEST_FITTED_DAYS + _FEWEST_USUAL_DAYS
            raise ValueError(
                f"to judge {days} days takes {needed} complete ones, but the bars have {len(panel)}; add "
                "days."
            )
        first = len(panel) - days - usual
        # What the days warn of was said when they were new.
        with collected_warnings():
            scores = np.array(list(_scores(forecaster, panel, events, first, level)))
        scored = panel[first:]
        traded = ratio((scored.volume > 0).sum(axis=1), (~scored.closed).sum(axis=1, keepdims=True))
        return cls(scored, days, dict(zip(FIGURES, scores.swapaxes(0, 1), strict=True)), traded)

    def table(self) -> pd.DataFrame:
        """Return a row for each symbol. ``alert`` is empty unless the symbol needs a look."""
        recent = slice(-self.days, None)
        columns: dict[str, object] = {}
        for name in FIGURES:
            found = self._range(name, recent)
            columns |= {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}
        alerts: list[dict[str, str]] = [{} for _ in self.panel.symbols]
        # One bad day hides in a mean, and the model soon learns a new level. So each day is judged too.
        spans = [
            (recent, ""),
            *(
                (slice(day, day + 1 or None), f" on {self.panel.days[day]:%Y-%m-%d}")
                for day in range(-1, -self.days - 1, -1)
            ),
        ]
        for days, when in spans:
            for words, flagged in self._flags(days).items():
                for symbol in np.flatnonzero(flagged):
                    alerts[symbol].setdefault(words, words + when)
        columns["alert"] = ["; ".join(alert.values()) for alert in alerts]
        return pd.DataFrame(columns, index=self.panel.symbols)

    def _flags(self, days: slice) -> dict[str, Bools]:
        error, bias, coverage = (self._range(name, days) for name in FIGURES)
        usual = self.traded[: -self.days]
        return {
            "large errors": error.value > error.high,
            "more volume than forecast": bias.value > bias.high,
            "less volume than forecast": bias.value < bias.low,
            "intervals too narrow": coverage.value < coverage.low,
            "bars missing or empty": self.traded[days].mean(axis=0) < _IDLE * np.quantile(usual, 0.1, axis=0),
        }

    def _range(self, name: str, days: slice) -> _Range:
        """Return a figure's mean over these days, with its usual range."""
        from scipy.special import stdtrit

        to_scale, from_scale = _SCALES[name]
        table = pd.DataFrame(to_scale(self.daily[name]))
        usual = table[: -self.days]
        recent = table[days]
        counts = usual.count()
        variance = usual.var()
        if variance.notna().any():
            variance = (variance * counts + variance.median() * _PRIOR_DAYS) / (counts + _PRIOR_DAYS)
        tail = _FALSE_ALARM / (2 * len(FIGURES) * table.shape[1])
        freedom = counts - 1 + _PRIOR_DAYS * (table.shape[1] > 1)
        margin = stdtrit(freedom, 1 - tail) * np.sqrt(variance * (1 / recent.count() + 1 / counts))
        centre = usual.mean().where(counts >= _FEWEST_USUAL_DAYS)
        return _Range(*(from_scale(x.to_numpy()) for x in (recent.mean(), centre - margin, centre + margin)))


# Each figure is averaged on a scale on which it is nearly normal.
_SCALES: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]] = {
    "error": (lambda error: np.log(np.maximum(error, 1e-6)), np.exp),
    "bias": (np.asarray, np.asarray),
    "coverage": (
        lambda share: np.arcsin(np.sqrt(share)),
        lambda angle: np.sin(angle.clip(0, np.pi / 2)) ** 2,
    ),
}


def _scores(
    forecaster: VolumeForecaster, panel: Panel, events: EventSource, first: int, level: float
) -> Iterator[Floats]:
    model = forecaster.fit(panel[:first], events=events)
    for position in range(first, len(panel)):
        today = panel[position : position + 1]
        day = start_of(model, today)
        volume = today.volume[0]
        errors = traded_logs(volume) - traded_logs(day.forecast())
        known = ~np.isnan(errors)
        counts = known.sum(axis=0)
        covered = np.full(volume.shape, np.nan)
        if forecaster.has_intervals:
            lower, upper = day.interval(level)
            covered = 1.0 * ((lower <= volume) & (volume <= upper))
        mean_square, bias, coverage = (
            ratio(x.sum(axis=0, where=known), counts) for x in (errors**2, errors, covered)
        )
        yield np.array([np.sqrt(mean_square), bias, coverage])
        model = ModelView(model).after_day(today)
