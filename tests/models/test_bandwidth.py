import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat.models.kronecker import bic

from tests.models import cases
from tests.reference import stacked

SHAPE = (9, 7)


@pytest.fixture(scope="module")
def wide():
    x = cases.series(500, SHAPE, (2, 1))
    return x - x.mean(axis=0)


@pytest.mark.parametrize("bandwidth", [(0, 0), (0, 2), (2, 0), (1, 3), (3, 1)])
@pytest.mark.parametrize("causal", [False, True])
def test_bic_finds_the_bands(bandwidth, causal):
    x = cases.series(300, SHAPE, bandwidth, causal=causal)
    assert stmat.select_bandwidth(x, causal=causal).bandwidth == bandwidth


def test_bic_is_not_misled_by_correlated_innovations():
    rows, columns = (0.5 ** np.abs(np.subtract.outer(range(dim), range(dim))) for dim in SHAPE)
    for seed in range(4):
        truth = cases.coefficients(SHAPE, (2, 1), seed=seed)
        x = stmat.simulate(*truth, 1000, seed=seed, row_covariance=rows, column_covariance=columns)
        assert stmat.select_bandwidth(x).bandwidth == (2, 1)


def test_correlation_raises_the_penalty_by_the_log_of_n_squared():
    rows, columns = (0.5 ** np.abs(np.subtract.outer(range(dim), range(dim))) for dim in SHAPE)
    truth = cases.coefficients(SHAPE, (2, 1))
    cells = len(rows) * len(columns)
    x = stmat.simulate(*truth, 20_000, seed=0, row_covariance=rows, column_covariance=columns)
    table = stmat.select_bandwidth(x, (2, 1)).table
    concentration = np.square(np.kron(rows, columns)).sum() / cells
    expected = np.log(cells**2) + (concentration - 1) * np.log(20_000**2)
    np.testing.assert_allclose(table["penalty"] / table["parameters"], expected, rtol=0.1)


def test_auto_is_bic(wide):
    found = stmat.select_bandwidth(wide)
    assert (
        stmat.BandedAR("auto").fit(wide).bandwidth
        == found.bandwidth
        == found.table["score"].idxmin()
        == (2, 1)
    )


def test_bic_ignores_the_scale(wide):
    assert_allclose(stmat.select_bandwidth(wide * 1e-30).table, stmat.select_bandwidth(wide).table, rtol=1e-4)


@pytest.mark.parametrize("causal", [False, True])
def test_free_entries_are_counted(causal):
    for bandwidth in np.ndindex(5, 3):
        counts = [mask.sum() for mask in stacked.masks((5, 3), bandwidth, causal)]
        assert bic.free_entries((5, 3), bandwidth, causal) == sum(counts) - 1 - (counts[0] > 0)


def test_the_ratio_rules_match_their_literal_form(wide):
    x = 1.5 * wide
    grids = stacked.rss_grid(x, (4, 4)).reshape(-1, 5, 5)
    for method, rows in (("ratio", grids), ("pooled-ratio", [grids.mean(axis=0)])):
        for omega in (None, 0.3, 30):
            found = stmat.select_bandwidth(x, 3, method=method, omega=omega)
            assert found.bandwidth == stacked.ratio_rule(rows, 3, omega or 0.1 * 63 / 500)


def test_the_floor_raises_the_estimate_and_says_so(wide):
    found = stmat.select_bandwidth(wide, floor=(1, 3))
    assert found.bandwidth == (2, 3)
    assert "raised the estimate (2, 1)" in repr(found)


def test_an_estimate_at_the_limit_says_so(wide):
    found = stmat.select_bandwidth(wide, (1, 2))
    assert found.table.index[-1] == (1, 2)
    assert "larger max_bandwidth" in repr(found) and "larger max_bandwidth" in found._repr_html_()


@pytest.mark.parametrize("method", ["bic", "pooled-ratio"])
@pytest.mark.parametrize(("shape", "bandwidth"), [((1, 12), (0, 1)), ((12, 1), (1, 0))])
def test_a_single_row_or_column_is_searched_along_the_other_axis(method, shape, bandwidth):
    found = stmat.select_bandwidth(cases.series(2000, shape, bandwidth), 2, method=method)
    assert found.bandwidth == bandwidth
    assert len(found.table) == 3


def test_bic_invents_no_bands_in_a_persistent_and_correlated_series():
    found = [stmat.select_bandwidth(cases.persistent(seed, 450, (10, 10), 0.9, 0.8), 2) for seed in range(4)]
    assert [choice.bandwidth for choice in found] == [(0, 0)] * 4
    assert any("do not improve the one-step forecasts" in repr(choice) for choice in found)
