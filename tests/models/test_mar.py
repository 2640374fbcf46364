import json

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose

from tests.models import cases
from tests.reference import stacked

METHODS = pytest.mark.parametrize(("method", "key"), [("least-squares", "lse"), ("mle", "mle")])


@pytest.fixture(scope="module")
def tensorts(data_dir):
    path = data_dir.parent / "reference" / "tensorts-mar.json"
    if not path.is_file():
        pytest.skip("no reference/tensorts-mar.json lies beside the STMAT_DATA folder")
    return json.loads(path.read_text())


@METHODS
def test_estimates_match_tensorts(tensorts, method, key):
    fit = stmat.MatrixAR(method, demean=False, tol=1e-10).fit(tensorts["x"])
    assert_allclose(np.kron(fit.b1, fit.a1), np.kron(tensorts[key]["b"], tensorts[key]["a"]), atol=1e-6)


@METHODS
def test_standard_errors_match_tensorts_within_sampling_error(tensorts, method, key):
    errors = stmat.MatrixAR(method, demean=False).fit(tensorts["x"]).std_errors
    # tensorTS reports A at Frobenius norm 1, but its errors are on the scale at which A has spectral norm 1.
    scale = np.linalg.norm(tensorts[key]["a"], 2)
    ratios = np.append(errors.a1 / scale / tensorts[key]["a_se"], errors.b1 * scale / tensorts[key]["b_se"])
    assert_allclose(ratios, 1, atol=0.12)
    assert_allclose(ratios.mean(), 1, atol=0.04)


@pytest.mark.parametrize("n", [100, 12], ids=["on-moments", "on-observations"])
@pytest.mark.parametrize("bandwidth", [None, (2, 1)])
@pytest.mark.parametrize("ridge", [0, 0.1])
def test_least_squares_is_a_fixed_point_of_the_stacked_regressions(n, bandwidth, ridge):
    x = cases.series(n)
    fit = stmat.MatrixAR(bandwidth=bandwidth, ridge=ridge, demean=False, tol=1e-11).fit(x)
    bases = [[], [], *map(stacked.units, stacked.masks((5, 3), bandwidth or (4, 2))[2:])]
    found = cases.matrices(fit)
    cases.assert_same_products(found, stacked.alternate(x, found, bases, 1, "least-squares", ridge))
    assert_allclose(fit.objective, stacked.residual_sum(x, found, "least-squares"))
    assert not fit.a0.any() and not fit.b0.any()


@pytest.mark.parametrize("method", ["least-squares", "mle"])
def test_standard_errors_match_the_spread_over_replications(method):
    samples = stmat.simulate(*cases.coefficients((4, 3), contemporaneous=0), 60 * 300, seed=0).reshape(
        60, 300, 4, 3
    )
    fits = [stmat.MatrixAR(method).fit(x) for x in samples]
    for name in ("a1", "b1"):
        spread = np.std([getattr(fit, name) for fit in fits], axis=0, ddof=1)
        claimed = np.mean([getattr(fit.std_errors, name) for fit in fits], axis=0)
        assert_allclose(np.mean(claimed / spread), 1, atol=0.1)


def test_maximum_likelihood_gains_under_correlated_innovations():
    truth = cases.coefficients(contemporaneous=0)
    rows = 0.9 ** np.abs(np.subtract.outer(range(5), range(5)))
    errors = dict.fromkeys(("least-squares", "mle"), 0.0)
    for seed in range(5):
        x = stmat.simulate(
            *truth, 200, seed=seed, row_covariance=rows, column_covariance=np.diag([1, 9, 0.1])
        )
        for method in errors:
            fit = stmat.MatrixAR(method, bandwidth=(2, 1)).fit(x)
            errors[method] += np.linalg.norm(np.kron(fit.b1, fit.a1) - stacked.products(truth)[1])
    assert errors["mle"] < 0.8 * errors["least-squares"]


def test_a_singular_covariance_is_refused_with_a_mend(x):
    with pytest.raises(ValueError, match=r"column covariance is singular.*least-squares"):
        stmat.MatrixAR("mle").fit(x[:, :, [0, 1, 1]])
