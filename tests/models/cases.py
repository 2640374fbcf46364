"""Small models with p != q and no symmetry, so that a transposition cannot go unseen."""

import numpy as np
import pandas as pd
import stmat
from stmat.models.recursions.band import Band, Factors

from tests.reference import stacked, weighted

ROWS = ["Oslo", "Bern", "Rome", "Kyiv", "Cork"]
COLUMNS = ["no2", "o3", "co"]


def coefficients(shape=(5, 3), bandwidth=(2, 1), *, causal=False, seed=0, contemporaneous=0.5, radius=0.7):
    """Every free entry is well away from zero. ``contemporaneous`` is the norm of ``B0 ⊗ A0``."""
    rng = np.random.default_rng(seed)
    a0, b0, a1, b1 = (
        mask * rng.uniform(0.3, 1, mask.shape) * rng.choice([-1, 1], mask.shape)
        for mask in stacked.masks(shape, bandwidth, causal)
    )
    b0 *= contemporaneous / (np.linalg.norm(a0, 2) * np.linalg.norm(b0, 2) or 1)
    b1 *= radius / np.abs(np.linalg.eigvals(stacked.reduced_form((a0, b0, a1, b1))[0])).max()
    return stacked.normalised([a0, b0, a1, b1])


def series(n=200, shape=(5, 3), bandwidth=(2, 1), *, seed=0, **options):
    return stmat.simulate(*coefficients(shape, bandwidth, seed=seed, **options), n, seed=seed)


def with_lags(truth, lags):
    """Further lags that differ from the first, scaled so that the series stays stationary."""
    shape = len(truth[0]), len(truth[1])
    pairs = [
        truth[2:],
        *(coefficients(shape, (1, 1), seed=lag, contemporaneous=0)[2:] for lag in range(2, lags + 1)),
    ]
    return [*truth[:2], *(matrix for a, b in pairs for matrix in (a, b / lags**0.7))]


def correlated(rng, shape):
    """Innovations with an AR(1) along each axis, and unequal variances."""
    rows, columns = (
        np.linspace(0.7, 1.4, dim)[:, None]
        * np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(dim), range(dim))))
        for dim in shape[1:]
    )
    return rows @ rng.normal(size=shape) @ columns.T


def driven(truth, shocks):
    """The series that starts at zero and has these innovations."""
    impact = np.linalg.inv(weighted.simultaneous(truth))
    x = stacked.vec(shocks).copy()
    lags = weighted.products(truth)[1:]
    for t in range(len(x)):
        x[t] = impact @ (x[t] + sum(matrix @ x[t - lag] for lag, matrix in enumerate(lags[:t], 1)))
    return np.ascontiguousarray(stacked.unvec(x, shocks.shape[1:]))


def persistent(seed, n, shape, own, correlation):
    """Each cell follows its own lags. Neighbouring rows' innovations are correlated, and so are columns'."""
    rows, columns = (
        np.linalg.cholesky(correlation ** np.abs(np.subtract.outer(range(dim), range(dim)))) for dim in shape
    )
    x = rows @ np.random.default_rng(seed).standard_normal((n + 200, *shape)) @ columns.T
    for t in range(2, len(x)):
        x[t] += sum(value * x[t - lag] for lag, value in enumerate(np.atleast_1d(own), 1))
    return x[200:]


def labelled(x):
    columns = pd.MultiIndex.from_product([ROWS, COLUMNS], names=["city", "gas"])
    return pd.DataFrame(
        x.reshape(len(x), -1), pd.bdate_range("2024-01-01", periods=len(x), name="date"), columns
    )


def weights(shape=(5, 3), *, causal=False):
    return coefficients(shape, (min(2, shape[0] - 1), min(1, shape[1] - 1)), causal=causal, seed=7)


def matrices(fit):
    return [fit.a0, fit.b0, *(matrix for pair in zip(fit.a_lags, fit.b_lags, strict=True) for matrix in pair)]


def bands(dense):
    return Factors(*map(Band.from_dense, dense))


def dense(core_bands):
    return [band.dense() for band in Factors.from_core(core_bands)]


def assert_same_products(found, expected, atol=1e-8):
    np.testing.assert_allclose(stacked.products(found), stacked.products(expected), rtol=0, atol=atol)


MODELS = {
    "yule-walker": stmat.BandedAR((2, 1)),
    "causal": stmat.BandedAR((2, 1), causal=True, method="least-squares"),
    "nkp": stmat.BandedAR((1, 1), method="nkp"),
    "qml": stmat.BandedAR((2, 1), method="qml"),
    "iv": stmat.BandedAR((1, 1), method="iv", causal=True),
    "separable": stmat.BandedAR((2, 1), method="qml", covariance="separable"),
    "auto": stmat.BandedAR("auto"),
    "diagonal": stmat.DiagonalAR(*weights()),
    "mar": stmat.MatrixAR(),
    "mar-mle": stmat.MatrixAR("mle", bandwidth=(2, 1), ridge=0.01),
}
