"""Fitting ``blend`` to a window of days."""

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats
from stmat.volume import seasonal
from stmat.volume.effects.estimate import Effects, estimate_effects
from stmat.volume.methods import kalman
from stmat.volume.methods.base import State, inflation_of_a_mean
from stmat.volume.methods.blend import features
from stmat.volume.methods.blend.intraday import blank_state, for_core, range_roots
from stmat.volume.methods.blend.model import Blend
from stmat.volume.methods.blend.regression import CLOSE, NEXT, ridge_weights, variance_multiplier
from stmat.volume.statistics import SufficientStatistics, in_slots
from stmat.volume.window import History, logs_of

# The market's Kalman parameters are the median of so many symbols' own.
_SAMPLED_SYMBOLS = 15
# Log-volume shocks are right-skewed, so the lognormal mean is too low at long horizons. We use
# s²(h) = s²(1) + 2 [v(h) - v(1)], where v is the Kalman variance. The 2 is empirical.
_VARIANCE_GROWTH = 2.0
_NOTHING = np.empty((0, 0, 0))
_PRIOR_RANGES = 20
_PRIOR_RANGE_VARIANCE = 0.1


def fit(history: History, statistics: SufficientStatistics) -> tuple[Blend, State]:
    closed = statistics.closed[-len(history) :]
    effects = estimate_effects(statistics)
    open_slots = ~np.isnan(in_slots(np.zeros((*closed.shape, 1)), closed)[:, :, 0])

    # The effects and then the curve are subtracted in place, which halves the memory of a large market.
    deseasonalised = in_slots(logs_of(history.volume), closed)
    trade_probability = seasonal.slot_trade_probability(deseasonalised, open_slots)
    for dummies, logs in zip(statistics.dummies[-len(history) :], deseasonalised, strict=True):
        effects.add(dummies, logs, -1.0)
    confirmed = None if history.confirmed is None else in_slots(history.confirmed.astype(float), closed) > 0
    curve, day_means = seasonal.centre_on_shrunk_curve(deseasonalised, confirmed)
    seen = np.isfinite(deseasonalised)

    parameters, variances = _pooled_filter(deseasonalised, open_slots)
    state = blank_state(parameters)
    returns, return_scale = _returns(history, closed, state["log_price"])
    ranges, range_scale, range_unit = _ranges(history, closed)
    noisiness = 1.5 * np.log(variances / np.median(variances[seen.any(axis=(0, 1))])).clip(-1.5, 1.5)
    closing_variance = features.closing_variance(deseasonalised[:, -1], day_means, variances)
    symbol_scales = np.array([np.sqrt(variances), noisiness, range_unit, closing_variance])
    premarket, daily_ewmas, premarket_errors = _opens(
        history, statistics, effects, curve, deseasonalised, day_means
    )
    daily = features.daily_features(daily_ewmas[:-1], premarket_errors, symbol_scales)

    products, (state["filter"], ewma) = native.blend_learn(
        for_core(parameters, state, daily[0]),
        deseasonalised,
        open_slots,
        (returns, ranges, daily, features.time_weights(len(curve))),
    )
    state["ewma"] = ewma.T
    state["daily_ewma"] = daily_ewmas[-1].copy()
    kalman.widen_unseen_levels(state["filter"], seen, statistics)
    weights = ridge_weights(products)
    closes_seen = float(seen[:, -1].sum() / seen.any(axis=1).sum())
    blend = Blend(
        curve=curve,
        trade_probability=trade_probability,
        error_inflation=np.array(inflation_of_a_mean(len(history))),
        convexity=seasonal.convexity(deseasonalised),
        parameters=parameters,
        weights=weights,
        variance_multiplier=variance_multiplier(products, weights, NEXT),
        closing_variance_multiplier=variance_multiplier(products, weights, CLOSE, closes_seen),
        variance_growth=np.array(_VARIANCE_GROWTH),
        return_scale=return_scale,
        range_scale=range_scale,
        symbol_scales=symbol_scales,
        premarket_mean=premarket.mean,
        premarket_weights=premarket.weights,
        kinds=np.array(effects.kinds, dtype=np.str_),
        effect_curves=effects.curves,
    )
    return blend, state


def _pooled_filter(deseasonalised: Floats, open_slots: Bools) -> tuple[Floats, Floats]:
    """Return the market's Kalman parameters at each symbol's own scale, and those scales."""
    counts, _, _, squares = native.sums_over_days(deseasonalised).sum(axis=0)
    usable = np.flatnonzero(2 * counts >= counts.max())
    # The sample runs evenly from the calmest to the noisiest, so the order of the symbols does not matter.
    ranked = usable[np.argsort(squares[usable] / np.maximum(counts[usable], 1))]
    size = min(len(ranked), _SAMPLED_SYMBOLS)
    sample = ranked[(2 * np.arange(size) + 1) * len(ranked) // (2 * size)]
    own = kalman.estimate(deseasonalised.take(sample, axis=2))
    own[:, 2:] /= own[:, 3:].sum(axis=1, keepdims=True)
    parameters = np.tile(np.median(own, axis=0), (len(counts), 1))
    no_features = np.zeros((features.DAILY_FEATURES + 2, len(counts)))
    market = for_core(parameters, blank_state(parameters), no_features)
    squares = native.blend_squares(market, deseasonalised, open_slots)
    variances = (squares + (squares.sum() + 0.25) / counts.sum()) / (counts + 1)
    parameters[:, 2:] *= variances[:, None]
    return parameters, variances


def _returns(history: History, closed: Bools, log_price: Floats) -> tuple[Floats, Floats]:
    """Return log returns in units of their usual size for the bucket and the symbol, and those units."""
    if history.price is None:
        return _NOTHING, np.ones(history.volume.shape[1:])
    returns = in_slots(np.log(history.price), closed)
    native.difference(returns, log_price)
    # Sizes are means of absolute returns, which one jump sways less than it would a variance.
    counts, _, sizes, _ = native.sums_over_days(returns).swapaxes(0, 1)
    scale = np.sqrt(np.pi / 2) * seasonal.separable_mean(sizes, counts)
    returns /= scale
    return returns, scale


def _ranges(history: History, closed: Bools) -> tuple[Floats, Floats, Floats]:
    """Return the roots of the bars' ranges over their usual size, that size, and 1 over their deviation."""
    if history.high is None or history.low is None:
        return _NOTHING, np.full(history.volume.shape[1:], np.nan), np.ones(history.volume.shape[2])
    ranges = in_slots(range_roots(history.high, history.low), closed)
    counts, sums, _, squares = native.sums_over_days(ranges).swapaxes(0, 1)
    scale = seasonal.separable_mean(sums, counts)
    ranges /= scale
    departures = (squares / scale**2 - 2 * sums / scale + counts).sum(axis=0)
    variance = (departures + _PRIOR_RANGES * _PRIOR_RANGE_VARIANCE) / (counts.sum(axis=0) + _PRIOR_RANGES)
    return ranges, scale, 1 / np.sqrt(variance)


def _opens(
    history: History,
    statistics: SufficientStatistics,
    effects: Effects,
    curve: Floats,
    deseasonalised: Floats,
    day_means: Floats,
) -> tuple[features.Premarket, Floats, Floats]:
    """Return the pre-market's model, the daily EWMAs at each open, and the pre-market's innovations."""
    days, slots, symbols = deseasonalised.shape
    volumes = np.full((days, symbols), np.nan) if history.premarket is None else history.premarket
    premarket = features.Premarket.centred(volumes, np.exp(curve).sum(axis=0))
    early = premarket.deseasonalised(volumes)
    ends = deseasonalised[:, [0, max(slots - 2, 0), -1]]
    ends[:, 1] = ends[:, 1] if slots > 1 else np.nan
    ewmas = np.zeros((days + 1, features.DAILY_EWMAS, symbols))
    expected = np.zeros((days, 2, symbols))
    for day, summary in enumerate(features.day_summaries(day_means, ends, early)):
        ewmas[day + 1] = features.next_daily_ewma(ewmas[day], summary)
    if history.premarket is not None:
        brief = effects.summarised()
        for dummies, rows in zip(statistics.dummies[-days:], expected, strict=True):
            brief.add(dummies, rows)
    premarket = premarket.fitted(early, ewmas[:-1], expected)
    return premarket, ewmas, premarket.innovations(early, ewmas[:-1], expected)
