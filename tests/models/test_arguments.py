import dataclasses

import numpy as np
import pytest
import stmat
from numpy.testing import assert_array_equal

from tests.models import cases

W0, V0, W1, V1 = cases.weights()


def packed(values):
    records = np.zeros(values.shape, dtype=[("flag", "u1"), ("value", "f8")])
    records["value"] = values
    return records["value"]


LAYOUTS = {
    "integer": lambda v: v.astype(np.int32),
    "float32": lambda v: v.astype(np.float32),
    "big-endian": lambda v: v.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda v: np.repeat(v, 2, axis=1)[:, ::2],
    "reversed": lambda v: v[::-1].copy()[::-1],
    "packed": packed,
    "list": np.ndarray.tolist,
}


def test_every_layout_gives_the_same_fit_and_is_left_alone(model, x):
    whole = np.round(20 * x)
    expected = model.fit(whole).forecast(2)
    assert_array_equal(whole, np.round(20 * x))
    for name, layout in LAYOUTS.items():
        assert_array_equal(model.fit(layout(whole)).forecast(2), expected, err_msg=name)


def test_a_fit_keeps_its_own_copy_of_the_data(x):
    values = x.copy()
    fit = stmat.MatrixAR(demean=False).fit(values)
    before = fit.forecast()
    values[:] = 0
    assert_array_equal(fit.forecast(), before)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_located(model, x, value):
    spoilt = x.copy()
    spoilt[7, 3, 1] = value
    with pytest.raises(ValueError, match=rf"x\[7, 3, 1\] is {value}"):
        model.fit(spoilt)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones((9, 3)), r"shape \(n, p, q\)"),
        (np.ones((9, 0, 3)), r"shape \(n, p, q\)"),
        (np.ones((2, 5, 3)), "too few observations"),
        (np.ones((9, 5, 3), dtype=complex), "real numbers"),
        ([[[1, 2], [3]]], "rectangular"),
        (np.ma.masked_equal(np.arange(135).reshape(9, 5, 3), 4), r"x\[0, 1, 1\] is nan"),
        (np.resize([1.7e308, -1.7e308], (9, 5, 3)), "overflow"),
    ],
)
def test_a_bad_series_is_refused(values, message):
    for call in (stmat.BandedAR().fit, stmat.MatrixAR().fit, stmat.select_bandwidth):
        with pytest.raises(ValueError, match=message):
            call(values)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: stmat.BandedAR(2), "bandwidth must be a pair"),
        (lambda x: stmat.BandedAR((1, -1)), "bandwidth must be a pair"),
        (lambda x: stmat.BandedAR((1.5, 1)), "bandwidth must be a pair"),
        (lambda x: stmat.BandedAR("bic"), 'or "auto"'),
        (lambda x: stmat.BandedAR((2, 3)).fit(x), r"at most \(4, 2\)"),
        (lambda x: stmat.BandedAR(method="yw"), "'yule-walker'"),
        (lambda x: stmat.BandedAR(causal="no"), "causal must be True or False"),
        (lambda x: stmat.BandedAR(ridge=-1), "ridge"),
        (lambda x: stmat.BandedAR(tol=np.nan), "tol"),
        (lambda x: stmat.BandedAR(max_iter=0), "max_iter"),
        (lambda x: stmat.MatrixAR("qml"), "'mle'"),
        (lambda x: stmat.MatrixAR(bandwidth=(5, 0)).fit(x), "too wide"),
        (lambda x: stmat.DiagonalAR(W1, V0, W1, V1), "set the diagonal of w0 to zero"),
        (lambda x: stmat.DiagonalAR(W0, V0, W1, W1), "v0 has 3 rows and v1 has 5"),
        (lambda x: stmat.DiagonalAR(W0, V0[:2], W1, V1), "v0 must be a square"),
        (lambda x: stmat.DiagonalAR(W0, V0, W1 * np.nan, V1), r"w1\[0, 0\] is nan"),
        (lambda x: stmat.DiagonalAR(W0, V0, W1, V1).fit(x.mT), r"weights are for \(5, 3\)"),
        (lambda x: stmat.simulate(W0, V0, 5 * W1, V1), "not stationary"),
        (lambda x: stmat.simulate(W0, V0, W1, V1, n=0), "n must be"),
        (lambda x: stmat.simulate(W0, V0, W1, V1, seed=-1), "seed must be"),
        (lambda x: stmat.simulate(W0, V0, W1, V1, seed=0.5), "seed must be"),
        (lambda x: stmat.simulate(W0, V0, W1, V1, row_covariance=np.ones((5, 5))), "positive definite"),
        (lambda x: stmat.simulate(W0, V0, W1, V1, column_covariance=np.eye(5)), "3 x 3"),
        (lambda x: stmat.select_bandwidth(x, -1), "max_bandwidth"),
        (lambda x: stmat.select_bandwidth(x, method="aic"), "'pooled-ratio'"),
        (lambda x: stmat.select_bandwidth(x, omega=0.1), "ratio rules"),
        (lambda x: stmat.select_bandwidth(x, 1, floor=(2, 0)), "raise max_bandwidth"),
        (lambda x: stmat.BandedAR().fit(x).forecast(0), "steps"),
        (lambda x: stmat.BandedAR().fit(x).forecast_interval(level=95), "level"),
        (lambda x: stmat.BandedAR().fit(x).forecast_rows(), "causal=True"),
        (lambda x: stmat.BandedAR(causal=True).fit(x).forecast_rows([[1, 2]]), "rows of 3 values"),
        (lambda x: stmat.BandedAR().fit(x).impulse_response((5, 0)), "shock must be"),
        (lambda x: stmat.BandedAR().fit(x).kronecker_std_errors(2), "lag must be"),
        (lambda x: stmat.BandedAR().fit(x).whiteness(500), "fewer lags"),
    ],
)
def test_a_bad_argument_is_named(x, call, message):
    with pytest.raises(ValueError, match=message):
        call(x)


def test_a_model_cannot_be_changed(model):
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.ridge = 1.0


def test_models_are_equal_only_if_every_option_is():
    assert stmat.BandedAR([1, 2]) == stmat.BandedAR((1, 2)) != stmat.BandedAR((1, 2), ridge=0.1)
    assert (
        repr(stmat.BandedAR([1, 2], ridge=0.1))
        == "BandedAR(bandwidth=(1, 2), method='yule-walker', ridge=0.1)"
    )
