"""The diagonal model's weights, its searched estimators, and regressors that vary by cell."""

import numpy as np
import pandas as pd
import pytest
import stmat
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from stmat.exceptions import AssumptionWarning, SmallSampleWarning

from tests.models import cases
from tests.reference.stacked import vec

SHAPE = (5, 3)
WEIGHTS = [
    0.4 * np.eye(5, k=-1) + 0.2 * np.eye(5, k=2) + 0.3 * np.eye(5, k=4),
    0.8 * np.eye(3) + 0.2 * np.eye(3, k=1),
    0.5 * np.eye(5) - 0.3 * np.eye(5, k=1),
    0.9 * np.eye(3) + 0.3 * np.eye(3, k=-1),
]
AXES = [cases.ROWS, cases.COLUMNS] * 2
ESTIMATORS = {
    "yule-walker": {},
    "least-squares": {"method": "least-squares"},
    "iv": {"method": "iv"},
    "separable": {"method": "qml"},
    "white": {"method": "qml", "covariance": "white"},
}
ignore_caveats = pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")


def series(seed=0, n=400, *, slope=0.0, white=False):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, *SHAPE))
    shocks = rng.normal(size=z.shape) if white else cases.correlated(rng, z.shape)
    return cases.driven(WEIGHTS, shocks + slope * z), z


def labelled_weights(seed):
    rng = np.random.default_rng(seed)
    frames = [pd.DataFrame(matrix, axis, axis) for matrix, axis in zip(WEIGHTS, AXES, strict=True)]
    return [frame.iloc[rng.permutation(len(frame)), rng.permutation(len(frame))] for frame in frames]


def criterion(name, x, z, products, slope, held):
    """Evaluate an estimator's criterion on dense matrices. ``held`` is a fit, whose covariance is used."""
    now, before, regressor = vec(x[1:]), vec(x[:-1]), vec(z[1:])
    system = np.eye(15) - products[0]
    residuals = now @ system.T - before @ products[1].T - slope * regressor
    precision = np.linalg.inv(np.kron(held.column_covariance, held.row_covariance))
    if name == "yule-walker":
        instruments = np.hstack([before, regressor * x.std() / z.std()])
        return np.log(np.square(instruments.T @ residuals).sum())
    if name == "iv":
        errors = residuals @ np.linalg.inv(system).T @ (np.eye(15) - np.kron(held.b0, held.a0)).T
        return np.log(np.sum(errors @ precision * errors))
    squares = np.sum(residuals @ (precision if name == "separable" else np.eye(15)) * residuals)
    return np.log(squares) - (name != "least-squares") * 2 * np.linalg.slogdet(system)[1] / 15


@ignore_caveats
@pytest.mark.parametrize("shared", [None, "rows", "columns", "both"])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_estimate_minimises_its_dense_criterion(name, shared):
    x, z = series(slope=0.5, white=name == "white")
    fit = stmat.DiagonalAR(*WEIGHTS, shared=shared, **ESTIMATORS[name]).fit(x, exog=z)
    sizes = [1 if shared in ("both", side) else dim for side, dim in (("rows", 5), ("columns", 3))] * 2
    scales = [fit.alpha0, fit.beta0, fit.alpha1, fit.beta1]
    assert fit.converged and all(len(set(own)) == size for own, size in zip(scales, sizes, strict=True))

    def value(vector):
        parts = np.split(vector[:-1], np.cumsum(sizes)[:-1])
        matrices = [part[:, None] * matrix for part, matrix in zip(parts, WEIGHTS, strict=True)]
        products = np.kron(matrices[1], matrices[0]), np.kron(matrices[3], matrices[2])
        return criterion(name, x - fit.mean, z - z.mean(axis=0), products, vector[-1], fit)

    found = np.concatenate(
        [*(own[:size] for own, size in zip(scales, sizes, strict=True)), fit.exog_coefs[0, 0, :1]]
    )
    # IV's weights are those of its first round, which are only near those of its estimate.
    assert value(found) - optimize.minimize(value, found).fun < (1e-5 if name == "iv" else 1e-9)


@ignore_caveats
@pytest.mark.parametrize("shared", [None, "columns"])
@pytest.mark.parametrize("name", ["iv", "separable", "white"])
def test_the_estimates_lie_within_their_standard_errors(name, shared):
    model = stmat.DiagonalAR(*WEIGHTS, shared=shared, tol=1e-4, **ESTIMATORS[name])
    truth = np.kron(WEIGHTS[1], WEIGHTS[0])
    scores = []
    for seed in range(8):
        x, z = series(seed, slope=0.5, white=name == "white")
        fit = model.fit(x, exog=z)
        errors = fit.kronecker_std_errors(0)[truth != 0]
        scores.append((np.kron(fit.b0, fit.a0) - truth)[truth != 0] / errors)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_the_spatial_panel_agrees_with_spreg():
    spreg = pytest.importorskip("spreg", reason="spreg is not installed")
    libpysal = pytest.importorskip("libpysal", reason="libpysal is not installed")
    lattice = libpysal.weights.lat2W(3, 4)
    lattice.transform = "r"
    rng = np.random.default_rng(0)
    z = rng.normal(size=(600, 12, 1))
    x = cases.driven(
        [lattice.full()[0], 0.35 * np.eye(1), np.eye(12), 0.4 * np.eye(1)], z + rng.normal(size=z.shape)
    )
    model = stmat.DiagonalAR(
        lattice, [[1]], np.eye(12), [[1]], method="qml", covariance="white", shared="both"
    )
    table = model.fit(x, exog={"z": z}).summary().table.loc[["beta1", "z", "beta0"]]
    peer = spreg.Panel_FE_Lag(
        x[1:].reshape(-1, 1), np.stack([x[:-1].ravel(), z[1:].ravel()], axis=1), lattice
    )
    assert_allclose(table["estimate"], peer.betas.ravel(), atol=2e-4)
    assert_allclose(table["std_error"], peer.std_err, rtol=0.1)


def test_qml_warns_where_its_covariance_is_wrong():
    with pytest.warns(AssumptionWarning, match="Hausman"):
        stmat.DiagonalAR(*WEIGHTS, **ESTIMATORS["white"], shared="both").fit(series()[0])


def test_a_short_panel_with_shared_coefficients_warns_of_the_bias_from_its_means():
    x = cases.persistent(0, 120, (10, 4), 0.5, 0)
    weights = np.eye(10, k=1), np.eye(4), np.eye(10), np.eye(4)
    with pytest.warns(SmallSampleWarning, match="the 40 cells that share"):
        stmat.DiagonalAR(*weights, method="least-squares", shared="both").fit(x).conf_int()


def test_labelled_and_sparse_weights_give_the_same_fit(tmp_path):
    x = series()[0]
    expected = cases.matrices(stmat.DiagonalAR(*WEIGHTS).fit(x))
    fit = stmat.DiagonalAR(*labelled_weights(0)).fit(cases.labelled(x))
    cases.assert_same_products(cases.matrices(fit), expected)
    cases.assert_same_products(
        cases.matrices(stmat.DiagonalAR(*map(sparse.csr_array, WEIGHTS)).fit(x)), expected
    )
    fit.save(tmp_path / "fit.stmat")
    reversed_cells = cases.labelled(x).iloc[:, ::-1]
    again = stmat.load(tmp_path / "fit.stmat").model.fit(reversed_cells)
    assert_allclose(again.forecast()[:, ::-1, ::-1], fit.forecast(), atol=1e-5)


def test_pysal_weights_are_matched_by_their_ids():
    libpysal = pytest.importorskip("libpysal", reason="libpysal is not installed")
    frame = cases.labelled(series()[0])
    names = sorted(cases.ROWS)
    w = libpysal.weights.full2W(labelled_weights(0)[0].loc[names, names].to_numpy(), ids=names)
    expected = stmat.DiagonalAR(*WEIGHTS).fit(frame).forecast()
    for given in (w, libpysal.graph.Graph.from_W(w)):
        assert_allclose(stmat.DiagonalAR(given, *WEIGHTS[1:]).fit(frame).forecast(), expected)


def test_rows_are_standardised_and_an_island_stays_zero():
    island = np.vstack([WEIGHTS[0][:4], np.zeros(5)])
    fit = stmat.DiagonalAR(island, *WEIGHTS[1:], row_standardise=True, shared="both").fit(series()[0])
    assert_allclose(fit.a0[:4], island[:4] / island[:4].sum(axis=1, keepdims=True))
    assert not fit.a0[4].any()
    assert_allclose(np.abs(fit.a1).sum(axis=1), 1)


@pytest.mark.parametrize("labelled", [False, True])
def test_cross_validation_moves_the_weights_with_the_cells(labelled):
    x, z = series(slope=0.5)
    model = stmat.DiagonalAR(*(labelled_weights(1) if labelled else WEIGHTS))
    errors = [
        stmat.cross_validate(
            cases.labelled(x), model, exog=z, prepare=prepare, refit=False, baselines=False
        ).errors
        for prepare in (stmat.Preparation(), stmat.Preparation(order="both"))
    ]
    assert_allclose(errors[0]["DiagonalAR"], errors[1]["DiagonalAR"], atol=1e-4)


@ignore_caveats
def test_varying_regressors_are_matched_prepared_and_saved(tmp_path):
    x, z = series(slope=0.5)
    weekdays = np.arange(400) % 5
    price = cases.labelled(1e6 * (z + weekdays[:, None, None]))
    rain = pd.Series(np.random.default_rng(1).normal(size=400), price.index)
    exog = {"price": price.iloc[:, ::-1], "rain": rain[::-1]}
    frame = cases.labelled(x + 3 * weekdays[:, None, None]).mask(
        np.random.default_rng(2).random((400, 15)) < 0.03
    )
    prepare = stmat.Preparation(season="weekday", standardise=True)
    model = stmat.DiagonalAR(*WEIGHTS, method="qml", prepare=prepare, missing="impute", tol=1e-3)
    fit = model.fit(frame[:390], exog=exog)
    assert fit.exog_names == ("rain", "price")
    assert_allclose(fit.exog_coefs[1], 0.5e-6, rtol=0.1)
    fit.save(tmp_path / "fit.stmat")
    again = stmat.load(tmp_path / "fit.stmat")
    assert str(again.summary()) == str(fit.summary())
    assert_array_equal(again.forecast(3, exog=exog), fit.forecast(3, exog=exog))
    ahead = fit.forecast(history=frame[:393], exog=exog)
    assert_allclose(ahead.ravel(), fit.predict(frame, exog=exog).iloc[393])


def test_forecasts_follow_the_equation_with_a_varying_regressor():
    x, z = series(slope=0.5)
    fit = stmat.DiagonalAR(*WEIGHTS).fit(x[:-1], exog=z[:-1])
    ahead = fit.forecast(exog=z[-1:])[0] - fit.mean
    left = ahead - fit.a0 @ ahead @ fit.b0.T - fit.a1 @ (x[-2] - fit.mean) @ fit.b1.T
    assert_allclose(left, fit.exog_coefs[0] * (z[-1] - z[:-1].mean(axis=0)), atol=1e-10)
    assert fit.lags == 1 == len(fit.a_lags)
    lower, upper = fit.impulse_response_interval((1, 1), steps=2, draws=20)
    assert lower[1, 1, 1] < fit.impulse_response((1, 1), steps=2)[1, 1, 1] < upper[1, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS, shared="all"), "shared must be"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS, covariance="white"), "assumption of method='qml'"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS, method="iv", ridge=0.1), "has no ridge"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS, ridge=0.1).fit(x, exog=z), "has no ridge"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS, method="iv").fit(x[:4]), "cannot estimate a covariance"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS).fit(x, exog=z[:1] + 0 * z), "does not change over time"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS).fit(x, exog={"a": z, "b": 2 * z}), "'b' does not change"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS).fit(x, exog=z[..., None]), r"shape \(400, k, 5, 3\)"),
        (lambda x, z: stmat.DiagonalAR(*WEIGHTS).fit(x, exog=z).forecast(exog=[1.0]), "in the same form"),
        (lambda x, z: stmat.DiagonalAR(sparse.eye_array(5), *WEIGHTS[1:]), r"w0\[0, 0\] is not zero"),
        (
            lambda x, z: stmat.DiagonalAR(*labelled_weights(0)).fit(
                cases.labelled(x).rename(columns={"co": "pm"})
            ),
            "v0 must have the columns of the training data, but it lacks pm and adds co",
        ),
        (
            lambda x, z: stmat.DiagonalAR(labelled_weights(0)[0].rename({"Oslo": "Riga"}), *WEIGHTS[1:]),
            "same labels on its rows and its columns",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(*series())
