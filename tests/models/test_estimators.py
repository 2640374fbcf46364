import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat._base import native
from stmat.exceptions import AssumptionWarning, ConvergenceWarning, StmatWarning

from tests.models import cases
from tests.reference import stacked

SHAPE = (6, 4)
ROUTES = pytest.mark.parametrize("n", [80, 20], ids=["few-cells", "many-cells"])
LOSSES = pytest.mark.parametrize("loss", ["yule-walker", "least-squares"])


def centred(n, **options):
    x = cases.series(n, SHAPE, **options)
    return x - x.mean(axis=0)


def plain_sweeps(count, ridge=0.0):
    return 0.0, count, ridge, False


@ROUTES
@LOSSES
@pytest.mark.parametrize(
    ("bandwidth", "causal", "ridge"),
    [((2, 1), False, 0), ((2, 1), True, 0), ((1, 3), False, 0.1), ((0, 2), False, 0), ((3, 0), True, 0.1)],
)
def test_sweeps_match_the_stacked_regressions(n, loss, bandwidth, causal, ridge):
    x = centred(n)
    start = cases.coefficients(SHAPE, bandwidth, causal=causal, seed=1)
    bases = [stacked.units(mask) for mask in stacked.masks(SHAPE, bandwidth, causal)]
    expected = stacked.alternate(x, start, bases, 5, loss, ridge)
    moments = native.Moments.banded(x, loss, bandwidth, causal)
    found = moments.fit(plain_sweeps(5, ridge), start=cases.bands(start))[0]
    for ours, theirs in zip(cases.dense(found), stacked.normalised(expected), strict=True):
        assert_allclose(ours, theirs, rtol=0, atol=1e-8)
    assert_allclose(moments.residual_sum(found), stacked.residual_sum(x, expected, loss), rtol=1e-8)


@ROUTES
@LOSSES
@pytest.mark.parametrize("ridge", [0, 0.1])
def test_diagonal_sweeps_match_the_stacked_regressions(n, loss, ridge):
    x = centred(n)
    weights = cases.weights(SHAPE)
    rng = np.random.default_rng(0)
    start = [np.diag(rng.normal(size=len(matrix))) for matrix in weights]
    moments = native.Moments.diagonal(x, loss, cases.bands(weights))
    found = cases.dense(moments.fit(plain_sweeps(5, ridge), start=cases.bands(start))[0])
    if ridge:
        # The penalty is on the diagonals, so the twin is given the weighted sources as its regressors.
        f, h = stacked.equations(x, loss)
        sources = [c @ s for c, s in zip(stacked.products(weights), (f, h), strict=True)]
        expected = start
        bases = [stacked.units(np.eye(len(matrix))) for matrix in weights]
        for side in [1, 0] * 5:
            expected = stacked.half_sweep(f, sources, expected, bases, side, ridge)
    else:
        bases = [stacked.weighted_units(matrix) for matrix in weights]
        expected = stacked.alternate(x, list(map(np.matmul, start, weights)), bases, 5, loss)
        found = list(map(np.matmul, found, weights))
    cases.assert_same_products(found, expected)


@ROUTES
@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.filterwarnings("ignore::stmat.exceptions.PoorFitWarning")
def test_nkp_matches_the_rearranged_row_regressions(n, causal):
    x = centred(n)
    fit = stmat.BandedAR((1, 1), causal=causal, method="nkp").fit(x)
    for ours, theirs in zip(
        cases.matrices(fit), stacked.nkp(x, stacked.masks(SHAPE, (1, 1), causal)), strict=True
    ):
        assert_allclose(ours, theirs, rtol=0, atol=1e-8)


@ROUTES
@pytest.mark.parametrize("causal", [False, True])
def test_the_rss_grid_matches_each_row_regression_even_when_saturated(n, causal):
    x = centred(n)
    grid = native.Moments.banded(x, "yule-walker", (3, 2), causal).rss_grid()
    assert_allclose(grid, stacked.rss_grid(x, (3, 2), causal), rtol=1e-8, atol=1e-8)
    assert (grid == 0).any()


@ROUTES
def test_a_fit_is_a_fixed_point_with_the_papers_objective(n):
    x = cases.series(n, SHAPE) * 7 + 2
    fit = stmat.BandedAR((2, 1), tol=1e-11).fit(x)
    values = x - x.mean(axis=0)
    bases = [stacked.units(mask) for mask in stacked.masks(SHAPE, (2, 1))]
    cases.assert_same_products(cases.matrices(fit), stacked.alternate(values, cases.matrices(fit), bases, 1))
    assert_allclose(fit.objective, stacked.residual_sum(values, cases.matrices(fit)) / 24**2)
    assert_allclose(fit.mean, x.mean(axis=0))


def test_qml_is_at_a_minimum_of_the_dense_likelihood():
    x = centred(150)
    rng = np.random.default_rng(0)
    found = cases.matrices(stmat.BandedAR((2, 1), method="qml", tol=1e-10).fit(x))
    for _ in range(10):
        steps = [1e-5 * mask * rng.normal(size=mask.shape) for mask in stacked.masks(SHAPE, (2, 1))]
        up, here, down = (
            stacked.quasi_likelihood(
                x, [matrix + sign * step for matrix, step in zip(found, steps, strict=True)]
            )
            for sign in (1, 0, -1)
        )
        assert min(up, down) > here
        assert abs(up - down) < 1e-10


@pytest.mark.parametrize(
    ("method", "causal"), [("yule-walker", False), ("qml", False), ("least-squares", True)]
)
def test_a_long_series_gives_back_its_coefficients(method, causal):
    truth = cases.coefficients((6, 5), (1, 1), causal=causal)
    fit = stmat.BandedAR((1, 1), causal=causal, method=method).fit(stmat.simulate(*truth, 6000, seed=0))
    cases.assert_same_products(cases.matrices(fit), truth, atol=0.05)


def test_qml_warns_when_unequal_variances_draw_it_away():
    truth = cases.coefficients((8, 6), (2, 2), contemporaneous=0.8)
    x = stmat.simulate(*truth, 500, seed=0, row_covariance=np.diag(np.geomspace(0.2, 5, 8)))
    with pytest.warns(StmatWarning) as caught:
        stmat.BandedAR(method="qml", max_iter=100).fit(x)
    assert "unequal variance" in str(caught.pop(AssumptionWarning).message)


def test_the_rss_grid_survives_bands_far_past_saturation():
    x = np.random.default_rng(0).normal(size=(40, 10, 10))
    wide, narrow = (native.Moments.banded(x, "yule-walker", k, False).rss_grid() for k in ((7, 7), (1, 1)))
    assert_allclose(wide[:, :, :2, :2], narrow, atol=1e-8)
    assert_allclose(wide[:, :, 7, 7], 0, atol=1e-8)


def test_the_diagonal_model_gives_back_its_coefficients():
    weights = cases.weights()
    rng = np.random.default_rng(0)
    truth = [rng.uniform(0.6, 1, (len(matrix), 1)) * matrix for matrix in weights]
    fit = stmat.DiagonalAR(*weights).fit(stmat.simulate(*truth, 6000, seed=0))
    cases.assert_same_products(cases.matrices(fit), truth, atol=0.06)
    vectors = [fit.alpha0, fit.beta0, fit.alpha1, fit.beta1]
    for matrix, vector, known in zip(cases.matrices(fit), vectors, weights, strict=True):
        assert_allclose(matrix, np.diag(vector) @ known)
    assert_allclose(np.linalg.norm([fit.alpha0, fit.alpha1], axis=1), 1)


def test_a_causal_fit_has_nothing_on_or_above_the_diagonal(x):
    fit = stmat.BandedAR((2, 1), causal=True).fit(x)
    assert ((fit.a0 != 0) == stacked.masks((5, 3), (2, 1), causal=True)[0]).all()


def test_a_ridge_shrinks_the_products(x):
    fits = [stmat.BandedAR((2, 1), ridge=ridge).fit(x) for ridge in (0, 0.1, 10)]
    sizes = [np.linalg.norm(stacked.products(cases.matrices(fit))) for fit in fits]
    assert sizes[0] > sizes[1] > 3 * sizes[2]


@pytest.mark.filterwarnings("ignore::stmat.exceptions.PoorFitWarning")
@pytest.mark.filterwarnings("ignore::stmat.exceptions.StationarityWarning")
def test_without_demeaning_nothing_is_subtracted(x):
    fit = stmat.BandedAR((1, 1), demean=False, method="nkp").fit(x)
    assert not fit.mean.any()
    # The mean that is left in makes the regressions ill-conditioned.
    assert_allclose(fit.b1, stacked.nkp(x, stacked.masks((5, 3), (1, 1)))[3], rtol=1e-4)


@pytest.mark.parametrize(
    "short",
    [stmat.BandedAR(max_iter=1), stmat.MatrixAR(max_iter=1), stmat.DiagonalAR(*cases.weights(), max_iter=1)],
)
def test_stopping_early_warns_at_the_callers_line(short, x):
    with pytest.warns(ConvergenceWarning, match="raise max_iter") as caught:
        fit = short.fit(x)
    assert (fit.converged, fit.n_iter, caught[0].filename) == (False, 1, __file__)
