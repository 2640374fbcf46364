import numpy as np
import pandas as pd
import pytest
import stmat
from numpy.testing import assert_allclose

from tests.models import cases
from tests.reference import stacked, weighted

SHAPE = (4, 3)
EFFECTS = np.random.default_rng(3).normal(size=(2, *SHAPE))
CAUSAL = stmat.BandedAR((1, 1), causal=True, method="least-squares", tol=1e-11)


def case(n, seed=0, *, causal=True, contemporaneous=0.5):
    """A slow wave, which the lags could be mistaken for, and a rare dummy."""
    rng = np.random.default_rng(seed)
    z = np.column_stack([3 + np.sin(np.arange(n) / 5), np.arange(n) % 50 == 7])
    truth = cases.coefficients(SHAPE, (1, 1), causal=causal, contemporaneous=contemporaneous, radius=0.85)
    return (
        cases.driven(truth, rng.normal(size=(n, *SHAPE)) + np.tensordot(z - z.mean(axis=0), EFFECTS, 1)) + 5,
        z,
        truth,
    )


def test_least_squares_solves_the_equations_of_every_coefficient_at_once():
    x, z, _ = case(200)
    fit = CAUSAL.fit(x, exog=z)
    centred = (z - z.mean(axis=0))[1:]
    sources = weighted.sources_of(x - fit.mean, 1)
    found = cases.matrices(fit)
    errors = weighted.residuals(sources, found) - centred @ stacked.vec(fit.exog_coefs)
    assert_allclose(stacked.vec(fit.residuals), errors, atol=1e-10)
    assert_allclose(centred.T @ errors, 0, atol=1e-8)
    slopes = weighted.slopes(found, stacked.masks(SHAPE, (1, 1), causal=True))
    assert_allclose(np.einsum("klij,ltj,ti->k", slopes, sources, errors), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (CAUSAL, {}),
        (stmat.BandedAR((1, 1), method="iv", causal=True), {}),
        (stmat.BandedAR((1, 1), method="qml", covariance="separable"), {"causal": False}),
        (stmat.MatrixAR(), {"contemporaneous": 0}),
    ],
    ids=["least-squares", "iv", "separable", "mar"],
)
@pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")
def test_the_coefficients_lie_within_their_standard_errors(model, options):
    fits = [model.fit(x, exog=z) for x, z, _ in (case(600, seed, **options) for seed in range(15))]
    scores = np.array([(fit.exog_coefs - EFFECTS) / fit.std_errors.exog_coefs for fit in fits])
    assert_allclose(np.sqrt(np.square(scores).mean(axis=(0, 2, 3))), 1, atol=0.2)


def test_a_dummy_of_one_period_keeps_the_noise_of_that_period():
    x = np.random.default_rng(0).normal(size=(500, *SHAPE))
    assert_allclose(stmat.MatrixAR().fit(x, exog=np.arange(500) == 9).std_errors.exog_coefs, 1, atol=0.15)


def test_forecasts_follow_the_equation_with_future_values():
    x, z, _ = case(200)
    fit = CAUSAL.fit(x, exog=z)
    future = np.array([[2.0, 1], [4, 0]])
    path = np.concatenate([x[-1:], fit.forecast(2, exog=future)]) - fit.mean
    pushed = (future - z.mean(axis=0)) @ stacked.vec(fit.exog_coefs)
    assert_allclose(weighted.residuals(weighted.sources_of(path, 1), cases.matrices(fit)), pushed, atol=1e-10)
    assert_allclose(np.mean(fit.forecast_interval(2, exog=future), axis=0), fit.forecast(2, exog=future))
    assert_allclose(fit.forecast_rows(exog=future[0]), fit.forecast(2, exog=future)[0])


def test_a_frames_columns_are_known_by_name_and_their_units_do_not_matter():
    x, z, _ = case(200)
    frame = pd.DataFrame(z * [1e9, 1e-9], columns=["wave", "<holiday>"])
    plain = CAUSAL.fit(x, exog=z)
    fit = CAUSAL.fit(x, exog=frame)
    assert fit.exog_names == ("wave", "<holiday>") and plain.exog_names == ("exog0", "exog1")
    assert_allclose(fit.forecast(3, exog=frame.iloc[5:8, ::-1]), plain.forecast(3, exog=z[5:8]))
    row = fit.summary().table.loc["<holiday>[2, 1]"]
    assert (row["estimate"], row["std_error"]) == (
        fit.exog_coefs[1, 2, 1],
        fit.std_errors.exog_coefs[1, 2, 1],
    )
    assert "Regressor wave" in str(fit.summary()) and "<holiday>" not in fit.summary().as_html()
    with pytest.raises(ValueError, match="the columns that it had"):
        fit.forecast(3, exog=frame[5:8].rename(columns={"wave": "tide"}))


def test_the_choices_and_the_test_allow_for_regressors():
    x, z, _ = case(1000)
    assert stmat.select_lags(x, CAUSAL, exog=z).lags == 1 < stmat.select_lags(x, CAUSAL).lags
    assert stmat.select_bandwidth(x, causal=True, exog=z).bandwidth == (1, 1)
    assert CAUSAL.fit(x).whiteness().p_value < 1e-4 < CAUSAL.fit(x, exog=z).whiteness().p_value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, z: CAUSAL.fit(x, exog=z[1:]), r"exog must have shape \(60, k\)"),
        (lambda x, z: CAUSAL.fit(x, exog=np.where(z > 3.9, np.nan, z)), r"exog\[6, 0\] is nan"),
        (lambda x, z: CAUSAL.fit(x, exog=np.column_stack([z, np.full(60, 0.1)])), "'exog2' is constant"),
        (lambda x, z: CAUSAL.fit(x, exog=np.column_stack([z, 1 - z[:, 1]])), "'exog2'.*follows from"),
        (lambda x, z: CAUSAL.fit(x, exog=np.arange(60) == 0), "from row 1 on"),
        (lambda x, z: CAUSAL.fit(x, exog=np.eye(60)), "60 columns of exog"),
        (lambda x, z: CAUSAL.fit(x, exog=z).forecast(3), r"future values as exog, \(3, 2\)"),
        (lambda x, z: CAUSAL.fit(x, exog=z).forecast(3, exog=z[:2]), r"shape \(3, 2\)"),
        (lambda x, z: CAUSAL.fit(x).forecast(exog=z[:1]), "fitted without exog"),
    ],
)
def test_bad_regressors_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(*case(60)[:2])
