import math

import numpy as np
import pandas as pd
import pytest
from stmat.execution import pov

VOLUME, FORECAST = [100, 200, 100, 400], [150, 150, 200, 200]


def literal(volume, forecast, size, rate, convention):
    """(filled, market volume, time, finished), one bucket at a time."""
    left, market, time = size, 0.0, 0.0
    for actual, expected in zip(volume, forecast, strict=True):
        pace = min(rate * expected, actual) if convention == "prorata" else rate * expected
        part = left / pace if convention == "prorata" and pace > left else 1.0
        left, market, time = left - min(pace, left), market + part * actual, time + part
        if left <= 0:
            return size, market, time, True
    return size - left, market, time, False


def test_the_worked_example_pro_rata():
    order = pov(VOLUME, FORECAST, size=45, rate=0.1)
    assert order.fills == pytest.approx([15, 15, 15, 0])
    assert (order.time, order.ideal_time) == pytest.approx((2.75, 3.125))
    assert (order.participation_error, order.time_error) == pytest.approx((0.2, -0.12))
    assert order.finished is True


def test_the_worked_example_as_in_the_paper():
    order = pov(VOLUME, FORECAST, size=45, rate=0.1, convention="paper")
    assert (order.time, order.ideal_time) == (3, 4)
    assert (order.participation_error, order.time_error) == pytest.approx((0.125, -0.25))


@pytest.mark.parametrize("convention", ["prorata", "paper"])
@pytest.mark.parametrize("seed", range(5))
def test_many_orders_at_once_match_a_literal_loop(convention, seed):
    rng = np.random.default_rng(seed)
    volume, forecast = rng.lognormal(4, 1.5, (2, 6, 12, 5)) * (rng.random((2, 6, 12, 5)) > 0.15)
    size, rate = rng.uniform(20, 600, (6, 5)), rng.uniform(0.05, 0.7, 5)
    order = pov(volume, forecast, size=size, rate=rate, convention=convention, start=2)
    assert not order.fills[:, :2].any() and 0 < order.finished.mean() < 1
    for day, symbol in np.ndindex(6, 5):
        actual, terms = volume[day, 2:, symbol], (size[day, symbol], rate[symbol], convention)
        filled, market, time, finished = literal(actual, forecast[day, 2:, symbol], *terms)
        *_, ideal, feasible = literal(actual, actual, *terms)
        expected = (filled, finished, filled / market / rate[symbol] - 1 if market else math.nan)
        got = (
            order.fills[day, :, symbol].sum(),
            order.finished[day, symbol],
            order.participation_error[day, symbol],
        )
        assert got == pytest.approx(expected, nan_ok=True)
        assert order.time_error[day, symbol] == pytest.approx(
            time / ideal - 1 if feasible else math.nan, nan_ok=True
        )


def test_a_perfect_forecast_scores_exactly_zero():
    volume = np.random.default_rng(0).lognormal(8, 1, (40, 26, 3))
    for rate in (0.1, 0.37, 1.0):
        order = pov(volume, volume, size=0.05 * volume.sum(axis=1), rate=rate)
        assert not order.participation_error.any() and not order.time_error.any()


def test_fills_are_limited_to_the_market_only_pro_rata():
    assert pov([5, 100], [100, 100], size=15, rate=0.1).fills == pytest.approx([5, 10])
    assert pov([5, 100], [100, 100], size=15, rate=0.1, convention="paper").fills == pytest.approx([10, 5])


def test_rounding_does_not_cost_a_bucket():
    order = pov([1] * 12, [1] * 12, size=1, rate=0.1, convention="paper")
    assert order.time == 10


def test_an_order_that_the_close_cuts_off_is_unfinished_and_timed_to_the_close():
    order = pov([100] * 4, [25] * 4, size=20, rate=0.1)
    assert (order.finished, order.filled, order.time, order.time_error) == (False, 10, 4, 1)
    assert order.participation_error == pytest.approx(-0.75)


def test_an_order_that_nobody_could_finish_has_no_time_error():
    order = pov([100] * 4, [100] * 4, size=41, rate=0.1)
    assert not order.finished and math.isnan(order.time_error)


def test_two_axes_are_buckets_and_symbols():
    order = pov(np.c_[VOLUME, VOLUME], np.c_[FORECAST, VOLUME], size=45, rate=0.1)
    assert order.participation_error == pytest.approx([0.2, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"volume": [1, -2, 3, 4]}, r"volume\[1\] is -2.0"),
        ({"forecast": [1, 2, np.nan, 4]}, r"forecast\[2\] is nan"),
        ({"forecast": [1, 2]}, "shape of volume"),
        ({"volume": []}, "none of them 0"),
        ({"size": 0}, "size is 0.0"),
        ({"size": [1, 2]}, "one for each order"),
        ({"rate": 10}, "0.1 for 10%"),
        ({"start": 4}, "from 0 to 3"),
        ({"convention": "whole"}, "'prorata', 'paper'"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        pov(**{"volume": VOLUME, "forecast": FORECAST, "size": 45, "rate": 0.1} | change)


def test_labelled_tables_need_the_same_symbols():
    volume = pd.DataFrame({"A": [100, 200], "B": [100, 200]})
    with pytest.raises(ValueError, match="only one has B, C"):
        pov(volume, volume.rename(columns={"B": "C"}), size=5, rate=0.1)
