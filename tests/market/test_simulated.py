import numpy as np
import pytest
from numpy.testing import assert_array_equal
from stmat import simulate_market


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def test_the_seed_fixes_the_market():
    assert_array_equal(simulate_market(seed=3).volume, simulate_market(seed=3).volume)
    assert (simulate_market(seed=3).volume != simulate_market(seed=4).volume).any()
    assert "simulated" in str(simulate_market().quality)


@pytest.mark.parametrize(("buckets", "last"), [(1, "09:30"), (26, "15:45"), (78, "15:55"), (780, "15:59:30")])
def test_buckets_divide_the_session(buckets, last):
    panel = simulate_market(days=2, symbols=1, buckets=buckets)
    assert panel.shape == (2, buckets, 1)
    assert panel.buckets[-1] == last


def test_it_has_the_features_of_a_market():
    panel = simulate_market(days=400)
    logs = np.log(panel.volume)
    curve = logs.mean(axis=0)
    anomaly = logs - curve
    daily = anomaly.mean(axis=1)
    steps = np.diff(anomaly, axis=1)
    assert (np.minimum(curve[0], curve[-1]) > curve[13] + 0.5).all()
    assert correlation(daily[1:], daily[:-1]) > 0.4
    assert correlation(anomaly[:, 1:], anomaly[:, :-1]) > correlation(anomaly[:, 9:], anomaly[:, :-9]) + 0.15
    assert correlation(anomaly[..., 0], anomaly[..., 1]) > 0.08
    assert correlation(anomaly[:, 1:], np.abs(np.diff(np.log(panel.price), axis=1))) > 0.15
    assert (steps**4).mean() / (steps**2).mean() ** 2 > 3.3


def test_opens_and_closes_lie_on_the_walk_of_prices():
    panel = simulate_market(days=400, symbols=3)
    assert_array_equal(panel.open[:, 1:], panel.close[:, :-1])
    assert (panel.open[1:, 0] != panel.close[:-1, -1]).all()
    walk = np.log(np.stack([panel.open, panel.price, panel.close], axis=2))[:, :, :2].reshape(400, -1, 3)
    steps = np.diff(walk, axis=1)
    assert abs(correlation(steps[:, 1:], steps[:, :-1])) < 0.02
    assert abs(correlation(np.log(panel.open[1:, 0] / panel.close[:-1, -1]), steps[:-1, -1])) < 0.1


def test_sizes_are_checked():
    with pytest.raises(ValueError, match="days must be a whole number"):
        simulate_market(days=0)
