"""Taking the usual pattern out of a series, and putting it back."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.models.data.labels import Labels
from stmat.models.data.series import aligned, is_labelled, read, real_values, without_labels


@dataclass(frozen=True, eq=False, repr=False)
class Deseasonalised:
    """Hold what :func:`deseasonalise` returns.

    Attributes
    ----------
    anomalies, pattern : ndarray
        Each has the shape of ``x``, and their sum is ``x`` or its log.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> x = np.random.default_rng(0).lognormal(size=(50, 4, 3))
    >>> seasonal = stmat.deseasonalise(x, rolling=20)
    >>> np.allclose(seasonal.restore(seasonal.anomalies), x)
    True
    """

    anomalies: Floats
    pattern: Floats
    _next: dict[Hashable, Floats]
    _log: bool
    _labels: Labels | None = None

    def restore(self, anomalies: ArrayLike) -> Floats:
        """Put the pattern back, for the periods of ``x``.

        Parameters
        ----------
        anomalies : array_like of shape (n, p, q)
            Deseasonalised values, such as fitted ones.

        Returns
        -------
        ndarray of shape (n, p, q)
            In the units of ``x``.
        """
        values = self._read(anomalies)
        if values.shape != self.pattern.shape:
            raise ValueError(
                f"anomalies must have the shape of x, {self.pattern.shape}, not {values.shape}; for periods "
                "after the end of x, use restore_forecast."
            )
        return self._unlogged(values + self.pattern)

    def restore_forecast(self, anomalies: ArrayLike, *, weekdays: Iterable[Hashable] | None = None) -> Floats:
        """Put the pattern back, for periods after the end of ``x``.

        Parameters
        ----------
        anomalies : array_like of shape (steps, p, q)
            Forecasts of the deseasonalised series.
        weekdays : sequence, optional
            A label for each step, if ``x`` had them.

        Returns
        -------
        ndarray of shape (steps, p, q)
            In the units of ``x``.
        """
        values = self._read(anomalies)
        shape = self.pattern.shape[1:]
        if values.shape[1:] != shape or not values.size:
            raise ValueError(
                f"anomalies must have shape (steps, {shape[0]}, {shape[1]}), not {values.shape}."
            )
        labels = _labels(weekdays, len(values))
        if unknown := [label for label in labels if label not in self._next]:
            raise ValueError(f"weekdays must be among those of x, {list(self._next)}, not {unknown[0]!r}.")
        return self._unlogged(values + np.stack([self._next[label] for label in labels]))

    def __repr__(self) -> str:
        return f"<Deseasonalised {'logs' if self._log else 'values'} of shape {self.anomalies.shape}>"

    def _read(self, anomalies: ArrayLike) -> Floats:
        if is_labelled(anomalies):
            return aligned("anomalies", anomalies, self._labels, self.pattern.shape[1:]).values
        return checks.real_array("anomalies", anomalies)

    def _unlogged(self, values: Floats) -> Floats:
        return np.exp(values) if self._log else values


def deseasonalise(
    x: ArrayLike, *, rolling: int | None = None, weekdays: Iterable[Hashable] | None = None, log: bool = True
) -> Deseasonalised:
    """Take logs of ``x``, of shape ``(n, p, q)``, and subtract each cell's mean.

    Parameters
    ----------
    x : array_like, DataFrame or DataArray
        A NaN is left out of the means, and stays NaN among the anomalies.
    rolling : int, optional
        Use the mean of up to this many earlier periods, instead of the mean of them all. Where none of them
        is known, as in the first period, a value is its own pattern.
    weekdays : sequence, optional
        A label for each period, such as ``panel.days.weekday``. Means are then taken within each label.
    log : bool, default True
        Whether to take logs first.

    Returns
    -------
    Deseasonalised
        With the ``anomalies``, the ``pattern`` and the way back. :class:`Preparation` needs no way back by
        hand, but its pattern is fixed.
    """
    values = _on_scale(real_values("x", without_labels("x", x)), checks.flag("log", log))
    rolling = None if rolling is None else checks.integer("rolling", rolling, minimum=1)
    labels = _labels(weekdays, len(values))
    pattern = np.empty(values.shape)
    following = {}
    for label in dict.fromkeys(labels):
        periods = np.flatnonzero([other == label for other in labels])
        means = _means(values[periods], rolling, label)
        pattern[periods] = means[:-1]
        following[label] = means[-1].copy()
    return Deseasonalised(
        values - pattern, pattern, following, log, read("x", x).labels if is_labelled(x) else None
    )


def _on_scale(values: Floats, log: bool) -> Floats:
    if values.ndim != 3 or not values.size:
        raise ValueError(f"x must have shape (n, p, q), none of them 0, not {values.shape}.")
    bad = np.isinf(values) | (log & (values <= 0))
    if bad.any():
        place = [int(i) for i in np.argwhere(bad)[0]]
        rule = "finite and above 0 to have a log; set it to NaN, or add 1 to counts" if log else "finite"
        raise ValueError(f"x{place} is {values[tuple(place)]}, but must be {rule}.")
    return np.log(values) if log else values


def _labels(weekdays: Iterable[Hashable] | None, count: int) -> list[Hashable]:
    labels: list[Hashable] = [None] * count if weekdays is None else list(weekdays)
    if len(labels) != count or any(label != label for label in labels):
        raise ValueError(f"weekdays must hold one label, and no NaN, for each of the {count} periods.")
    return labels


def _means(values: Floats, rolling: int | None, label: Hashable) -> Floats:
    """Return the pattern of each period, and then of the one after the last."""
    known = ~np.isnan(values)
    if not known.any(axis=0).all():
        i, j = np.argwhere(~known.any(axis=0))[0]
        when = "" if label is None else f" on weekday {label!r}"
        raise ValueError(f"x[:, {i}, {j}] is never known{when}, so it has no mean; fill it or drop it.")
    overall = np.nanmean(values, axis=0)
    if rolling is None:
        return np.broadcast_to(overall, (len(values) + 1, *overall.shape))
    sums = np.cumsum(np.insert(np.where(known, values, 0), 0, 0, axis=0), axis=0)
    counts = np.cumsum(np.insert(known.astype(np.float64), 0, 0, axis=0), axis=0)
    starts = np.maximum(np.arange(len(sums)) - rolling, 0)
    sums = sums - sums[starts]
    counts = counts - counts[starts]
    means: Floats = np.concatenate([values, overall[None]])
    np.divide(sums, counts, out=means, where=counts > 0)
    return means
