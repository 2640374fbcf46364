import itertools

import numpy as np
import pytest
import stmat
from scipy import stats

PAPERS = np.array(
    [[int(c) for c in row] for row in ("11100", "11100", "11111", "00111", "00111")], dtype=bool
)


def partial_correlation(data, i, j):
    rest = np.column_stack([np.ones(len(data)), np.delete(data, [i, j], axis=1)])
    residuals = data[:, [i, j]] - rest @ np.linalg.lstsq(rest, data[:, [i, j]])[0]
    return np.corrcoef(residuals.T)[0, 1]


def test_every_shuffle_of_the_papers_matrix_comes_back_to_its_band():
    for shuffle in itertools.permutations(range(5)):
        ordering = stmat.order_variables(PAPERS[np.ix_(shuffle, shuffle)])
        assert (ordering.bandwidth, ordering.share_in_band(1), ordering.share_in_band(2)) == (2, 4 / 6, 1)
        np.testing.assert_array_equal(ordering.adjacency[np.ix_(ordering.order, ordering.order)], PAPERS)


def test_the_adjacency_is_a_t_test_of_regression_residuals():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((25, 8)) @ (np.eye(8) + 0.3 * rng.standard_normal((8, 8)))
    adjacency = stmat.order_variables(data, significance=0.2).adjacency
    for i, j in itertools.combinations(range(8), 2):
        r = partial_correlation(data, i, j)
        assert adjacency[i, j] == (2 * stats.t.sf(abs(r) * np.sqrt(17 / (1 - r * r)), 17) < 0.2)


def test_more_variables_than_observations_are_grouped_with_their_like():
    rng = np.random.default_rng(0)
    sector = rng.permutation(120) % 2
    data = 2 * rng.standard_normal((40, 2))[:, sector] + rng.standard_normal((40, 120))
    ordering = stmat.order_variables(data)
    first, second = np.nonzero(np.triu(ordering.adjacency, 1))
    assert sorted(ordering.order) == list(range(120)) and ordering.bandwidth < 13
    assert len(first) and (sector[first] == sector[second]).all()


def test_constant_and_twin_variables_are_ordered_too():
    data = np.random.default_rng(0).standard_normal((30, 4)) * 1e100
    data[:, 1], data[:, 3] = 5, data[:, 0]
    adjacency = stmat.order_variables(data).adjacency
    assert adjacency[0, 3] and adjacency[1].sum() == 1


def test_weights_are_partial_correlations_of_pooled_rows_and_of_totals():
    x = np.random.default_rng(0).standard_normal((30, 5, 3)).cumsum(axis=1).cumsum(axis=2)
    w0, v0, w1, v1 = stmat.correlation_weights(x, bandwidth=(2, 2), causal=True)
    centred = x - x.mean(axis=0)
    pooled = np.concatenate([centred[:, :, j] / centred[:, :, j].std() for j in range(3)])
    assert (w1[3, 1], w1[1, 3], w1[4, 1]) == pytest.approx((*[partial_correlation(pooled, 1, 3)] * 2, 0))
    assert v1[0, 2] == pytest.approx(partial_correlation(x.sum(axis=1), 0, 2))
    np.testing.assert_array_equal(w0, np.tril(w1, -1))
    np.testing.assert_array_equal(v0, v1)
    two_sided, _, whole, _ = stmat.correlation_weights(x)
    np.testing.assert_array_equal(two_sided, whole - np.eye(5))


def test_weights_of_many_columns_come_from_shrunk_correlations():
    x = np.random.default_rng(0).standard_normal((8, 2, 11))
    precision = np.linalg.inv((np.corrcoef(x.sum(axis=1).T) + np.eye(11)) / 2)
    expected = 2 * np.eye(11) - precision / np.sqrt(np.outer(*[np.diag(precision)] * 2))
    np.testing.assert_allclose(stmat.correlation_weights(x)[1], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("x", "message"), [(np.ones((3, 2)), "n >= 4"), (np.full((5, 2), np.nan), r"x\[0, 0\]")]
)
def test_bad_input_is_refused(x, message):
    with pytest.raises(ValueError, match=message):
        stmat.order_variables(x)
