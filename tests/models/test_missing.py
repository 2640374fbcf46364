import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose, assert_array_equal
from stmat.models.data.smoother import Smoother

from tests.models import cases
from tests.reference import stacked, weighted

CAUSAL = stmat.BandedAR((1, 1), causal=True, method="least-squares", missing="impute")


def with_gaps(x, share=0.1, seed=0):
    return np.where(np.random.default_rng(seed).random(x.shape) < share, np.nan, x)


def test_means_and_draws_are_those_of_the_dense_normal_distribution():
    rng = np.random.default_rng(0)
    n = 7
    shape = (3, 2)
    truth = cases.with_lags(cases.coefficients(shape, (1, 1)), 2)
    x = rng.normal(size=(n, *shape))
    forcing = rng.normal(size=(n, *shape))
    missing = rng.random((n, *shape)) < 0.3
    smoother = Smoother(cases.bands(truth), cases.correlated(rng, (500, *shape)), missing)
    terms = [np.kron(np.eye(n, k=-lag), np.kron(*truth[2 * lag : 2 * lag + 2])) for lag in range(3)]
    root = np.kron(np.eye(n), np.kron(*(band.dense() for band in smoother._roots)) / smoother._scale.ravel())
    whitened = root @ (np.eye(x.size) - sum(terms))
    unknown = missing.ravel()
    target = root @ forcing.ravel() - whitened[:, ~unknown] @ x[~missing]
    assert_allclose(
        smoother.expected(x, forcing), np.linalg.lstsq(whitened[:, unknown], target)[0], atol=1e-4
    )
    draws = np.array([*smoother.deviations(np.zeros((300, unknown.sum())))])
    unit = draws @ np.linalg.cholesky(whitened[:, unknown].T @ whitened[:, unknown])
    assert_allclose(unit.T @ unit / 300, np.eye(unknown.sum()), atol=0.25)


@pytest.mark.parametrize("method", ["least-squares", "qml"])
def test_a_tenth_missing_costs_less_than_a_third_and_widens_the_errors(method):
    causal = method == "least-squares"
    truth = cases.coefficients((6, 4), (1, 1), causal=causal, contemporaneous=0.7, radius=0.85)
    model = stmat.BandedAR((1, 1), causal=causal, method=method, missing="impute")
    errors = []
    claimed = []
    for seed, x in enumerate(stmat.simulate(*truth, 4 * 600, seed=0).reshape(4, 600, 6, 4)):
        fits = [model.fit(values) for values in (x, with_gaps(x, seed=seed))]
        errors.append(
            [
                np.linalg.norm(np.subtract(*map(stacked.products, (cases.matrices(fit), truth))))
                for fit in fits
            ]
        )
        claimed.append([np.linalg.norm([fit.kronecker_std_errors(lag) for lag in (0, 1)]) for fit in fits])
    whole, gappy = np.mean(errors, axis=0)
    narrow, wide = np.mean(claimed, axis=0)
    assert gappy / whole < 4 / 3 and 1.05 < wide / narrow < 1.2


def test_many_gaps_neither_shrink_nor_inflate_a_coefficient():
    x = cases.driven(
        [np.zeros((1, 1))] * 2 + [np.eye(1), 0.7 * np.eye(1)],
        np.random.default_rng(0).normal(size=(4000, 1, 1)),
    )
    assert_allclose(stmat.MatrixAR(missing="impute").fit(with_gaps(x, 0.4)).b1, 0.7, atol=0.03)


def test_known_values_stay_and_imputed_ones_beat_the_mean(x):
    gappy = with_gaps(x)
    gappy[50:53] = np.nan
    gappy[100:140, :, 1] = np.nan
    before = gappy.copy()
    missing = np.isnan(gappy)
    fit = stmat.BandedAR((2, 1), method="qml", missing="impute").fit(gappy)
    assert_array_equal(gappy, before)
    assert_allclose(fit.imputed[~missing], x[~missing])
    assert np.std((fit.imputed - x)[missing]) < 0.95 * np.std((fit.mean - x)[missing])
    assert_allclose(
        stacked.vec(fit.residuals),
        weighted.residuals(weighted.sources_of(fit.imputed - fit.mean, 1), cases.matrices(fit)),
        atol=1e-10,
    )
    assert f"{missing.sum()} values" in str(fit.summary()) and "allow for the missing" in str(fit.summary())
    assert_array_equal(fit.model.fit(np.ma.masked_invalid(gappy)).forecast(), fit.forecast())


def test_without_gaps_the_option_changes_nothing(x):
    assert_array_equal(stmat.BandedAR(missing="impute").fit(x).forecast(), stmat.BandedAR().fit(x).forecast())


def test_a_missing_last_period_makes_the_next_forecast_one_of_two_steps():
    x = cases.series(800, (4, 3), (1, 1), causal=True, radius=0.9)
    gappy = CAUSAL.fit(np.concatenate([x, np.full((1, 4, 3), np.nan)]))
    shorter = CAUSAL.fit(x)
    assert_allclose(gappy.forecast()[0], shorter.forecast(2)[1], atol=0.02)
    widths = [
        np.diff(fit.forecast_interval(steps), axis=0)[0, -1].mean()
        for fit, steps in ((gappy, 1), (shorter, 2))
    ]
    assert_allclose(*widths, rtol=0.03)


def test_the_choices_are_not_misled_by_gaps():
    x = with_gaps(cases.series(700, (5, 4), (1, 1), causal=True, radius=0.9))
    assert stmat.select_lags(x, CAUSAL, max_lags=2).lags == 1
    assert stmat.select_bandwidth(x, 2, causal=True, missing="impute").bandwidth == (1, 1)


def test_what_cannot_be_imputed_is_refused(x):
    gappy = with_gaps(x)
    with pytest.raises(ValueError, match="missing='impute'"):
        stmat.BandedAR().fit(gappy)
    gappy[3, 1, 2] = np.inf
    with pytest.raises(ValueError, match=r"x\[3, 1, 2\] is inf"):
        CAUSAL.fit(gappy)
    gappy[:, 4, 1] = np.nan
    with pytest.raises(ValueError, match=r"x\[:, 4, 1\] has fewer than 3"):
        CAUSAL.fit(gappy)
    with pytest.raises(ValueError, match="'raise', 'impute'"):
        stmat.MatrixAR(missing="drop")


def test_the_hausman_test_keeps_its_size_with_gaps():
    rng = np.random.default_rng(0)
    truth = cases.coefficients((4, 3), (1, 1))
    model = stmat.BandedAR((1, 1), method="qml", covariance="separable", missing="impute", tol=1e-3)
    samples = (cases.driven(truth, cases.correlated(rng, (200, 4, 3))) for _ in range(12))
    tests = [model.fit(np.where(rng.random(x.shape) < 0.3, np.nan, x)).hausman() for x in samples]
    assert np.mean([test.p_value for test in tests]) > 0.35
