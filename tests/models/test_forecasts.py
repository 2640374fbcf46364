"""What every kind of fit offers, checked against its dense vector autoregression."""

import pickle

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.models import cases
from tests.reference.stacked import unvec, vec

KINDS = {
    "banded": stmat.BandedAR((2, 1), lags=2),
    "diagonal": stmat.DiagonalAR(*cases.weights()),
    "terms": stmat.MatrixAR(terms=2, lags=2, ridge="auto", tol=1e-3),
    "rank": stmat.MatrixAR("mle", rank=(3, 2)),
    "factor": stmat.MatrixFactor((3, 2), lags=2),
    "auto": stmat.AutoAR(),
}


@pytest.fixture(scope="module", params=KINDS)
def fit(request, x):
    return KINDS[request.param].fit(x[:150])


def test_predictions_are_those_of_the_vector_autoregression(fit, x):
    centred = vec(x - fit.mean)
    expected = np.zeros((200, 15))
    for lag, matrix in enumerate(fit.var_coefs, 1):
        expected[lag:] += centred[:-lag] @ matrix.T
    assert_allclose(fit.predict(x), fit.mean + unvec(expected, (5, 3)), atol=1e-10)


def test_a_forecast_from_a_history_iterates_the_predictions(fit, x):
    ahead = fit.forecast(3, history=x[:170])
    assert_allclose(fit.predict(np.concatenate([x[:170], ahead]))[170:], ahead)
    assert_allclose(fit.forecast_interval(3, history=x[:150]), fit.forecast_interval(3))


def test_later_values_never_change_a_prediction(fit, x):
    changed = np.concatenate([x[:170], -9 * x[170:]])
    assert_allclose(fit.predict(changed)[:171], fit.predict(x)[:171], rtol=1e-13)


def test_every_kind_is_saved_and_pickled(fit, x, tmp_path):
    fit.save(tmp_path / "fit.stmat")
    for again in (stmat.load(tmp_path / "fit.stmat"), pickle.loads(pickle.dumps(fit))):
        assert (type(again), repr(again), str(again.summary())) == (type(fit), repr(fit), str(fit.summary()))
        assert_array_equal(again.forecast_interval(2, history=x), fit.forecast_interval(2, history=x))


@pytest.mark.parametrize("covariance", ["full", "separable"])
def test_an_orthogonal_shock_is_a_column_of_the_cholesky_factor(fit, covariance):
    separable = np.kron(fit.column_covariance, fit.row_covariance)
    root = np.linalg.cholesky(fit.innovation_covariance if covariance == "full" else separable)
    expected = fit.impulse_response(unvec(root[None, :, 2 + 1 * 5], (5, 3))[0], steps=3)
    found = fit.impulse_response((2, 1), steps=3, orthogonal=True, covariance=covariance)
    assert_allclose(found, expected, atol=1e-10)


def test_every_kind_has_bands_around_its_response(fit):
    lower, upper = fit.impulse_response_interval((2, 1), steps=3, orthogonal=True, draws=20)
    response = fit.impulse_response((2, 1), steps=3, orthogonal=True)
    assert (
        np.mean((lower <= response + 1e-9) & (response - 1e-9 <= upper)) > 0.8 and (upper > lower)[1:].all()
    )


def test_bands_cover_the_true_response():
    truth = cases.coefficients((3, 2), (2, 1), contemporaneous=0)
    inside = []
    expected = np.outer(truth[2][:, 1], truth[3][:, 0])
    for seed, x in enumerate(stmat.simulate(*truth, 25 * 150, seed=0).reshape(25, 150, 3, 2)):
        fit = stmat.MatrixAR().fit(x)
        lower, upper = fit.impulse_response_interval((1, 0), steps=2, level=0.8, draws=39, seed=seed)
        inside.append((lower[1] < expected) & (expected < upper[1]))
    assert 0.7 < np.mean(inside) < 0.9


@pytest.mark.parametrize("covariance", ["separable", "full", "white"])
def test_the_likelihood_is_the_normal_density_of_the_forecast_errors(x, covariance):
    fit = stmat.BandedAR((2, 1)).fit(x)
    residuals = vec(fit.residuals)
    impact = np.linalg.inv(np.eye(15) - np.kron(fit.b0, fit.a0))
    separable = np.kron(fit.column_covariance, fit.row_covariance)
    matrix, entries = {
        "separable": (separable * np.mean(residuals * np.linalg.solve(separable, residuals.T).T), 15 + 6 - 1),
        "full": (residuals.T @ residuals / 199, 120),
        "white": (np.eye(15) * np.mean(residuals**2), 1),
    }[covariance]
    density = (
        stats.multivariate_normal(cov=impact @ matrix @ impact.T).logpdf(vec(x - fit.predict(x))[1:]).sum()
    )
    count = sum(map(np.count_nonzero, cases.matrices(fit))) - 2 + 15 + entries
    penalties = count * np.array([2, np.log(199), 2 * np.log(np.log(199))])
    found = fit.information_criteria(covariance)
    assert_allclose(found, [density, *(penalties - 2 * density), count, 199])
    assert (covariance == "separable") == (
        [fit.log_likelihood, fit.aic, fit.bic, fit.hqic] == list(found[:4])
    )


def test_the_covariances_estimate_the_true_one():
    rows = np.array([[4, 1, 0], [1, 2, -1], [0, -1, 1.5]])
    columns = np.array([[0.5, 0.4], [0.4, 1.5]])
    truth = cases.coefficients((3, 2), (2, 1), contemporaneous=0)
    fit = stmat.MatrixAR().fit(
        stmat.simulate(*truth, 5000, seed=0, row_covariance=rows, column_covariance=columns)
    )
    assert_allclose(fit.innovation_covariance, np.kron(columns, rows), atol=0.25)
    assert_allclose(fit.row_covariance, rows, atol=0.15)
    assert_allclose(fit.column_covariance, columns, atol=0.05)


def test_regressors_and_gaps_enter_predictions(x):
    exog = np.random.default_rng(0).normal(size=(200, 2))
    gappy = x.copy()
    fit = stmat.MatrixAR(missing="impute").fit(x[:150], exog=exog[:150])
    gappy[160, 2, 1] = np.nan
    found = fit.predict(gappy, exog=exog)
    gappy[160, 2, 1] = found[160, 2, 1]
    effect = np.tensordot(exog[161] - exog[:150].mean(axis=0), fit.exog_coefs, 1)
    assert_allclose(found[161], fit.mean + fit.a1 @ (gappy[160] - fit.mean) @ fit.b1.T + effect)


def test_a_gap_at_the_end_of_a_history_widens_the_intervals(x):
    fit = stmat.MatrixAR(missing="impute").fit(x)
    gappy = x.copy()
    gappy[-1] = np.nan
    assert_allclose(
        fit.forecast_interval(history=gappy), np.array(fit.forecast_interval(2, history=x[:-1]))[:, 1:]
    )


def test_rows_are_predicted_from_the_rows_before_them(x):
    fit = stmat.BandedAR((2, 1), causal=True, lags=2).fit(x[:150])
    expected = [fit.forecast_rows(x[170, :row], history=x[:170])[0] for row in range(5)]
    assert_allclose(fit.predict_rows(x)[170], expected)
