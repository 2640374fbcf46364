"""The kernels that only large problems reach, against NumPy twins that scale to those sizes."""

import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat._base import native

from tests.models import cases
from tests.reference import stacked

# The core gathers the moments of this shape, and sweeps it, in strips of columns.
WIDE = (41, 30, 523)


def frames(x, loss, lags):
    """Return the target's frames and each lag's, and the same series as the core takes it."""
    terms = [x[lags - lag : len(x) - lag] for lag in range(lags + 1)]
    given = x if lags == 1 else terms
    count = len(terms[0]) + 1
    if loss == "least-squares":
        return [term / np.sqrt(count) for term in terms], given
    if lags == 1:
        terms[1] = x
    instruments = np.hstack([term.reshape(len(term), -1) for term in terms[1:]])
    triangle = np.linalg.qr(instruments.T, mode="r")
    return [np.tensordot(triangle[:, : len(term)], term, 1) / count for term in terms], given


def half_sweep(sources, others, masks, ridge):
    """Regress each row of the target on that side's free entries. Return them, and the residual sum."""
    mixed = [source @ other.T for source, other in zip(sources, others, strict=True)]
    penalties = [
        ridge * len(source) * np.mean(source**2) * np.sum(other**2)
        for source, other in zip(sources, others, strict=True)
    ]
    found = np.zeros(np.shape(masks))
    residual = 0.0
    for row in range(found.shape[1]):
        terms, columns = np.nonzero([mask[row] for mask in masks])
        design = np.array([mixed[term][:, k].ravel() for term, k in zip(terms, columns, strict=True)])
        target = sources[0][:, row].ravel()
        values = np.linalg.solve(design @ design.T + np.diag(np.take(penalties, terms)), design @ target)
        found[terms, row, columns] = values
        residual += np.sum((target - values @ design) ** 2)
    return found, residual


@pytest.mark.parametrize(
    ("loss", "lags", "causal", "ridge"),
    [("yule-walker", 1, True, 0.0), ("least-squares", 1, False, 0.1), ("yule-walker", 2, True, 0.1)],
)
def test_the_sweeps_of_a_wide_matrix_match_its_row_regressions(loss, lags, causal, ridge):
    rng = np.random.default_rng(0)
    x = rng.normal(size=WIDE)
    x[1:, 1:, 2:] += 0.5 * x[:-1, :-1, :-2]
    sources, given = frames(x, loss, lags)
    masks = stacked.masks(WIDE[1:], (4, 2), causal)
    masks += masks[2:] * (lags - 1)
    start = [mask * rng.normal(size=mask.shape) for mask in masks]
    a = start[::2]
    for _ in range(2):
        b, _ = half_sweep([source.transpose(0, 2, 1) for source in sources], a, masks[1::2], ridge)
        a, residual = half_sweep(sources, b, masks[::2], ridge)
    moments = native.Moments.banded(given, loss, (4, 2), causal)
    found = moments.fit((0.0, 2, ridge, False), start=cases.bands(start))[0]
    matrices = cases.dense(found)
    for term in range(lags + 1):
        scale = np.sum(matrices[2 * term] * a[term])
        assert_allclose(matrices[2 * term] * scale, a[term], atol=1e-10)
        assert_allclose(matrices[2 * term + 1], b[term] * scale, atol=1e-10)
    assert_allclose(moments.residual_sum(found), residual, rtol=1e-10)
    assert_allclose(moments.total, np.sum(sources[0] ** 2), rtol=1e-12)


def test_the_strips_of_a_wide_matrix_give_the_same_digits_on_any_number_of_threads():
    x = np.random.default_rng(0).normal(size=WIDE)
    fits = []
    try:
        for threads in (1, 3):
            stmat.set_num_threads(threads)
            fits.append(native.Moments.banded(x, "yule-walker", (4, 2), True).fit((0.0, 4, 0.0, True))[0])
    finally:
        stmat.set_num_threads(None)
    assert all(map(np.array_equal, *map(cases.dense, fits)))


@pytest.mark.parametrize(("n", "causal"), [(300, False), (120, True)])
def test_the_rss_grid_of_wide_bands_matches_each_cells_regression(n, causal):
    shape = (17, 14)
    x = np.random.default_rng(0).normal(size=(n, *shape))
    x[:, 3, 5] = 0
    x[:, 9, 4] = x[:, 7, 6]
    grid = native.Moments.banded(x, "yule-walker", (7, 6), causal).rss_grid()
    f, h = stacked.equations(x, "yule-walker")
    regressors = np.vstack([f, h])
    for bandwidth in [(0, 6), (1, 0), (2, 3), (7, 2), (4, 6), (7, 6)]:
        allowed = np.hstack(stacked.products(stacked.masks(shape, bandwidth, causal)))
        for i, j in [(0, 0), (3, 5), (8, 7), (9, 4), (16, 2), (5, 13)]:
            cell = j * shape[0] + i
            design = regressors[allowed[cell]].T
            residuals = f[cell] - design @ np.linalg.lstsq(design, f[cell])[0]
            assert_allclose(grid[i, j, *bandwidth], residuals @ residuals, rtol=1e-7, atol=1e-9)
