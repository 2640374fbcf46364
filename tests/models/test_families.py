"""Several Kronecker terms, reduced ranks and factors."""

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose

from tests.models import cases

METHODS = pytest.mark.parametrize(("method", "key"), [("least-squares", "lse"), ("mle", "mle")])


@pytest.fixture(scope="module")
def tensorts(data_dir):
    path = data_dir.parent / "reference" / "tensorts_families.npz"
    if not path.is_file():
        pytest.skip("no reference/tensorts_families.npz lies beside the STMAT_DATA folder")
    return dict(np.load(path))


def factor_series(seed, rank, n=300, shape=(10, 8)):
    rng = np.random.default_rng(seed)
    rows, columns = (np.linalg.qr(rng.normal(size=size))[0] for size in zip(shape, rank, strict=True))
    factors = 3 * rng.normal(size=(n, *rank))
    for t in range(1, n):
        factors[t] += 0.7 * factors[t - 1]
    return rows @ factors @ columns.T + rng.normal(size=(n, *shape)), rows


@METHODS
@pytest.mark.parametrize(
    ("options", "name"), [({}, "terms1_"), ({"terms": 2}, "terms2_"), ({"rank": (3, 2)}, "rr")]
)
def test_autoregressions_match_tensorts(tensorts, method, key, options, name):
    fit = stmat.MatrixAR(method, demean=False, **options).fit(tensorts["x"])
    peer = {part.removeprefix(f"{name}{key}_"): value for part, value in tensorts.items()}
    assert_allclose(fit.var_coefs[0], peer["Phi"], rtol=0, atol=1e-5)
    assert_allclose(np.square(fit.residuals).sum(), peer["rss"], rtol=1e-6)
    if "forecast3" in peer:
        assert_allclose(fit.forecast(3), peer["forecast3"], rtol=0, atol=1e-5)
    if method == "mle":
        found = np.kron(fit.column_covariance, fit.row_covariance) * (399 / 400 if name == "rr" else 1)
        assert_allclose(found, np.kron(peer["Sigma_col"], peer["Sigma_row"]), rtol=0, atol=1e-5)


@pytest.mark.parametrize("method", ["tipup", "topup"])
@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("passes", ["once", "iter"])
def test_loadings_match_tensorts(tensorts, method, lags, passes):
    model = stmat.MatrixFactor(
        (3, 2), method=method, autocovariances=lags, iterate=passes == "iter", demean=False
    )
    fit = model.fit(tensorts["x"])
    name = f"{method}_h{lags}_{passes}"
    for found, side in ((fit.row_loadings, "row"), (fit.column_loadings, "col")):
        expected = tensorts[f"{name}_Q_{side}"]
        assert_allclose(found @ found.T, expected @ expected.T, rtol=0, atol=1e-5)
    assert_allclose(1 - fit.explained, tensorts[f"{name}_unexplained"], atol=1e-5)
    if (lags, passes) == (1, "once"):
        assert_allclose(fit.row_eigenvalues, tensorts[f"{method}_h1_eigenvalues_row"], rtol=1e-5)
        assert_allclose(fit.column_eigenvalues, tensorts[f"{method}_h1_eigenvalues_col"], rtol=1e-5)


@pytest.mark.parametrize("method", ["tipup", "topup"])
def test_one_pass_loadings_match_their_formula(x, method):
    centred = x - x.mean(axis=0)
    pattern = "tij,tkj->ik" if method == "tipup" else "tij,tkl->ijkl"
    moments = [np.einsum(pattern, centred[:-h], centred[h:]).reshape(5, -1) / (200 - h) for h in (1, 2)]
    values, vectors = np.linalg.eigh(sum(matrix @ matrix.T for matrix in moments))
    fit = stmat.MatrixFactor((2, 1), method=method, iterate=False, autocovariances=2).fit(x)
    assert_allclose(fit.row_eigenvalues, values[::-1])
    assert_allclose(np.abs(fit.row_loadings), np.abs(vectors[:, :-3:-1]))
    assert_allclose(fit.factors, fit.row_loadings.T @ centred @ fit.column_loadings)


@pytest.mark.parametrize("rank", [(1, 1), (3, 2), (1, 4)])
def test_factors_are_counted_found_and_forecast(rank):
    x, rows = factor_series(0, rank)
    fit = stmat.MatrixFactor().fit(1e-6 * x[:200])
    assert fit.rank == rank
    assert_allclose(fit.row_loadings @ fit.row_loadings.T, rows @ rows.T, atol=0.06)
    errors = (x - 1e6 * fit.predict(1e-6 * x))[200:]
    best = 1 + 9 * rank[0] * rank[1] / 80
    assert np.mean(errors**2) < 1.1 * best


def test_enough_terms_give_the_vector_autoregression():
    x = cases.series(200, (3, 2), (2, 1))
    cells = x.mT.reshape(200, 6)
    fit = stmat.MatrixAR(terms=4, demean=False, tol=1e-10).fit(x)
    assert_allclose(fit.var_coefs[0], np.linalg.lstsq(cells[:-1], cells[1:])[0].T, atol=1e-7)
    assert_allclose(sum(map(np.kron, fit.b_terms[0], fit.a_terms[0])), fit.var_coefs[0], atol=1e-12)


def test_a_reduced_rank_is_a_fixed_point_of_reduced_rank_regression(x):
    fit = stmat.MatrixAR(rank=(2, 1), tol=1e-11).fit(x)
    centred = x - x.mean(axis=0)
    target = np.hstack(centred[1:])
    regressors = np.hstack(centred[:-1] @ fit.b1.T)
    full = np.linalg.lstsq(regressors.T, target.T)[0].T
    kept = np.linalg.svd(full @ regressors, full_matrices=False)[0][:, :2]
    assert_allclose(fit.a1, kept @ kept.T @ full, atol=1e-8)
    assert np.linalg.matrix_rank(fit.b1, 1e-10) == 1


@pytest.mark.parametrize("options", [{"terms": 2}, {"rank": (2, 1)}], ids=["terms", "rank"])
def test_standard_errors_match_the_spread_over_replications(options):
    rng = np.random.default_rng(0)
    model = stmat.MatrixAR(**options)
    shapes = [(4, 4, 3, 3)] * 2 if "terms" in options else [(4, 2, 3, 1)]
    matrix = sum(
        np.kron(*(rng.normal(size=size) @ rng.normal(size=size).T for size in ((q, c), (p, r))))
        for p, r, q, c in shapes
    )
    cells = rng.normal(size=(300, 40, 12))
    for t in range(1, 300):
        cells[t] += cells[t - 1] @ matrix.T * (0.9 / np.linalg.norm(matrix, 2))
    fits = [model.fit(x) for x in cells.reshape(300, 40, 3, 4).transpose(1, 0, 3, 2)]
    claimed = np.mean([fit.kronecker_std_errors(1) for fit in fits], axis=0)
    assert_allclose(
        np.mean(claimed / np.std([fit.var_coefs[0] for fit in fits], axis=0, ddof=1)), 1, atol=0.12
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: stmat.MatrixAR(rank=(6, 1)).fit(x), r"at most \(5, 3\)"),
        (lambda x: stmat.MatrixFactor((1, 4)).fit(x), r"at most \(5, 3\)"),
        (lambda x: stmat.MatrixAR(terms=10).fit(x), "too many"),
        (lambda _: stmat.MatrixAR(terms=2, bandwidth=(1, 1)), "not available with a bandwidth"),
        (lambda _: stmat.MatrixFactor(rank=2), "pair of whole numbers"),
    ],
)
def test_bad_structures_are_named(x, call, message):
    with pytest.raises(ValueError, match=message):
        call(x)
