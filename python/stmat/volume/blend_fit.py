"""Fitting ``blend`` to a window of days."""

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats
from stmat.volume import curves, daily, kalman
from stmat.volume.blend import Blend
from stmat.volume.blend_day import blank_state, for_core, range_roots
from stmat.volume.blend_weights import CLOSE, NEXT, ridge_weights, spread
from stmat.volume.effects import Effects, learnt_effects
from stmat.volume.engine import State, optimism_of_a_mean
from stmat.volume.history import History, logs_of
from stmat.volume.past import Past, in_slots

# The market's dynamics are the median of so many symbols' own.
_SAMPLED_SYMBOLS = 15
# The filter's shocks are normal, but real ones lean upwards, which adds to the mean of later buckets.
_GROWTH = 2.0
_NOTHING = np.empty((0, 0, 0))
_PRIOR_RANGES, _PRIOR_RANGE_VARIANCE = 20, 0.1


def fit(history: History, past: Past) -> tuple[Blend, State]:
    closed, effects = past.closed[-len(history) :], learnt_effects(past)
    anomalies = _slotted(logs_of(history.volume), closed)
    open_slots = ~np.isnan(_slotted(np.zeros((*closed.shape, 1)), closed)[:, :, 0])
    chance = curves.slot_chance(anomalies, open_slots)
    for marks, logs in zip(past.marks[-len(history) :], anomalies, strict=True):
        effects.add(marks, logs, -1.0)
    curve, day_means = curves.centre_on_shrunk_curve(anomalies)
    seen = np.isfinite(anomalies)
    models, scales = _pooled_filter(anomalies, open_slots)
    state = blank_state(models)
    changes, change_scale = _price_changes(history, closed, state["log_price"])
    ranges, range_scale, range_unit = _ranges(history, closed)
    noisiness = 1.5 * np.log(scales / np.median(scales[seen.any(axis=(0, 1))])).clip(-1.5, 1.5)
    closing_noise = daily.closing_noise(anomalies[:, -1], day_means, scales)
    traits = np.array([np.sqrt(scales), noisiness, range_unit, closing_noise])
    premarket, memories, news = _opens(history, past, effects, curve, anomalies, day_means)
    inputs = daily.inputs(memories[:-1], news, traits)
    products, (state["filter"], traces) = native.blend_learn(
        for_core(models, state, inputs[0]),
        anomalies,
        open_slots,
        (changes, ranges, inputs, daily.fades(len(curve))),
    )
    state["traces"], state["memory"] = traces.T, memories[-1].copy()
    kalman.loosen_unseen(state["filter"], seen, past)
    weights = ridge_weights(products)
    engine = Blend(
        curve,
        chance,
        np.array(optimism_of_a_mean(len(history))),
        models,
        spread(products, weights, NEXT),
        spread(
            products,
            weights,
            CLOSE,
            float(seen[:, -1].sum() / seen.any(axis=1).sum()),
        ),
        weights,
        change_scale,
        range_scale,
        traits,
        premarket.mean,
        premarket.weights,
        np.array(effects.kinds, dtype=np.str_),
        effects.curves,
        np.array(_GROWTH),
    )
    return engine, state


def _slotted(days: Floats, closed: Bools) -> Floats:
    """In place."""
    for day in np.flatnonzero(closed.any(axis=1)):
        days[day] = in_slots(days[day], closed[day])
    return days


def _pooled_filter(anomalies: Floats, open_slots: Bools) -> tuple[Floats, Floats]:
    """The market's dynamics at each symbol's own scale, and those scales."""
    counts, _, _, squares = native.sums_over_days(anomalies, np.ones(len(anomalies))).sum(axis=0)
    usable = np.flatnonzero(2 * counts >= counts.max())
    # Evenly from the calmest to the noisiest, so that the order of the symbols does not matter.
    ranked = usable[np.argsort(squares[usable] / np.maximum(counts[usable], 1))]
    size = min(len(ranked), _SAMPLED_SYMBOLS)
    own = kalman.estimate(
        anomalies.take(ranked[(2 * np.arange(size) + 1) * len(ranked) // (2 * size)], axis=2)
    )
    own[:, 2:] /= own[:, 3:].sum(axis=1, keepdims=True)
    models = np.tile(np.median(own, axis=0), (len(counts), 1))
    no_inputs = np.zeros((daily.REGRESSORS + 2, len(counts)))
    squares = native.blend_squares(for_core(models, blank_state(models), no_inputs), anomalies, open_slots)
    scales = (squares + (squares.sum() + 0.25) / counts.sum()) / (counts + 1)
    models[:, 2:] *= scales[:, None]
    return models, scales


def _price_changes(history: History, closed: Bools, log_price: Floats) -> tuple[Floats, Floats]:
    """Log returns in units of their usual size for the bucket and the symbol, and those units."""
    if history.price is None:
        return _NOTHING, np.ones(history.volume.shape[1:])
    changes = _slotted(np.log(history.price), closed)
    native.difference(changes, log_price)
    # Sizes are means of absolute returns, which one jump sways less than it would a variance.
    counts, _, sizes, _ = native.sums_over_days(changes, np.ones(len(changes))).swapaxes(0, 1)
    scale = np.sqrt(np.pi / 2) * curves.separable_mean(sizes, counts)
    changes /= scale
    return changes, scale


def _ranges(history: History, closed: Bools) -> tuple[Floats, Floats, Floats]:
    """The roots of the bars' ranges over their usual size, that size, and one over their spread about it."""
    if history.high is None or history.low is None:
        return _NOTHING, np.full(history.volume.shape[1:], np.nan), np.ones(history.volume.shape[2])
    ranges = _slotted(range_roots(history.high, history.low), closed)
    counts, sums, _, squares = native.sums_over_days(ranges, np.ones(len(ranges))).swapaxes(0, 1)
    scale = curves.separable_mean(sums, counts)
    ranges /= scale
    departures = (squares / scale**2 - 2 * sums / scale + counts).sum(axis=0)
    variance = (departures + _PRIOR_RANGES * _PRIOR_RANGE_VARIANCE) / (counts.sum(axis=0) + _PRIOR_RANGES)
    return ranges, scale, 1 / np.sqrt(variance)


def _opens(
    history: History, past: Past, effects: Effects, curve: Floats, anomalies: Floats, day_means: Floats
) -> tuple[daily.Premarket, Floats, Floats]:
    """The pre-market's model, the memory at each open and at the next, and each day's pre-market news."""
    days, slots, symbols = anomalies.shape
    volumes = np.full((days, symbols), np.nan) if history.premarket is None else history.premarket
    premarket = daily.Premarket.about(volumes, np.exp(curve).sum(axis=0))
    early, ends = premarket.anomalies(volumes), anomalies[:, [0, max(slots - 2, 0), -1]]
    ends[:, 1] = ends[:, 1] if slots > 1 else np.nan
    memories, expected = np.zeros((days + 1, daily.MEMORY_ROWS, symbols)), np.zeros((days, 2, symbols))
    for day, summary in enumerate(daily.summaries(day_means, ends, early)):
        memories[day + 1] = daily.remembered(memories[day], summary)
    if history.premarket is not None:
        brief = effects.summarised()
        for marks, rows in zip(past.marks[-days:], expected, strict=True):
            brief.add(marks, rows)
    premarket = premarket.fitted(early, memories[:-1], expected)
    return premarket, memories, premarket.news(early, memories[:-1], expected)
