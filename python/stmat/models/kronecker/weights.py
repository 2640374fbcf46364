"""Weight matrices for the diagonal model, from partial correlations."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Floats
from stmat.models.data.sample import Sample
from stmat.models.estimation.spec import Bandwidth, bandwidth_pair, require_room
from stmat.models.kronecker.correlations import partial_correlations, unit_columns
from stmat.models.recursions.band import Band, Factors

_SHRINKAGE = 0.5


def correlation_weights(
    x: ArrayLike, *, bandwidth: Bandwidth | None = None, causal: bool = False
) -> tuple[Floats, Floats, Floats, Floats]:
    """Make weights ``(w0, v0, w1, v1)`` for :class:`DiagonalAR` from a series' partial correlations.

    The W's hold the partial correlations between rows, pooled over columns. The V's hold those between the
    columns' totals. Where observations are fewer than twice the variables, the correlations are first shrunk
    halfway to zero.

    Parameters
    ----------
    x : array_like, DataFrame or DataArray
        The training data alone, if the model is to forecast.
    bandwidth : tuple of int, optional
        ``(k_w, k_v)`` to set the entries further from the diagonal to zero.
    causal : bool, default False
        Keep only the part of ``w0`` below its diagonal. Otherwise only the diagonal is zero.

    Returns
    -------
    w0, v0, w1, v1 : ndarray
        The W's are ``(p, p)`` and the V's ``(q, q)``.
    """
    sample = Sample.of(x, demean=True)
    p, q = sample.shape
    causal = checks.flag("causal", causal)
    bandwidth = (p - 1, q - 1) if bandwidth is None else bandwidth_pair("bandwidth", bandwidth)
    require_room("bandwidth", bandwidth, (p, q))
    weights = banded_weights(sample.values, bandwidth, causal)
    return weights.a0.dense(), weights.b0.dense(), weights.a1.dense(), weights.b1.dense()


def banded_weights(centred: Floats, bandwidth: Bandwidth, causal: bool) -> Factors:
    n, p, q = centred.shape
    norms = np.sqrt(np.einsum("tij,tij->j", centred, centred))
    pooled = (centred / np.where(norms > 0, norms, 1)).mT.reshape(n * q, p)
    rows = _band(pooled, bandwidth[0])
    columns = _band(centred.sum(axis=1), bandwidth[1])
    contemporaneous = rows.diagonals[: bandwidth[0] if causal else None].copy()
    contemporaneous[bandwidth[0] : bandwidth[0] + 1] = 0
    return Factors(Band(rows.lo, contemporaneous), columns, rows, columns)


def _band(data: Floats, reach: int) -> Band:
    columns = unit_columns(data)
    count = len(data)
    dim = data.shape[1]
    native.ensure_room(4 * (2 * reach + 1) * dim)
    band = Band(-reach, np.zeros((2 * reach + 1, dim)))
    above = _plain_diagonals(columns, reach) if count >= 2 * dim else _shrunk_diagonals(columns, reach)
    band.diagonals[reach] = 1
    for offset, values in enumerate(above, 1):
        band.diagonals[reach + offset, :-offset] = values
        band.diagonals[reach - offset, offset:] = values
    return band


def _plain_diagonals(columns: Floats, reach: int) -> list[Floats]:
    matrix = partial_correlations(columns)
    return [np.diagonal(matrix, offset) for offset in range(1, reach + 1)]


def _shrunk_diagonals(columns: Floats, reach: int) -> list[Floats]:
    """Return the diagonals of the shrunk partial correlations.

    By Woodbury's identity the precision is a multiple of ``I - Z' inv(Z Z' + c I) Z``, which is linear.
    """
    inner = columns @ columns.T + _SHRINKAGE / (1 - _SHRINKAGE) * np.eye(len(columns))
    solved = np.linalg.solve(inner, columns)
    roots = np.sqrt(1 - np.einsum("ti,ti->i", columns, solved))
    left = columns / roots
    right = solved / roots
    return [np.einsum("ti,ti->i", left[:, :-offset], right[:, offset:]) for offset in range(1, reach + 1)]
