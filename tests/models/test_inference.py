import warnings

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from scipy import stats
from stmat.exceptions import SmallSampleWarning
from stmat.models.inference.equations import determinant
from stmat.models.recursions.covariance import precisions

from tests.models import cases
from tests.reference import sandwich, stacked

# These tests are of the errors themselves, whether or not the estimator's assumptions hold.
pytestmark = [
    pytest.mark.filterwarnings("ignore::stmat.exceptions.AssumptionWarning"),
    pytest.mark.filterwarnings("ignore::stmat.exceptions.WeakIdentificationWarning"),
]
ignore_small_samples = pytest.mark.filterwarnings("ignore::stmat.exceptions.SmallSampleWarning")


def assert_matches_the_full_sandwich(fit, x, bases, loss, precision=None):
    expected = sandwich.kronecker_std_errors(x - fit.mean, cases.matrices(fit), bases, loss, precision)
    found = [fit.kronecker_std_errors(lag) / np.sqrt(fit._problem.inflation) for lag in (0, 1)]
    assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


@ignore_small_samples
@pytest.mark.parametrize(("n", "shape"), [(120, (5, 3)), (120, (3, 5)), (20, (6, 4))])
@pytest.mark.parametrize(("method", "causal"), [("yule-walker", False), ("least-squares", True)])
def test_banded_errors_match_the_full_sandwich(n, shape, method, causal):
    x = cases.series(n, shape)
    fit = stmat.BandedAR((2, 1), causal=causal, method=method).fit(x)
    assert_matches_the_full_sandwich(
        fit, x, list(map(stacked.units, stacked.masks(shape, (2, 1), causal))), method
    )


@pytest.mark.parametrize("method", ["yule-walker", "least-squares"])
def test_diagonal_errors_match_the_full_sandwich(x, method):
    fit = stmat.DiagonalAR(*cases.weights(), method=method).fit(x)
    assert_matches_the_full_sandwich(fit, x, list(map(stacked.weighted_units, cases.weights())), method)
    assert_allclose(fit.std_errors.b1, np.abs(cases.weights()[3]) * fit.std_errors.beta1[:, None])


@pytest.mark.parametrize("method", ["least-squares", "mle"])
@pytest.mark.parametrize("bandwidth", [(4, 2), (2, 1)])
def test_mar_errors_match_the_full_sandwich(x, method, bandwidth):
    x = x * np.arange(1, 6)[:, None]
    fit = stmat.MatrixAR(method, bandwidth=bandwidth).fit(x)
    bases = [[], [], *map(stacked.units, stacked.masks((5, 3), bandwidth)[2:])]
    precision = np.kron(*precisions(fit.residuals)[::-1]) if method == "mle" else None
    assert_matches_the_full_sandwich(fit, x, bases, "least-squares", precision)


@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
def test_the_determinants_information_matches_dense_traces(shape):
    fit = stmat.BandedAR((2, 1), method="qml").fit(cases.series(100, shape))
    side_a, side_b = fit._problem.layouts
    p, q = shape
    slopes = [np.kron(fit.b0, np.outer(*np.eye(p)[[i, j]])) for i, j in zip(*side_a.places(0), strict=True)]
    slopes += [np.kron(np.outer(*np.eye(q)[[i, j]]), fit.a0) for i, j in zip(*side_b.places(0), strict=True)]
    moved = stacked.reduced_form(cases.matrices(fit))[1] @ np.array(slopes)
    within_a, within_b, across = determinant.information(fit._problem)
    chosen = np.append(side_a.of_term(0), side_b.of_term(0))
    found = np.block([[within_a, across], [across.T, within_b]])[np.ix_(chosen, chosen)]
    assert_allclose(found, np.einsum("kij,lji->kl", moved, moved), atol=1e-9)


@pytest.fixture(scope="module")
def replications():
    truth = cases.coefficients((6, 4), (1, 1))
    return truth, stmat.simulate(*truth, 40 * 600, seed=0).reshape(40, 600, 6, 4)


@pytest.mark.parametrize("method", ["yule-walker", "nkp", "qml"])
def test_errors_of_the_lag_term_match_its_spread_over_replications(replications, method):
    truth = replications[0]
    fits = [stmat.BandedAR((1, 1), method=method).fit(x) for x in replications[1]]
    for name, true in (("a1", truth[2]), ("b1", truth[3])):
        spread = np.std([getattr(fit, name) for fit in fits], axis=0, ddof=1)[true != 0]
        claimed = np.mean([getattr(fit.std_errors, name) for fit in fits], axis=0)[true != 0]
        assert_allclose(np.mean(claimed / spread), 1, atol=0.15)


def test_limits_and_p_values_follow_from_the_errors(fit):
    lower, upper = fit.conf_int(0.9)
    free = fit.a1 != 0
    errors = fit.std_errors.a1
    assert ((errors > 0) == free).all()
    assert_allclose(
        [lower.a1, upper.a1], [fit.a1 - 1.6448536 * errors, fit.a1 + 1.6448536 * errors], atol=1e-7
    )
    assert_allclose(fit.p_values.a1[free], 2 * stats.norm.sf(np.abs(fit.a1[free]) / errors[free]))
    assert (fit.p_values.a1[~free] == 1).all()


@pytest.mark.parametrize(
    "model",
    [
        stmat.BandedAR((4, 2), causal=True, tol=1e-3),
        stmat.DiagonalAR(*cases.weights((78, 5)), tol=1e-3),
        stmat.MatrixAR(tol=1e-3),
    ],
    ids=["banded", "diagonal", "mar"],
)
def test_a_trading_window_gets_errors_and_a_warning(model):
    fit = model.fit(cases.series(60, (78, 5), causal=True))
    with pytest.warns(SmallSampleWarning, match="n = 60") as caught:
        errors = fit.std_errors
    assert caught[0].filename == __file__
    assert np.isfinite(errors.a1).all() and (errors.b1[fit.b1 != 0] > 0).all()


def test_a_long_series_gets_no_warning(x):
    with warnings.catch_warnings(action="error"):
        assert stmat.BandedAR((2, 1)).fit(x).std_errors.a0.max() < 1


def test_coefficients_on_twin_columns_have_infinite_errors(x):
    errors = stmat.MatrixAR().fit(x[:, :, [0, 1, 1]]).std_errors
    assert np.isinf(errors.b1[:, 1:]).all()
    assert np.isfinite(errors.b1[:, 0]).all() and np.isfinite(errors.a1).all()


def test_the_summary_agrees_with_the_fit(fit):
    summary = fit.summary()
    diagonal = isinstance(fit.model, stmat.DiagonalAR)
    row = summary.table.loc["beta1[1]" if diagonal else "b1[1, 2]"]
    expected = (
        (fit.beta1[1], fit.std_errors.beta1[1]) if diagonal else (fit.b1[1, 2], fit.std_errors.b1[1, 2])
    )
    assert (row["estimate"], row["std_error"]) == expected
    for shown in (str(summary), summary._repr_html_()):
        assert type(fit.model).__name__ in shown and f"{fit.spectral_radius:.4f} (stationary)" in shown
        assert "Serial correlation" in shown and f"{summary.table['estimate'].iloc[-1]:.4f}" in shown


def test_the_summary_of_a_short_series_carries_the_caution(x):
    assert "Caution: n = 30" in str(stmat.BandedAR((1, 1)).fit(x[:30]).summary())
