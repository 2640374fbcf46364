"""The paper's forecasters: matrix autoregressions of log volume about the window's mean.

With X(d) the deseasonalised log volumes of day d, as buckets by symbols,

    X(d) = A0 X(d) B0' + A1 X(d - 1) B1' + E(d)

A0 is strictly lower triangular, so a bucket depends on earlier buckets only. For ``mar`` it is 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats, Ints
from stmat.models.estimation.fitting import fitted_dynamics
from stmat.models.estimation.spec import Bandwidth, clipped, require_room
from stmat.models.kronecker.banded import BandedAR
from stmat.models.kronecker.diagonal import DiagonalAR, with_weights
from stmat.models.kronecker.known_weights import KnownWeights
from stmat.models.kronecker.mar import MatrixAR
from stmat.models.kronecker.ordering import order_variables
from stmat.models.kronecker.weights import banded_weights
from stmat.models.recursions.band import Band, Factors
from stmat.models.recursions.dynamics import Dynamics
from stmat.volume import seasonal
from stmat.volume.methods import kalman
from stmat.volume.methods.base import LogNormalMethod, State, inflation_of_a_mean
from stmat.volume.window import Bar, History, logs_of

BandwidthChoice = Bandwidth | Literal["auto"] | None

_PAPERS_BANDWIDTH = (4, 2)
# Gaps in the window are filled, from what came before them, by a Kalman filter with these usual parameters.
_GAP_MODEL = (0.6, 0.8, 0.3, 0.2, 1.0)
# With nearly as many buckets or symbols as days, a full MAR can fit the market's level all but exactly, and
# its coefficients grow for as long as it runs. A slight ridge keeps them finite.
_MAR_RIDGE = 1e-3
_MAR_SWEEPS = 150
_HELD_OUT_SHARE = 0.2
_HELD_OUT_SWEEPS = 30
_WIDEST_STAND_IN = 5.0
# Few enough to stay in the cache.
_CELLS_AT_ONCE = 30_000


@dataclass(frozen=True, eq=False)
class Autoregression(LogNormalMethod):
    """``factors`` are for the symbols in ``order``. A forecast's variance goes from ``next_variance``, one
    bucket ahead, towards ``open_variance``; ``memory`` is the share of the way left after each bucket.

    The state holds today's deseasonalised log volumes so far, and below them what yesterday carries into the
    other buckets.
    """

    order: Ints
    factors: Factors
    next_variance: Floats
    open_variance: Floats
    memory: Floats

    def blank_state(self) -> State:
        return {"today": np.zeros((1, *self.curve.shape))}

    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        deseasonalised = (logs_of(bar.volume) - self.curve[bucket])[self.order]
        if not (seen := np.isfinite(deseasonalised)).all():
            expected = np.nan_to_num(self._rest(state, bucket)[0]).clip(-_WIDEST_STAND_IN, _WIDEST_STAND_IN)
            deseasonalised = np.where(seen, deseasonalised, expected)
        state["today"][0, bucket] = deseasonalised
        if bucket + 1 == len(self.curve):
            state["today"] = Dynamics(self.factors).carried(state["today"])

    def deseasonalised_ahead(self, state: State, bucket: int, steps: int) -> tuple[Floats, Floats]:
        ahead = slice(bucket, bucket + steps)
        variances = self._left[:steps] * self._gap[ahead]
        variances += self.open_variance[ahead]
        return self._rest(state, bucket)[:steps].take(self._back, axis=1), variances

    @cached_property
    def _back(self) -> Ints:
        return np.argsort(self.order)

    @cached_property
    def _gap(self) -> Floats:
        return self.next_variance - self.open_variance

    @cached_property
    def _left(self) -> Floats:
        return (self.memory ** np.arange(len(self.curve)))[:, None]

    def _rest(self, state: State, bucket: int) -> Floats:
        a0, b0 = self.factors.term(0)
        return (state["today"] if a0.is_empty else native.substitute(a0, b0, state["today"], bucket))[
            0, bucket:
        ]


def fit(history: History, method: str, bandwidth: BandwidthChoice) -> tuple[Autoregression, State]:
    deseasonalised = logs_of(history.volume)
    curve = seasonal.mean_curve(deseasonalised)
    deseasonalised -= curve
    seen = np.isfinite(deseasonalised)
    convexity = seasonal.convexity(deseasonalised)
    _fill_gaps(deseasonalised, seen)
    order = np.arange(curve.shape[1])
    if method != "mar" or bandwidth is not None:
        order = order_variables(_daily_totals(deseasonalised, curve)).order
    x = deseasonalised.take(order, axis=2)
    seen = seen.take(order, axis=2)
    del deseasonalised
    model = _model(method, bandwidth, x)
    dynamics = fitted_dynamics(model, x)
    next_variance, open_variance, memory = _variances(dynamics, x, seen[1:])
    error_inflation = (
        _held_out_inflation(model, x)
        if isinstance(model, MatrixAR)
        else _counted_inflation(dynamics, x, method)
    )
    back = np.argsort(order)
    fitted = Autoregression(
        curve,
        seasonal.trade_probability(history.volume),
        np.array(error_inflation * inflation_of_a_mean(len(x))),
        convexity,
        order,
        dynamics.factors,
        next_variance.take(back, axis=1),
        open_variance.take(back, axis=1),
        np.array(memory),
    )
    return fitted, {"today": dynamics.carried(x[-1:])}


def _fill_gaps(deseasonalised: Floats, seen: Bools) -> None:
    if not seen.all():
        models = np.tile(_GAP_MODEL, (deseasonalised.shape[2], 1))
        expected, _ = native.kalman_filter(models, kalman.stationary_states(models), deseasonalised, True)
        np.copyto(deseasonalised, expected, where=~seen)


def _daily_totals(deseasonalised: Floats, curve: Floats) -> Floats:
    """Return the daily totals of volume with its gaps filled, each symbol on a scale of its own."""
    relative = np.minimum(deseasonalised, 100.0)
    np.exp(relative, out=relative)
    return np.asarray(np.einsum("tij,ij->tj", relative, np.exp(curve - curve.max(axis=0))))


def _model(method: str, bandwidth: BandwidthChoice, x: Floats) -> MatrixAR | BandedAR | DiagonalAR:
    pair = bandwidth if isinstance(bandwidth, tuple) else None
    shape = (x.shape[1], x.shape[2])
    if method == "mar":
        crowded = pair is None and 2 * max(shape) > len(x)
        return MatrixAR(bandwidth=pair, demean=False, ridge=_MAR_RIDGE * crowded, max_iter=_MAR_SWEEPS)
    band = pair or clipped(_PAPERS_BANDWIDTH, shape)
    require_room("bandwidth", band, shape)
    if method == "known_yw":
        return with_weights(KnownWeights(banded_weights(x, band, causal=True)), demean=False)
    loss = "yule-walker" if method == "yw" else "least-squares"
    return BandedAR("auto" if bandwidth == "auto" else band, causal=True, method=loss, demean=False)


def _variances(dynamics: Dynamics, x: Floats, seen: Bools) -> tuple[Floats, Floats, float]:
    """Return the error variances one bucket ahead and from the open, and the memory that fits them."""
    squares = np.zeros((3, *x.shape[1:]))
    days = max(_CELLS_AT_ONCE // x[0].size, 1)
    for first in range(0, len(seen), days):
        stretch = x[first : first + days + 1]
        known = seen[first : first + days]
        for kind, errors in enumerate(_errors(dynamics, stretch, known)):
            squares[kind] += np.einsum("tij,tij->ij", errors, errors)
    counts = seen.sum(axis=0)
    next_variance = seasonal.separable_mean(squares[0], counts)
    if dynamics.factors.a0.is_empty:
        return next_variance, next_variance, 0.0
    one_ahead, from_open, passed_on = squares.sum(axis=(1, 2))
    memory = 1 - passed_on / (from_open - one_ahead) if from_open > one_ahead else 0.0
    return next_variance, seasonal.separable_mean(squares[1], counts), float(np.clip(memory, 0, 0.99))


def _errors(dynamics: Dynamics, x: Floats, seen: Bools) -> Iterator[Floats]:
    """Return the errors one bucket ahead, and if A0 is not 0 those from the open and those carried on."""
    (a0, b0) = dynamics.factors.term(0)
    carried = dynamics.carried(x[:-1])

    def known(errors: Floats) -> Floats:
        return errors if seen.all() else errors * seen

    errors = x[1:] - carried
    if not a0.is_empty:
        errors -= native.apply(a0, b0, x[1:])
    yield (errors := known(errors))
    if not a0.is_empty:
        yield known(np.subtract(x[1:], dynamics.settle(carried), out=carried).clip(-1e3, 1e3, out=carried))
        yield known(native.apply(Band(a0.hi, a0.diagonals[-1:]), b0, errors))


def _counted_inflation(dynamics: Dynamics, x: Floats, method: str) -> float:
    """Return Akaike's final prediction error."""
    free = sum(
        band.dim if method == "known_yw" else np.count_nonzero(band.diagonals) for band in dynamics.factors
    )
    used = min(free / x[1:].size, 0.8)
    return float(np.sqrt((1 + used) / (1 - used)))


def _held_out_inflation(model: MatrixAR, x: Floats) -> float:
    """Measure overfitting on days held out, since a count of a full matrix's coefficients understates it."""
    split = len(x) - max(int(_HELD_OUT_SHARE * len(x)), 1)
    bandwidth = model.bandwidth or (x.shape[1] - 1, x.shape[2] - 1)
    bands, *_ = native.fit_mar(
        x[:split], False, bandwidth, (model.tol, _HELD_OUT_SWEEPS, float(model.ridge), True)
    )
    sizes = np.abs(Dynamics(Factors.from_core(bands)).residuals(x))
    floor = 1e-6 + 1e-3 * np.abs(x).mean()
    seen, unseen = (np.quantile(part, 0.9) + floor for part in (sizes[: split - 1], sizes[split - 1 :]))
    return max(float(unseen / seen), 1.0)
