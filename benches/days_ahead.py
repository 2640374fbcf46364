"""Forecasts of daily volume several days ahead: the table in docs/accuracy.md, and their coefficients.

python benches/days_ahead.py

It needs STMAT_DATA. The coefficients are derived on the 120 days before the last 120, which are the test.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import markets
import numpy as np
import pandas as pd
import stmat
import study
from designs import Floats
from stmat.volume.ahead.daily import HORIZONS
from stmat.volume.view import ModelView

AHEAD = HORIZONS[:-1]
TEST_DAYS = 120
EVERY = 3
MOST_SYMBOLS = 30
LEVEL = 0.9


class Origin(NamedTuple):
    """What was forecast on one evening. Arrays are (horizons, symbols), in logs."""

    is_test: bool
    actual: Floats
    recent_mean: Floats
    regression: Floats
    median: Floats
    lower: Floats
    upper: Floats
    without_terms: Floats
    terms: Floats


def regression(logs: Floats) -> Floats:
    """Forecast by a pooled regression on all earlier days, which knows no calendar."""
    frame = pd.DataFrame(logs)
    mean = frame.rolling(60, min_periods=20).mean().to_numpy()
    averages = [frame.ewm(halflife=days, ignore_na=True).mean().to_numpy() for days in (2, 10)]
    own = np.nan_to_num(np.stack([logs, *averages], axis=-1) - mean[:, :, None])
    terms = np.concatenate([own, np.broadcast_to(own.mean(axis=1, keepdims=True), own.shape)], axis=-1)
    forecasts = []
    for ahead in AHEAD:
        target = logs[ahead:] - mean[:-ahead]
        known = ~np.isnan(target)
        forecasts.append(mean[-1] + terms[-1] @ np.linalg.lstsq(terms[:-ahead][known], target[known])[0])
    return np.array(forecasts)


def origins(name: str) -> Iterator[Origin]:
    panel = markets.thinned(markets.load(name), MOST_SYMBOLS)
    totals = np.nansum(panel.volume, axis=1)
    logs = np.log(np.where(totals > 0, totals, np.nan))
    for day in range(max(60, len(panel) - 2 * TEST_DAYS), len(panel) - AHEAD[-1], EVERY):
        model = stmat.VolumeForecaster().fit(panel[:day], events=markets.events(name))
        table = model.forecast_days(AHEAD[-1], level=LEVEL)
        dates = table["date"].unique()[AHEAD - 1]
        actual = pd.DataFrame(logs, panel.days).reindex(dates).to_numpy()
        ours = (
            np.log(table[key]).to_numpy().reshape(AHEAD[-1], -1)[AHEAD - 1]
            for key in ("median", "lower", "upper")
        )
        view = ModelView(model)
        usual = np.log([coming.usual.sum(axis=0) for coming in islice(view.days_from(1), AHEAD[-1])])
        daily = model._outlook.daily
        recent = pd.DataFrame(logs[day - 20 : day]).mean().to_numpy() + 0 * actual
        is_test = day >= len(panel) - TEST_DAYS
        yield Origin(
            is_test, actual, recent, regression(logs[:day]), *ours, usual[AHEAD - 1] + daily.mean, daily.terms
        )


def stacked(found: list[Origin], *, test: bool) -> Origin:
    chosen = [origin[1:] for origin in found if origin.is_test == test]
    return Origin(test, *(np.concatenate(arrays, axis=1) for arrays in zip(*chosen, strict=True)))


def scores(days: Origin) -> list[str]:
    scored = ~np.isnan(days.actual + days.recent_mean + days.regression)

    def error(forecast: Floats) -> Floats:
        return np.sqrt(np.mean((days.actual - forecast) ** 2, axis=1, where=scored))

    pairs = np.transpose([error(days.median), error(days.regression)] / error(days.recent_mean))
    covered = np.mean((days.lower <= days.actual) & (days.actual <= days.upper), axis=1, where=scored)
    return [
        *(f"{ours:.2f} ({other:.2f})" for ours, other in pairs),
        f"{covered.min():.0%} to {covered.max():.0%}",
    ]


def coefficients(panels: list[Origin]) -> Iterator[list[str]]:
    """Regress on all panels at once, each with the same weight."""
    errors = []
    for row, ahead in enumerate(AHEAD):
        parts = []
        for days in panels:
            target = (days.actual - days.without_terms)[row]
            part = np.column_stack([days.terms.T, target])[~np.isnan(target)]
            parts.append(part / np.linalg.norm(part[:, -1]))
        rows = np.concatenate(parts)
        found = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        errors.append(
            [np.nanstd((days.actual - days.without_terms)[row] - found @ days.terms) for days in panels]
        )
        yield [str(ahead), *(f"{x:.2f}" for x in found), f"{np.mean(np.divide(errors[-1], errors[0])):.2f}"]


if __name__ == "__main__":
    study.expect_warnings()
    found = {name: list(origins(name)) for name in markets.PANELS if name != "US minute"}
    tuning = [stacked(days, test=False) for days in found.values()]
    study.show("Coefficients", ["days ahead", "a", "b", "c", "growth of the error"], coefficients(tuning))
    heading = ["panel", *(f"{ahead} ahead" for ahead in AHEAD), f"{LEVEL:.0%} intervals cover"]
    rows = ([name, *scores(stacked(days, test=True))] for name, days in found.items())
    study.show("Log RMSE over that of the 20-day mean (the regression's in brackets)", heading, rows)
