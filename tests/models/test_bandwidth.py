import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from scipy import stats
from stmat.models.kronecker import bic, density_rule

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
    for method, rows in (
        ("ratio", grids),
        ("pooled-ratio", [grids.mean(axis=0)]),
        ("max-ratio", [grids.max(axis=0)]),
    ):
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


def t_test(data, first, second):
    """Return the p-value of one variable in the regression of another on all the rest."""
    others = np.column_stack([data[:, second], np.delete(data, [first, second], axis=1), np.ones(len(data))])
    coefs, squares = np.linalg.lstsq(others, data[:, first])[:2]
    freedom = len(data) - others.shape[1]
    error = np.sqrt(squares[0] / freedom * np.linalg.inv(others.T @ others)[0, 0])
    return 2 * stats.t.sf(abs(coefs[0]) / error, freedom)


def test_densities_are_shares_of_significant_regression_coefficients(x):
    found = stmat.select_bandwidth(cases.labelled(x), method="density").densities
    for column, name in enumerate(cases.COLUMNS):
        for offset in range(1, 5):
            tests = [t_test(x[:, :, column], row, row + offset) < 0.05 for row in range(5 - offset)]
            assert found.loc[name, offset] == np.mean(tests)


def test_the_density_rule_finds_a_chain_and_averages_rows_when_periods_are_few():
    x = cases.persistent(0, 600, (40, 12), 0, 0.6)
    assert stmat.select_bandwidth(x, method="density").bandwidth == (1, 1)
    short = stmat.select_bandwidth(x[:100], method="density")
    assert short.bandwidth[0] == 2 and "groups of 2" in repr(short)
    with pytest.raises(ValueError, match="has no densities"):
        _ = stmat.select_bandwidth(x[:100], 1, method="ratio").densities


def test_the_density_rule_gives_the_papers_answer_from_its_table():
    percent = [
        [89, 25, 18, 11, 0, 4, 0],
        [62, 28, 11, 0, 12, 4, 4],
        [79, 14, 7, 3, 8, 12, 4],
        [89, 14, 11, 7, 4, 0, 13],
        [72, 10, 18, 3, 4, 0, 30],
    ]
    assert density_rule.Densities(np.divide(percent, 100), merged=2).bandwidth(14) == 4
