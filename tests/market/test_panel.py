import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from stmat import Panel, simulate_market

ONES = np.ones((2, 3, 1))


def test_an_unlabelled_panel_counts_its_axes():
    panel = Panel(np.arange(24, dtype=np.int32).reshape(2, 3, 4))
    assert panel.shape == (2, 3, 4)
    assert panel.volume.dtype == np.float64
    assert (list(panel.days), list(panel.buckets), list(panel.symbols)) == ([0, 1], [0, 1, 2], list("0123"))
    assert panel.price is panel.bucket_starts is panel.bucket_width is None
    assert not panel.closed.any()


def test_labels_give_the_clock():
    panel = Panel(np.ones((1, 4, 1)), days=["2024-03-01"], buckets=["9:30", "09:45", "13:00", "13:15"])
    assert panel.days[0] == pd.Timestamp("2024-03-01")
    assert list(panel.buckets) == ["09:30", "09:45", "13:00", "13:15"]
    assert_array_equal(panel.bucket_starts, [570, 585, 780, 795])
    assert panel.bucket_width == pd.Timedelta(minutes=15)
    assert_array_equal(Panel(ONES, buckets=["23:00", "00:00", "01:00"]).bucket_starts, [1380, 1440, 1500])


def test_a_panel_cannot_be_changed():
    source = ONES.copy()
    panel = Panel(source, source)
    source[0] = 9
    for same in (panel, panel[:], panel.select("0"), pickle.loads(pickle.dumps(panel)), copy.deepcopy(panel)):
        assert_array_equal(same.volume, ONES)
        assert not any(array.flags.writeable for array in (same.volume, same.price, same.closed))
    with pytest.raises(AttributeError, match="immutable"):
        panel.volume = source


def test_closed_buckets_are_not_known():
    panel = Panel([[[1], [0]]], closed=[[False, True]])
    assert_array_equal(panel.volume.ravel(), [1, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"volume": np.ones((2, 3))}, r"volume\[:, :, None\]"),
        ({"volume": np.ones((0, 3, 1))}, "none of them 0"),
        ({"volume": [[[1], [-2]]]}, r"volume\[0, 1, 0\] is -2"),
        ({"volume": [[[np.inf]]]}, "finite"),
        ({"price": 0 * ONES}, "above 0"),
        ({"price": np.ones((2, 3, 2))}, "shape of volume"),
        ({"days": ["2024-01-02", "2024-01-01"]}, "increasing"),
        ({"days": ["01/02/2024", "02/02/2024"]}, "must be dates"),
        ({"buckets": ["09:30", "10:00"]}, "2 labels"),
        ({"buckets": ["09:30", "10:30", "10:00"]}, "order"),
        ({"buckets": list("abc")}, "start times"),
        ({"symbols": "A"}, "sequence"),
        ({"volume": np.ones((1, 1, 2)), "symbols": ["A", "A"]}, "twice"),
        ({"bucket_width": 5}, "length of time"),
        ({"closed": np.ones((2, 3), bool)}, "marked as closed"),
        ({"closed": np.ones(3, bool)}, "booleans of shape"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Panel(**{"volume": ONES} | arguments)


def test_slices_are_views_that_pickle_alone():
    panel = simulate_market(days=100)
    part = panel[10:12]
    assert np.shares_memory(part.volume, panel.volume)
    assert_array_equal(part.price, panel.price[10:12])
    assert list(part.days) == list(panel.days[10:12])
    assert len(pickle.dumps(part)) < len(pickle.dumps(panel)) / 20
    assert len(panel["2024-02-01":"2024-02-29"]) == 21
    with pytest.raises(ValueError, match="at least one"):
        panel[200:]
    with pytest.raises(TypeError, match="select"):
        panel["SIM1"]


def test_select_keeps_the_order_given():
    panel = simulate_market(days=3)
    assert_array_equal(panel.select(["SIM3", "SIM1"]).volume, panel.volume[:, :, [2, 0]])
    with pytest.raises(ValueError, match="no symbol 'X'"):
        panel.select(["X"])


def test_the_report_counts_each_kind_of_gap():
    volume = np.array([[5, 0, np.nan, 7], [1, 2, 3, np.nan]])[:, :, None] * [1, np.nan]
    closed = np.arange(8).reshape(2, 4) == 7
    panel = Panel(volume, symbols=["<b>", "dead"], closed=closed)
    row = panel.quality.by_symbol.loc["<b>"]
    assert (row.days_traded, row.median_daily_volume, row.no_trade, row.not_known) == (2, 9, 1 / 7, 1 / 7)
    assert "31.2% traded, 6.2% no trade, 50.0% not known, 12.5% closed" in str(panel.quality)
    for html in (panel._repr_html_(), panel.quality._repr_html_()):
        assert "&lt;b&gt;" in html
        assert "<b>" not in html


def test_slices_keep_the_calendar_the_ranges_and_the_premarket():
    price = np.arange(1.0, 25).reshape(4, 3, 2)
    extras = {"high": price + 1, "low": price / 2, "premarket": price[:, 0] * 10}
    extras |= {"open": price + 0.25, "close": price - 0.25}
    panel = Panel(price, price, symbols=["A", "B"], calendar="nyse", auction=True, **extras)
    part = pickle.loads(pickle.dumps(panel[1:3].select("B")))
    assert (part.calendar, part.auction) == ("XNYS", True)
    for name, array in extras.items():
        assert_array_equal(getattr(part, name), array[1:3, ..., 1:])
    assert Panel(ONES).calendar is Panel(ONES).high is Panel(ONES).low is Panel(ONES).premarket is None


def test_a_panel_pickled_before_it_had_opens_and_closes_still_works():
    panel = object.__new__(Panel)
    state = vars(Panel(ONES, ONES))
    panel.__setstate__({name: state[name] for name in state.keys() - {"_open", "_close"}})
    assert panel[:1].open is panel[:1].close is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"high": ONES}, "pass both"),
        ({"high": ONES, "low": 2 * ONES}, "below low"),
        ({"open": 0 * ONES}, r"open\[0, 0, 0\] is 0.0"),
        ({"close": ONES[0]}, "close must have the shape of volume"),
        ({"premarket": ONES}, r"\(days, symbols\)"),
        ({"premarket": -ONES[:, 0]}, "at least 0"),
        ({"calendar": "Atlantis"}, "no calendar 'Atlantis'"),
    ],
)
def test_faulty_extras_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Panel(ONES, **options)
