"""Seeded properties over awkward input. A RuntimeWarning fails any test in this suite."""

import dataclasses
from functools import partial

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat.models.data import imputation

from tests.models import cases
from tests.reference import stacked

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")

EXPLAINED = (
    "singular",
    "do not vary",
    "fewer lags",
    "explosive",
    "no maximum",
    "causal=True",
    "too few",
    "cannot estimate",
    "does not change",
)


def awkward_series(rng):
    x = rng.normal(size=(rng.choice([3, 4, 9, 40]), rng.choice([1, 2, 3, 6]), rng.choice([1, 2, 4])))
    match rng.integers(9):
        case 0:
            x[:, :, 0] = 5
        case 1:
            x[:, :, 0] = x[:, :, -1]
        case 2:
            x[:, 0] = x[:, -1]
        case 3:
            x[:] = rng.choice([0, 0.1])
        case 4:
            x[:] = x[:, :1, :1]
        case 5:
            x *= rng.random(x.shape) < 0.05
        case 6:
            x *= 10.0 ** rng.integers(-12, 12, x.shape[1:])
        case 7:
            x = np.cumsum(np.ones_like(x), axis=0) * x[0]
    return x * 10.0 ** rng.choice([-100, -20, 0, 0, 20, 100])


def any_model(rng, shape):
    bandwidth = tuple(int(rng.integers(dim)) for dim in shape)
    causal = bool(rng.integers(2))
    options = {"demean": bool(rng.integers(2)), "ridge": float(rng.choice([0, 0, 0.1])), "max_iter": 50}
    match rng.integers(7):
        case 0:
            return stmat.MatrixAR(str(rng.choice(["least-squares", "mle"])), **options)
        case 1:
            return stmat.MatrixAR(str(rng.choice(["least-squares", "mle"])), bandwidth=bandwidth, **options)
        case 2:
            masks = stacked.masks(shape, bandwidth, causal)
            return stmat.DiagonalAR(*(mask * rng.integers(-1, 3, mask.shape) for mask in masks), **options)
    method = str(rng.choice(["yule-walker", "nkp", "least-squares", "qml"]))
    return stmat.BandedAR(bandwidth if rng.integers(5) else "auto", causal=causal, method=method, **options)


def unless_explained(call):
    try:
        return call()
    except ValueError as error:
        assert type(error) is ValueError and any(reason in str(error) for reason in EXPLAINED), error
        return None


def plain_case(rng):
    x = awkward_series(rng)
    return any_model(rng, x.shape[1:]), x, None


def case_with_options(rng):
    """Add weighted estimators, lags, regressors and gaps."""
    model, x, _ = plain_case(rng)
    weighted = [{}, {"method": "iv"}, {"method": "qml", "covariance": "separable"}][rng.integers(3)]
    if isinstance(model, stmat.BandedAR) and weighted:
        model = dataclasses.replace(model, ridge=0, **weighted)
    model = model._with(missing="impute", lags=1 if model._known else [1, 2, "auto"][rng.integers(3)])
    x[rng.random(x.shape) < rng.choice([0, 0.05])] = np.nan
    return model, x, rng.normal(size=(len(x), 1)) if rng.integers(2) else None


def diagonal_case(rng):
    x = awkward_series(rng)
    masks = stacked.masks(x.shape[1:], [min(dim - 1, 1) for dim in x.shape[1:]], bool(rng.integers(2)))
    estimators = [{}, {"method": "iv"}, {"method": "qml"}, {"method": "qml", "covariance": "white"}]
    model = stmat.DiagonalAR(
        *(mask * rng.integers(-1, 3, mask.shape) for mask in masks),
        shared=[None, "rows", "columns", "both"][rng.integers(4)],
        max_iter=30,
        **estimators[rng.integers(4)],
    )
    return model, x, rng.normal(size=x.shape) if rng.integers(2) else None


@pytest.mark.parametrize(
    ("case", "seeds", "least_fitted"),
    [
        (plain_case, [*range(125), 678, 764, 1487], 0.8),
        (case_with_options, range(80), 0.5),
        (diagonal_case, range(80), 0.7),
    ],
)
def test_most_cases_give_numbers_and_the_rest_explained_errors(case, seeds, least_fitted, monkeypatch):
    monkeypatch.setattr(imputation, "MOST_ROUNDS", 4)
    answered = []
    for seed in seeds:
        print("seed", seed)
        model, x, exog = case(np.random.default_rng(seed))
        if (fit := unless_explained(partial(model.fit, x, exog=exog))) is not None:
            answered.append(checked_answers(fit, exog))
    assert len(answered) >= least_fitted * len(seeds)
    assert (np.mean(answered, axis=0) > 0.45).all()


def checked_answers(fit, exog):
    """Check that each method gives numbers or an explained error, and say which gave numbers."""
    assert all(np.isfinite(values).all() for values in (*cases.matrices(fit), fit.residuals, fit.mean))
    assert fit.objective >= 0
    results = [
        unless_explained(call)
        for call in (
            lambda: fit.spectral_radius,
            lambda: fit.forecast_interval(2, exog=None if exog is None else exog[:2]),
            lambda: fit.forecast_rows(exog=None if exog is None else exog[:1]),
            lambda: fit.impulse_response((0, 0), steps=2),
            lambda: fit.whiteness().p_value if not fit.whiteness().reason else 0,
            lambda: fit.spillovers(2).total,
            lambda: 0 if exog is None else fit.effects()["total"],
            lambda: 0 if len(fit.mean) == 1 or fit.granger(0).reason else fit.granger(0).p_value,
        )
    ]
    assert all(result is None or np.isfinite(result).all() for result in results)
    for entries in (fit.std_errors, fit.p_values, *fit.conf_int()):
        assert not any(np.isnan(matrix).any() for matrix in cases.matrices(entries))
    assert not np.isnan([fit.kronecker_std_errors(lag) for lag in (0, 1)]).any()
    assert not fit.summary().table.isna().any(axis=None) and not fit.cov_params().isna().any(axis=None)
    return [result is not None for result in results]


@pytest.mark.parametrize("seed", range(25))
def test_every_rule_answers_within_the_matrix(seed):
    rng = np.random.default_rng(seed)
    x = awkward_series(rng)
    for method, omega in (
        ("bic", None),
        ("ratio", None),
        ("pooled-ratio", 0),
        ("max-ratio", None),
        ("density", None),
    ):
        found = stmat.select_bandwidth(x, method=method, omega=omega, causal=bool(rng.integers(2)))
        assert found.bandwidth in found.table.index and np.less(found.bandwidth, x.shape[1:]).all()
        assert np.isfinite(found.table).all(axis=None) and str(found.bandwidth) in repr(found)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_of_the_data_changes_nothing(model, fit, x, scale):
    scaled = model.fit(x * scale)
    cases.assert_same_products(cases.matrices(scaled), cases.matrices(fit), atol=1e-4)
    assert_allclose(np.divide(scaled.forecast_interval(), scale), fit.forecast_interval(), atol=1e-3)
    assert_allclose(scaled.std_errors.b1, fit.std_errors.b1, atol=1e-4)


def test_one_cell_is_an_ordinary_autoregression(x):
    z = x[:, 0, 0] - x[:, 0, 0].mean()
    fit = stmat.BandedAR((0, 0)).fit(x[:, :1, :1])
    assert_allclose(fit.a1 * fit.b1, z[1:] @ z[:-1] / (z @ z))


def test_a_constant_column_leaves_the_others_as_they_were(x):
    padded = stmat.BandedAR((2, 1), tol=1e-10).fit(np.dstack([x, np.full((200, 5), 0.1)])).forecast(2)
    assert_allclose(padded[:, :, :3], stmat.BandedAR((2, 1), tol=1e-10).fit(x).forecast(2), atol=1e-7)
    assert (padded[:, :, 3] == 0.1).all()
