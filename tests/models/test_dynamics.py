import tracemalloc

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_discrete_lyapunov
from stmat.exceptions import StationarityWarning
from stmat.models.recursions import contemporaneous
from stmat.models.recursions.band import Band
from stmat.models.recursions.dynamics import Dynamics

from tests.models import cases
from tests.reference import stacked


def test_residuals_follow_the_model(fit, x):
    z = x - fit.mean
    assert_allclose(fit.residuals, z[1:] - fit.a0 @ z[1:] @ fit.b0.T - fit.a1 @ z[:-1] @ fit.b1.T, atol=1e-12)


def test_forecasts_and_radius_follow_the_reduced_form(fit, x):
    transition = stacked.reduced_form(cases.matrices(fit))[0]
    last = stacked.vec(x - fit.mean)[-1]
    expected = np.array([np.linalg.matrix_power(transition, h) @ last for h in range(1, 5)])
    assert_allclose(fit.forecast(steps=4), fit.mean + stacked.unvec(expected, (5, 3)), atol=1e-10)
    assert_allclose(fit.spectral_radius, np.abs(np.linalg.eigvals(transition)).max())
    assert fit.is_stationary


def test_impulse_responses_follow_the_reduced_form(fit):
    transition, impact = stacked.reduced_form(cases.matrices(fit))
    shock = np.zeros((5, 3))
    shock[3, 1] = 1
    expected = np.array([np.linalg.matrix_power(transition, h) @ impact[:, 3 + 5] for h in range(3)])
    assert_allclose(fit.impulse_response((3, 1), steps=3), stacked.unvec(expected, (5, 3)), atol=1e-10)
    assert_allclose(fit.impulse_response(2 * shock, steps=3), 2 * fit.impulse_response((3, 1), steps=3))


@pytest.mark.parametrize("n", [14, 200])
def test_intervals_accumulate_the_residual_covariance(x, n):
    fit = stmat.BandedAR((1, 1), ridge=0.1).fit(x[:n])
    transition, impact = stacked.reduced_form(cases.matrices(fit))
    residuals = stacked.vec(fit.residuals)
    shocks = impact @ residuals.T @ residuals @ impact.T * fit._problem.inflation / len(residuals)
    variances = np.array([np.diag(shocks), np.diag(shocks + transition @ shocks @ transition.T)])
    lower, upper = fit.forecast_interval(2, level=0.9)
    assert_allclose((upper - lower) / 2, 1.6448536 * stacked.unvec(np.sqrt(variances), (5, 3)), rtol=1e-6)
    assert_allclose((upper + lower) / 2, fit.forecast(2))


def test_intervals_cover_the_future():
    x = cases.series(1500)
    inside = []
    for end in range(500, 1500, 20):
        lower, upper = stmat.BandedAR((2, 1)).fit(x[end - 500 : end]).forecast_interval(3, level=0.9)
        inside.append((lower < x[end : end + 3]) & (x[end : end + 3] < upper))
    assert_allclose(np.mean(inside, axis=(0, 2, 3)), 0.9, atol=0.04)


@pytest.mark.parametrize("known", [0, 2, 5])
def test_rows_are_forecast_in_turn(x, known):
    fit = stmat.BandedAR((2, 1), causal=True).fit(x[:-1])
    day = x[-1] - fit.mean
    for row in range(known, 5):
        day[row] = (fit.a0 @ day @ fit.b0.T + fit.a1 @ (x[-2] - fit.mean) @ fit.b1.T)[row]
    assert_allclose(fit.forecast_rows(x[-1, :known]), (fit.mean + day)[known:])


@pytest.mark.parametrize("shape", [(7, 4), (4, 7), (3, 1)])
@pytest.mark.parametrize("kind", ["general", "causal", "defective"])
@pytest.mark.parametrize("largest", [200, 0], ids=["eigenvectors", "schur"])
def test_every_solver_inverts_the_contemporaneous_term(monkeypatch, shape, kind, largest):
    monkeypatch.setattr(contemporaneous, "_LARGEST_FOR_EIGENVECTORS", largest)
    a, b = cases.coefficients(shape, (2, 2), causal=kind == "causal")[:2]
    a = np.triu(a) if kind == "defective" else a
    rhs = np.random.default_rng(0).normal(size=(3, *shape))
    solved = contemporaneous.solver(Band.from_dense(a), Band.from_dense(b))(rhs)
    assert_allclose(solved - a @ solved @ b.T, rhs, atol=1e-10)


@pytest.mark.parametrize("largest", [200, 0], ids=["eigenvectors", "schur"])
def test_a_singular_contemporaneous_term_is_refused(monkeypatch, largest):
    monkeypatch.setattr(contemporaneous, "_LARGEST_FOR_EIGENVECTORS", largest)
    with pytest.raises(ValueError, match="singular"):
        stmat.simulate([[0, 1], [1, 0]], [[1]], np.eye(2) / 2, [[1]])


@pytest.mark.parametrize("causal", [False, True])
def test_a_large_models_radius_is_found_without_its_matrix(causal):
    factors = cases.bands(cases.coefficients((18, 12), (2, 2), causal=causal, radius=0.8))
    assert_allclose(Dynamics(factors).spectral_radius, 0.8, rtol=1e-6)


@pytest.mark.parametrize(
    ("a1", "radius"), [(np.zeros((210, 210)), 0), (0.6 * np.roll(np.eye(210), 1, 0), 0.6)]
)
def test_the_radius_survives_spectra_that_stall_arnoldi(monkeypatch, a1, radius):
    monkeypatch.setattr("stmat.models.recursions.recursion._ARNOLDI_RESTARTS", 2)
    monkeypatch.setattr("stmat.models.recursions.recursion._POWER_STEPS", 100)
    factors = cases.bands([0 * a1, np.zeros((1, 1)), a1, np.ones((1, 1))])
    assert_allclose(Dynamics(factors).spectral_radius, radius, atol=1e-6)


def test_a_large_model_needs_no_matrix_of_its_cells():
    x = np.random.default_rng(0).normal(size=(20, 10, 400))
    tracemalloc.start()
    try:
        fit = stmat.BandedAR((1, 1), tol=1e-2).fit(x)
        results = [fit.forecast(2), *fit.forecast_interval(2), fit.spectral_radius, fit.whiteness().p_value]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert all(np.isfinite(result).all() for result in results)
    assert peak < 8 * 4000**2 / 4


@pytest.mark.filterwarnings("ignore::stmat.exceptions.StationarityWarning")
def test_an_explosive_fit_warns_and_then_refuses_to_overflow():
    x = 1.5 ** np.arange(30)[:, None, None] + np.random.default_rng(0).normal(size=(30, 2, 1))
    fit = stmat.MatrixAR(demean=False).fit(x)
    with pytest.warns(StationarityWarning, match="spectral radius 1.5"):
        fit.forecast(3)
    with pytest.raises(ValueError, match="explosive"):
        fit.forecast(5000)


def test_simulated_series_have_the_stationary_covariance():
    truth = cases.coefficients((3, 2), (1, 1))
    rows = np.diag([1, 2, 0.5]) + 0.3
    columns = [[1, -0.5], [-0.5, 2]]
    v = stacked.vec(stmat.simulate(*truth, 20_000, seed=0, row_covariance=rows, column_covariance=columns))
    transition, impact = stacked.reduced_form(truth)
    covariance = solve_discrete_lyapunov(transition, impact @ np.kron(columns, rows) @ impact.T)
    assert_allclose(v.T @ v / len(v), covariance, atol=0.05 * covariance.max())
    assert_allclose(v[1:].T @ v[:-1] / len(v), transition @ covariance, atol=0.05 * covariance.max())


def test_a_seed_fixes_the_series():
    first, again, other = (stmat.simulate(*cases.coefficients(), n=5, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()
