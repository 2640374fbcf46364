"""Choosing the bandwidths."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from functools import cached_property, partial
from html import escape
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Floats
from stmat.models.data import imputation
from stmat.models.data.design import Design
from stmat.models.data.labels import Labels
from stmat.models.data.sample import Sample
from stmat.models.estimation.model import MISSING
from stmat.models.estimation.spec import Bandwidth, bandwidth_pair, clipped
from stmat.models.kronecker import bic, density_rule, ratio_rule
from stmat.models.recursions.band import Factors

if TYPE_CHECKING:
    import pandas as pd

_SCORES = {
    "bic": "BIC above its lowest",
    "ratio": "Share of cells whose ratio peaks at each k_a, given k_b",
    "pooled-ratio": "Ratio of successive falls in the mean RSS along k_a, given k_b",
    "max-ratio": "Ratio of successive falls in the largest RSS along k_a, given k_b",
    "density": "The lower of the two sub-diagonals' shares of significant partial correlations",
}


@dataclass(frozen=True, eq=False, repr=False)
class BandwidthSelection:
    """Hold what :func:`select_bandwidth` returns.

    Attributes
    ----------
    bandwidth : tuple of int
        The chosen ``(k_a, k_b)``, with the floor applied.
    method : str
        The rule that chose it.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a0 = 0.4 * np.eye(5, k=-1)
    >>> x = stmat.simulate(a0, np.eye(3), 0.5 * np.eye(5), np.eye(3), n=500, seed=0)
    >>> stmat.select_bandwidth(x).bandwidth
    (1, 0)
    """

    bandwidth: Bandwidth
    method: str
    _evidence: dict[str, Floats]
    _notes: tuple[str, ...]
    _densities: density_rule.Densities | None = None
    _labels: Labels | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """Return the evidence: a row for each ``(k_a, k_b)``, with its ``score`` and the parts of that."""
        import pandas as pd

        candidates = [range(count) for count in self._evidence["score"].shape]
        index = pd.MultiIndex.from_product(candidates, names=["k_a", "k_b"])
        return pd.DataFrame({name: grid.ravel() for name, grid in self._evidence.items()}, index)

    @property
    def densities(self) -> pd.DataFrame:
        """Give each column's share of significant partial correlations between rows, by sub-diagonal.

        Only ``method="density"`` has this table.
        """
        import pandas as pd

        if self._densities is None:
            raise ValueError(f"method={self.method!r} has no densities; use method='density', or see table.")
        shares = self._densities.shares
        merged = self._densities.merged
        name = "sub-diagonal" if merged == 1 else f"sub-diagonal, in steps of {merged} rows"
        offsets = pd.RangeIndex(1, shares.shape[1] + 1, name=name)
        return pd.DataFrame(shares, None if self._labels is None else self._labels.columns, offsets)

    def __repr__(self) -> str:
        return "\n".join([self._heading, self._grid.to_string(float_format=self._format), *self._notes])

    def _repr_html_(self) -> str:
        heading = f"<p>{escape(self._heading)}</p>"
        notes = [f"<p>{escape(note)}</p>" for note in self._notes]
        return "".join([heading, self._grid.to_html(float_format=self._format, border=0), *notes])

    @property
    def _heading(self) -> str:
        return f"Bandwidth {self.bandwidth}, chosen by {self.method!r}. {_SCORES[self.method]}:"

    @property
    def _grid(self) -> pd.DataFrame:
        score = self.table["score"]
        return (score - score.min() if self.method == "bic" else score).unstack()

    def _format(self, value: float) -> str:
        return f"{value:.1f}" if self.method == "bic" else f"{value:.3g}"


def select_bandwidth(
    x: ArrayLike,
    max_bandwidth: int | Bandwidth = 4,
    *,
    method: str = "bic",
    causal: bool = False,
    omega: float | None = None,
    floor: Bandwidth = (0, 0),
    demean: bool = True,
    lags: int = 1,
    exog: ArrayLike | None = None,
    missing: str = "raise",
) -> BandwidthSelection:
    """Choose the bandwidths of a :class:`BandedAR`.

    Parameters
    ----------
    x : array_like, DataFrame or DataArray
        The series, as for a model's ``fit``.
    max_bandwidth : int or tuple of int, default 4
        The widest band tried: one number, or a pair ``(k_a, k_b)``. It is clipped to the matrices' size.
    method : {"bic", "ratio", "max-ratio", "pooled-ratio", "density"}, default "bic"
        ``"bic"`` ignores the data's scale and can answer 0. ``"ratio"`` is the paper's rule as printed, which
        takes the widest answer of any cell. ``"max-ratio"`` applies that rule to the largest RSS of any cell,
        a reading that is inferred from the paper's table. ``"pooled-ratio"`` applies it to the mean RSS.
        ``"density"`` keeps the sub-diagonals on which over 20% of the partial correlations are significant.
    causal : bool, default False
        As for :class:`BandedAR`.
    omega : float, optional
        What the ratio rules add above and below, in the units of ``x`` to the fourth power. The default is
        the paper's ``0.1 pq / n``, which suits innovations of unit variance.
    floor : tuple of int, default (0, 0)
        Bandwidths known beforehand. The answer is at least these, clipped to the matrices' size.
    demean : bool, default True
        As for :class:`BandedAR`.
    lags : int, default 1
        As for :class:`BandedAR`. For ``"bic"`` only.
    exog : array_like of shape (n, k), optional
        As for :meth:`BandedAR.fit`. For ``"bic"`` only.
    missing : {"raise", "impute"}, default "raise"
        As for :class:`BandedAR`. For ``"bic"`` only.

    Returns
    -------
    BandwidthSelection
        With the ``bandwidth``, and the evidence as a ``table``.

    Notes
    -----
    The BIC is ``m log(misfit) + (log m + (c - 1) log max(m, n²)) (free entries)`` for
    ``m = pq min(lags pq, n)`` equations. The misfit is the Yule-Walker objective, over the residual sum of
    squares unless ``causal`` with ``pq > n``. The factor ``c`` is ``pq tr(S²) / tr(S)²`` for the residuals'
    covariance ``S``: the widest candidate's or that of a first choice, whichever gives less. If ``c`` is
    above 1.5, a two-sided model of up to 2,000 entries is then narrowed for as long as that does not worsen
    its one-step forecasts, by Hannan and Quinn's criterion.
    """
    checks.choice("method", method, _SCORES)
    if omega is not None and not method.endswith("ratio"):
        raise ValueError("omega belongs to the ratio rules; leave it out, or pass method='ratio'.")
    lags = checks.integer("lags", lags, minimum=1)
    missing = checks.choice("missing", missing, MISSING)
    if method != "bic" and (lags > 1 or exog is not None or missing != "raise"):
        raise ValueError(
            f"lags, exog and missing are not available with method={method!r}; use method='bic'."
        )
    if isinstance(max_bandwidth, numbers.Number):
        max_bandwidth = (checks.integer("max_bandwidth", max_bandwidth, minimum=0),) * 2
    return select(
        Sample.of(x, demean=checks.flag("demean", demean), exog=exog, missing=missing),
        bandwidth_pair("max_bandwidth", max_bandwidth, alternative=", or one such number"),
        method=method,
        lags=lags,
        causal=checks.flag("causal", causal),
        omega=None if omega is None else checks.non_negative("omega", omega),
        floor=bandwidth_pair("floor", floor),
    )


def select(
    sample: Sample,
    widest: Bandwidth = (4, 4),
    *,
    causal: bool,
    lags: int = 1,
    method: str = "bic",
    omega: float | None = None,
    floor: Bandwidth = (0, 0),
) -> BandwidthSelection:
    widest = clipped(widest, sample.shape)
    floor = clipped(floor, sample.shape)
    if floor[0] > widest[0] or floor[1] > widest[1]:
        raise ValueError(f"floor {floor} is wider than max_bandwidth {widest}; raise max_bandwidth.")
    densities = None
    if method == "density":
        estimate, evidence, densities = density_rule.search(sample, widest)
    elif method == "bic":
        sample = imputation.completed(sample, lags, partial(_widest_fit, widest, causal))[0]
        estimate, evidence = bic.search(sample, widest, causal=causal, lags=lags)
    else:
        estimate, evidence = ratio_rule.search(sample, widest, causal=causal, omega=omega, method=method)
    chosen = max(estimate[0], floor[0]), max(estimate[1], floor[1])
    notes = [f"The floor raised the estimate {estimate}."] if chosen != estimate else []
    if method == "bic" and evidence["score"][estimate] > evidence["score"].min():
        notes.append("The lowest BIC has wider bands, but they do not improve the one-step forecasts.")
    if densities is not None and densities.merged > 1:
        notes.append(f"As the periods are few, the rows were averaged in groups of {densities.merged}.")
    if any(0 < k == limit < dim - 1 for k, limit, dim in zip(estimate, widest, sample.shape, strict=True)):
        notes.append("The estimate is the widest band tried; try a larger max_bandwidth.")
    return BandwidthSelection(chosen, method, evidence, tuple(notes), densities, sample.labels)


def _widest_fit(widest: Bandwidth, causal: bool, design: Design, _: Sample) -> Factors:
    moments = native.Moments.banded(design.for_core, "yule-walker", widest, causal)
    return Factors.from_core(moments.fit((1e-4, 200, 0.0, True))[0])
