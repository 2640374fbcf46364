"""Outliers on a day of the user's own, whose forecaster takes every bar at face value."""

import warnings

import numpy as np
import pandas as pd
import pytest
from stmat.exceptions import SuspectBarWarning
from stmat.execution import VwapSchedule

from tests.execution.days import Scripted, fixed, trade

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")


def tight(day, volumes, size=600):
    return trade(day, volumes, size=size, pacing="tight")[1]


def at_levels(*levels):
    """Six buckets, all forecast at each of these levels in turn."""
    return Scripted([[level] * (6 - bucket) for bucket, level in enumerate(levels)])


def test_forecasts_that_a_held_bar_has_misled_are_replaced_by_the_last_trusted_level():
    misled, clean = tight(at_levels(100, 200, 5000), [100, 1e5]), tight(at_levels(100, 200, 200), [100, 200])
    assert misled.next_slice() == pytest.approx(clean.next_slice())
    assert misled.next_slice() == pytest.approx([600 * 200 / 1100])


def test_a_held_bar_counts_as_the_forecast_that_was_made_for_it():
    order = tight(Scripted([[100] * 4, [300, 100, 100], [5000, 5000]]), [100, 1e5])
    # It counts as 300. The last trusted level is 500 / 300, so each later bucket should bring 500 / 3.
    assert order.filled + order.next_slice() == pytest.approx([600 * (400 + 500 / 3) / (400 + 1000 / 3)])


def test_the_next_bar_corroborates_a_held_one_and_is_itself_accepted():
    with pytest.warns(SuspectBarWarning) as caught:
        order = tight(fixed([100] * 6), [100, 5000, 5000])
    assert len(caught) == 1
    assert order.filled + order.next_slice() == pytest.approx([600 * 10_200 / 10_400])


def test_an_ordinary_next_bar_leaves_it_held():
    assert tight(fixed([100] * 6), [100, 5000, 100]).next_slice() == pytest.approx([100])


def test_one_held_bar_does_not_widen_the_threshold_for_the_next():
    assert tight(fixed([100] * 6), [1e8, 100, 5000]).next_slice() == pytest.approx([100])


def test_a_noisy_day_has_a_wider_threshold():
    order = tight(fixed([100] * 6), [1000, 10, 5000])
    assert order.filled + order.next_slice() == pytest.approx([600 * 6110 / 6310])


def test_an_amendment_is_screened_and_spares_the_symbols_that_it_leaves_out():
    day = fixed([[100, 100]] * 6)
    day.symbols = ["ABC", "XYZ"]
    order = tight(day, [[100, 5000]])
    order.confirm(0, "XYZ")
    order.amend(0, {"ABC": 1e5})
    assert order.next_slice() == pytest.approx([100, 600 * 5100 / 5500 - 100])
    order.amend(0, [200, np.nan])
    assert order.next_slice() == pytest.approx([600 * 300 / 700 - 100, 100])


def test_there_is_no_warning_once_it_can_no_longer_matter():
    with warnings.catch_warnings(action="error"):
        day = fixed([100] * 3)
        assert trade(day, [100, 100, 1e5], size=300)[1].left == 0
        day = fixed([100] * 3)
        order = VwapSchedule(day, size=300)
        order.change(size=0)
        assert not trade(day, [1e5], order)[0].any()


def test_a_bar_is_accepted_if_the_one_before_pointed_the_same_way():
    order = tight(fixed([100] * 6), [*[100] * 3, 1500, 9000])
    alone = tight(fixed([100] * 6), [*[100] * 4, 9000])
    assert (order._blotter.market.held.sum(), alone._blotter.market.held.sum()) == (0, 1)


@pytest.mark.parametrize(("symbols", "accepted"), [(None, [1, 1]), ("B", [0, 1]), (["A"], [1, 0])])
def test_a_confirmation_is_for_the_symbols_that_it_names(symbols, accepted):
    day = fixed([[100, 100]] * 6)
    day.symbols = ["A", "B"]
    with pytest.warns(SuspectBarWarning, match="of A, B in bucket 1") as caught:
        order = tight(day, [[100, 100], [5000, 5000]])
    assert caught[0].filename.endswith("days.py")
    order.confirm(1, symbols)
    assert (order.next_slice() > 101).tolist() == accepted


def test_a_slice_stands_until_the_order_changes():
    day = fixed([100] * 6)
    order = VwapSchedule(day, size=600)
    assert order.next_slice() == pytest.approx([100])
    day.means[0] = day.means[0] * [[7], [1], [1], [1], [1], [1]]
    assert order.next_slice() == pytest.approx([100])
    order.change(size=1200)
    assert order.next_slice() == pytest.approx([700])


def test_attributes_that_mean_something_else_are_no_labels():
    day = fixed([[100, 100]] * 3)
    day.symbols = ["only one"]
    table = VwapSchedule(day, size=pd.Series([30, 60], dtype="Int64")).to_frame()
    assert table.index.tolist() == list(range(6)) and table["symbol"].tolist() == [0, 1] * 3


def test_a_fill_in_a_bucket_of_the_order_counts_even_without_a_slice():
    _, order = trade(fixed([100] * 6), [100], size=100, lot=100)
    order.amend(0, filled=[0.5])
    assert order.filled.tolist() == [0.5]
