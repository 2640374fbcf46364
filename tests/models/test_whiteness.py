import numpy as np
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat.models.inference import whiteness

from tests.models import cases

CAUSAL = stmat.BandedAR((1, 1), causal=True, method="least-squares", tol=1e-3)


@pytest.mark.parametrize(("n", "shape"), [(150, (4, 3)), (40, (15, 8))], ids=["few-cells", "many-cells"])
def test_a_right_model_is_rejected_at_about_the_nominal_rate(n, shape):
    samples = cases.series(100 * n, shape, (1, 1), causal=True).reshape(100, n, *shape)
    p_values = np.array([CAUSAL.fit(x).whiteness().p_value for x in samples])
    assert np.mean(p_values < 0.05) <= 0.11
    assert 0.3 < p_values.mean() < 0.7


@pytest.mark.parametrize(("n", "shape"), [(150, (4, 3)), (40, (15, 8))], ids=["few-cells", "many-cells"])
def test_a_missing_second_lag_is_found(n, shape):
    x = np.random.default_rng(0).normal(size=(n, *shape))
    for t in range(2, n):
        x[t] += 0.5 * x[t - 2]
    test = CAUSAL.fit(x).whiteness(lags=2)
    assert test.p_value < 1e-3 and "lag 2 found" in str(test)


def test_the_statistic_does_not_depend_on_the_chunks(monkeypatch, x):
    fit = CAUSAL.fit(x)
    whole = fit.whiteness(4)
    monkeypatch.setattr(whiteness, "_ROWS_PER_CHUNK", 7)
    assert_allclose([fit.whiteness(4).statistic, fit.whiteness(4).df], [whole.statistic, whole.df])
