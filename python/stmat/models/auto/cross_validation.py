"""Rolling-origin forecast errors: every model forecasts the same periods, each from the periods before it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Floats, Ints
from stmat.exceptions import StmatWarning
from stmat.models.auto import baselines as simple
from stmat.models.auto.combination import AutoAR
from stmat.models.auto.cross_validation_result import CrossValidation
from stmat.models.data import imputation
from stmat.models.data.exog import Exog, Wanted, read_exog
from stmat.models.data.history import ForecastHistory
from stmat.models.data.labels import Labels
from stmat.models.data.preparation import Preparation
from stmat.models.data.sample import Sample, require_allowed
from stmat.models.data.series import MatrixSeries, read
from stmat.models.estimation import notices, validation
from stmat.models.estimation.model import MatrixModel, require_preparation
from stmat.models.estimation.progress import progress_bar

_TEST_SHARE = 0.25
_FITS = 4


def cross_validate(
    x: ArrayLike,
    models: Mapping[str, MatrixModel] | MatrixModel,
    *,
    steps: int = 1,
    train: int | None = None,
    refit: int | bool | None = None,
    prepare: Preparation | None = None,
    exog: Any = None,
    baselines: bool = True,
    progress: bool | None = None,
) -> CrossValidation:
    """Compare models by their forecasts of periods that they have not seen.

    Every period after the first ``train`` is an origin: each model forecasts it, and the ``steps - 1`` after
    it, from the data before it. The models are fitted again now and then, on all the data so far.

    Parameters
    ----------
    x : array_like, DataFrame or DataArray
        The series, as for a model's ``fit``. A NaN is not scored, and needs models with ``missing="impute"``.
    models : dict of str to model, or a model
        The models by name, not yet fitted.
    steps : int, default 1
        The longest horizon.
    train : int, optional
        How many periods the first fit has. By default, three quarters of them.
    refit : int or bool, optional
        How many origins share a fit. ``True`` fits at every origin, and ``False`` only once. By default there
        are four fits.
    prepare : Preparation, optional
        Learnt again for each fit, and applied before every model and baseline. The errors are then those of
        the prepared series. A model's own ``prepare``, in contrast, is undone before it is scored.
    exog : array_like, DataFrame or dict, optional
        Regressors for every model. Their values in the forecast periods are taken as known. The baselines do
        not use them.
    baselines : bool, default True
        Also score the training mean, an autoregression for each cell with tuned lags, and a vector
        autoregression with a tuned ridge.
    progress : bool, optional
        Whether to draw a progress bar on standard error. By default, only at a terminal.

    Returns
    -------
    CrossValidation
        With the errors by model and horizon in ``summary()``, and Diebold-Mariano tests in ``compare()``.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=200, seed=0)
    >>> result = stmat.cross_validate(x, {"mar": stmat.MatrixAR(ridge="auto")}, steps=2)
    >>> bool(result.summary().loc[("mar", 1), "relative_mse"] < 0.8)
    True
    """
    series = replace(read("x", x), source=None)
    named = _named(models, checks.flag("baselines", baselines))
    n = len(series.values)
    steps = checks.integer("steps", steps, minimum=1)
    require_preparation(prepare)
    require_allowed(
        "x", series.values, "raise" if any(m.missing == "raise" for m in named.values()) else "impute"
    )
    blocks = _blocks(n, steps, train, refit)
    regressors = (
        None if exog is None else read_exog(exog, Wanted(series.values.shape, series.periods, series.labels))
    )
    names = [*named, *(simple.BASELINES if baselines else ())]
    first = int(blocks[0][0])
    native.ensure_room((len(names) + 4) * steps * series.values[first:].size)
    errors = np.empty((len(names) + 1, n - first, steps, *series.values.shape[1:]))
    warned: dict[tuple[str, type[StmatWarning]], list[StmatWarning]] = {}
    with progress_bar("Cross-validation", len(blocks) * len(errors), progress) as bar:
        for origins in blocks:
            block = _Block(series, prepare, origins, steps)
            forecasts = chain(
                (block.by_model(name, model, regressors, warned) for name, model in named.items()),
                block.by_baselines() if baselines else (),
                [block.mean],
            )
            for out, forecast in zip(errors, forecasts, strict=True):
                out[origins - first] = block.errors(forecast)
                bar.update()
    for (name, kind), found in warned.items():
        notices.warn(kind(f"in {len(found)} of {len(blocks)} fits of {name!r}, {found[-1]}"))
    return CrossValidation(
        dict(zip(names, errors, strict=False)),
        errors[-1],
        series.labels or Labels.numbered(series.values.shape),
        len(blocks),
    )


class _Block:
    """Forecast from the origins that share a fit, in arrays of shape ``(origins, steps, p, q)``."""

    def __init__(self, series: MatrixSeries, prepare: Preparation | None, origins: Ints, steps: int) -> None:
        self._origins = origins
        self._steps = steps
        self._train = int(origins[0])
        self._labels = series.labels
        self._rows = np.arange(series.values.shape[1])
        self._columns = np.arange(series.values.shape[2])
        series = series.head(int(origins[-1]) + steps)
        if prepare is not None:
            learnt = prepare._learnt(series.head(self._train))
            series = learnt._applied(series, learnt._seasons_of(series, learnt._first))
            self._rows = learnt.row_order
            self._columns = learnt.column_order
        self._series = series
        self._sample = Sample.of(series.head(self._train), demean=True, missing="impute")
        self.mean = self._sample.mean

    def errors(self, forecasts: Floats) -> Floats:
        """Return the errors in the caller's order, with NaN past the end of the series."""
        values = self._series.values
        targets = self._origins[:, None] + np.arange(self._steps)
        actual = np.where(
            (targets < len(values))[..., None, None], values[np.minimum(targets, len(values) - 1)], np.nan
        )
        return np.asarray((actual - forecasts)[:, :, np.argsort(self._rows)][..., np.argsort(self._columns)])

    def by_model(
        self,
        name: str,
        model: MatrixModel,
        exog: Exog | None,
        warned: dict[tuple[str, type[StmatWarning]], list[StmatWarning]],
    ) -> Floats:
        exog = exog and exog.head(len(self._series.values)).taken(self._rows, self._columns)
        try:
            with notices.held_back() as held:
                model = model._reordered(self._labels, self._rows, self._columns)
                fit = model._checked_fit(self._series.head(self._train), exog and exog.head(self._train))
                history, forcing = fit._read(self._series, exog)
                forecasts = history.rolling(fit._dynamics, self._origins, self._steps, forcing)
        except ValueError as error:
            raise ValueError(f"{name!r} failed on the first {self._train} periods: {error}") from None
        for kind, warning in {type(warning): warning for warning in held}.items():
            warned.setdefault((name, kind), []).append(warning)
        return np.asarray(forecasts)

    def by_baselines(self) -> Iterator[Floats]:
        validation.require_periods("the baselines", self._sample, 1)
        history = ForecastHistory.read(self._sample, "x", self._series, "impute")
        for recursion in simple.fitted(imputation.filled(self._sample)).values():
            yield history.filled(recursion).rolling(recursion, self._origins, self._steps)


def _named(models: Any, with_baselines: bool) -> dict[str, MatrixModel]:
    named = {type(models).__name__: models} if isinstance(models, MatrixModel) else models
    if not isinstance(named, Mapping) or not all(
        isinstance(name, str) and isinstance(model, MatrixModel) for name, model in named.items()
    ):
        raise ValueError(
            "models must map names to models that are not yet fitted, as {'mar': stmat.MatrixAR()} does."
        )
    if not named and not with_baselines:
        raise ValueError("there is nothing to compare; give some models, or baselines=True.")
    if with_baselines and (taken := [name for name in named if name in simple.BASELINES]):
        raise ValueError(
            f"the name {taken[0]!r} belongs to a baseline; choose another, or pass baselines=False."
        )
    return {
        name: model._with(progress=False) if isinstance(model, AutoAR) else model
        for name, model in named.items()
    }


def _blocks(n: int, steps: int, train: int | None, refit: int | bool | None) -> list[Ints]:
    first = n - math.ceil(_TEST_SHARE * n) if train is None else checks.integer("train", train, minimum=1)
    if first + steps > n:
        raise ValueError(
            f"x has {n} periods, which leaves none to score {steps} steps after the first {first}; lower "
            "train or steps."
        )
    if refit is None:
        size = math.ceil((n - first) / _FITS)
    elif isinstance(refit, bool | np.bool_):
        size = 1 if refit else n
    else:
        size = checks.integer("refit", refit, minimum=1)
    return [np.arange(start, min(start + size, n)) for start in range(first, n, size)]
