import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose

from tests.models import cases
from tests.reference import stacked, weighted

SHAPE = (5, 3)
MODELS = {
    "yule-walker": lambda **options: stmat.BandedAR((1, 1), **options),
    "iv": lambda **options: stmat.BandedAR((1, 1), method="iv", **options),
    "qml": lambda **options: stmat.BandedAR((1, 1), method="qml", **options),
    "separable": lambda **options: stmat.BandedAR((1, 1), method="qml", covariance="separable", **options),
    "mar": stmat.MatrixAR,
    "mle": lambda **options: stmat.MatrixAR("mle", **options),
    "banded-mle": lambda **options: stmat.MatrixAR("mle", bandwidth=(1, 1), **options),
}


def case(lags, n, *, contemporaneous=0.5, causal=False):
    truth = cases.with_lags(
        cases.coefficients(SHAPE, (1, 1), contemporaneous=contemporaneous, causal=causal), lags
    )
    return cases.driven(truth, np.random.default_rng(1).normal(size=(n + 50, *SHAPE)))[50:], truth


def contemporaneous_of(name):
    return 0 if isinstance(MODELS[name](), stmat.MatrixAR) else 0.5


@pytest.mark.parametrize("n", [120, 25], ids=["few-cells", "many-cells"])
@pytest.mark.parametrize(
    "model",
    [
        stmat.BandedAR((1, 1), lags=2, tol=1e-11),
        stmat.BandedAR((2, 1), lags=3, causal=True, method="least-squares", ridge=0.1, tol=1e-11),
        stmat.MatrixAR(lags=2, tol=1e-11),
        stmat.MatrixAR(lags=2, ridge=0.1, tol=1e-11),
        stmat.MatrixAR(lags=2, bandwidth=(1, 1), tol=1e-11),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::stmat.exceptions.StationarityWarning")
def test_a_fit_is_a_fixed_point_of_the_stacked_regressions(model, n):
    x = case(2, n // 2 if isinstance(model, stmat.MatrixAR) else n)[0]
    fit = model.fit(x)
    sources = [source.T for source in weighted.sources_of(x - fit.mean, model.lags)]
    found = cases.matrices(fit)
    if model.method == "yule-walker":
        sources = [source @ np.vstack(sources[1:]).T for source in sources]
    bases = [stacked.units(matrix != 0) for matrix in found]
    for side in (0, 1):
        again = stacked.half_sweep(sources[0], sources, found, bases, side, model.ridge)
        assert_allclose(weighted.products(again), weighted.products(found), atol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_two_lags_are_found_within_their_standard_errors(name):
    x, truth = case(2, 4000, contemporaneous=contemporaneous_of(name))
    fit = MODELS[name](lags=2).fit(x)
    assert len(fit.a_lags) == len(fit.std_errors.b_lags) == 2 and fit.residuals.shape == (3998, *SHAPE)
    assert (fit.a_lags[0] == fit.a1).all() and (fit.b_lags[0] == fit.b1).all()
    scores = []
    for lag in (1, 2):
        true = weighted.products(truth)[lag]
        error = weighted.products(cases.matrices(fit))[lag] - true
        scores += list(error[true != 0] / fit.kronecker_std_errors(lag)[true != 0])
        assert np.abs(error).max() < 0.06
    assert 0.65 < np.std(scores) < 1.35
    assert fit.summary().table.loc["b2[0, 1]", "std_error"] == fit.std_errors.b_lags[1][0, 1]


def test_nkp_matches_the_rearranged_regressions_on_two_lags():
    x = case(2, 300)[0]
    fit = stmat.BandedAR((1, 1), lags=2, method="nkp").fit(x)
    sources = weighted.sources_of(x - fit.mean, 2)
    found = weighted.products(cases.matrices(fit))
    moments = np.hstack(sources[1:]).T @ np.hstack(sources)
    free = np.hstack(found) != 0
    rows = np.zeros(free.shape)
    for cell, chosen in enumerate(free):
        rows[cell, chosen] = np.linalg.lstsq(moments[:, chosen], moments[:, cell])[0]
    for ours, theirs in zip(found, np.hsplit(rows, 3), strict=True):
        ours, theirs = (m.reshape(3, 5, 3, 5).transpose(1, 3, 0, 2).reshape(25, 9) for m in (ours, theirs))
        left, values, right = np.linalg.svd(theirs)
        assert_allclose(ours, values[0] * np.outer(left[:, 0], right[0]), atol=1e-7)


@pytest.mark.parametrize("name", ["yule-walker", "qml", "mar"])
@pytest.mark.parametrize("lags", [1, 2, 3])
def test_the_number_of_lags_is_found(name, lags):
    x = case(lags, 1200, contemporaneous=contemporaneous_of(name))[0]
    found = stmat.select_lags(x, MODELS[name]())
    assert found.lags == found.table["score"].idxmin() == lags and f"lags={lags}" in repr(found)


def test_lags_and_bandwidths_are_found_together():
    fit = stmat.BandedAR("auto", lags="auto").fit(case(2, 1500)[0])
    assert (len(fit.a_lags), fit.bandwidth) == (2, (1, 1))


def test_the_dynamics_match_the_companion_matrix():
    x = case(3, 300, causal=True)[0] + 2
    fit = stmat.BandedAR((1, 1), lags=3, causal=True, method="least-squares").fit(x)
    impact = np.linalg.inv(weighted.simultaneous(cases.matrices(fit)))
    companion = np.vstack([impact @ np.hstack(weighted.products(cases.matrices(fit))[1:]), np.eye(30, 45)])
    powers = np.array([np.linalg.matrix_power(companion, k)[:15] for k in range(6)])
    assert_allclose(fit.spectral_radius, np.abs(np.linalg.eigvals(companion)).max())
    assert_allclose(
        stacked.vec(fit.forecast(5) - fit.mean), powers[1:] @ stacked.vec(x - fit.mean)[:-4:-1].ravel()
    )
    responses = powers[:5, :, :15] @ impact
    assert_allclose(stacked.vec(fit.impulse_response((1, 2), steps=5)), responses[:, :, 11], atol=1e-12)
    assert_allclose(fit.forecast_rows(fit.forecast()[0, :2]), fit.forecast()[0, 2:])
    covariance = stacked.vec(fit.residuals).T @ stacked.vec(fit.residuals) / 297 * fit._problem.inflation
    variances = np.einsum("hij,jk,hik->hi", responses, covariance, responses).cumsum(axis=0)
    assert_allclose(stacked.vec(fit.forecast_interval(5)[1] - fit.forecast(5)), 1.959964 * np.sqrt(variances))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: stmat.BandedAR(lags=0), 'lags must be a whole number of at least 1, or "auto"'),
        (lambda x: stmat.MatrixAR(lags=1.5), "lags must be"),
        (lambda x: stmat.MatrixAR(lags=9).fit(x[:10]), "too few observations.*9 lags"),
        (lambda x: stmat.DiagonalAR(*cases.weights(), lags=2), "lags=2 is not available"),
        (lambda x: stmat.select_lags(x, stmat.DiagonalAR(*cases.weights())), "weights for one lag"),
        (lambda x: stmat.select_lags(stmat.MatrixAR(), x), "given after x"),
        (lambda x: stmat.select_lags(x, stmat.MatrixAR(), max_lags=0), "max_lags"),
        (lambda x: stmat.select_bandwidth(x, method="ratio", lags=2), "not available with method='ratio'"),
    ],
)
def test_bad_lags_are_named(x, call, message):
    with pytest.raises(ValueError, match=message):
        call(x)


@pytest.mark.parametrize(("own", "lags"), [((0.3, 0.15), 2), (0.3, 1)])
def test_a_common_factor_neither_hides_a_lag_nor_adds_one(own, lags):
    for seed in range(4):
        x = cases.persistent(seed, 300, (6, 5), own, 0) + cases.persistent(9 + seed, 300, (1, 1), own, 0)
        assert stmat.select_lags(x, stmat.MatrixAR("mle", bandwidth=(0, 0))).lags == lags
