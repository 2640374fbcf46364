import datetime
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import stmat
from hypothesis import given, settings
from hypothesis import strategies as st
from stmat.exceptions import DataQualityWarning
from stmat.execution import CloseSchedule, TwapSchedule, VwapSchedule
from stmat.execution.algorithms.base import Forecasts, Progress
from stmat.execution.algorithms.close import Close
from stmat.execution.terms import Terms

from tests.execution.days import auction_market, auction_model, fixed, trade

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

VOLUME = auction_market().volume[-1]
DATE = f"{auction_market().days[-1]:%Y-%m-%d}"


def planned(kind, **terms):
    table = kind(auction_model().start_day(), **terms).to_frame()
    return table.pivot(index="bucket", columns="symbol", values="slice")


def test_twap_is_even_in_time_and_leaves_the_auction_out_unless_asked():
    day = auction_model().start_day()
    fills, _ = trade(day, VOLUME, TwapSchedule(day, size=2600))
    np.testing.assert_allclose(fills[:, 1], [100] * 26 + [0])
    np.testing.assert_allclose(
        planned(TwapSchedule, size=2500 + 100 + 100 * 10 / 15, auction=True).iloc[:-1], 100
    )


def test_twap_gives_a_part_of_a_bucket_its_part():
    slices = planned(TwapSchedule, size=900, start="10:10", end="10:55", partial=True)["SIM1"]
    assert slices.to_dict() == pytest.approx({"10:00": 100, "10:15": 300, "10:30": 300, "10:45": 200})


def test_twap_spreads_what_went_unfilled_over_the_rest_of_its_time():
    day = fixed([5, 1, 9, 3])
    order = TwapSchedule(day, size=120)
    order.next_slice()
    day.observe([5])
    order.observe([5], filled=[0])
    assert trade(day, [1, 9, 3], order)[0].tolist() == pytest.approx([40] * 3)


def test_randomised_slices_stay_near_even_and_depend_on_seed_symbol_and_date_alone():
    terms = {"start": "10:00", "end": "14:00", "randomise": 0.2}
    slices = planned(TwapSchedule, size=1600, seed=7, **terms)
    assert 5 < (slices - 100).abs().max(axis=None) <= 20 + 1e-9 and slices.sum().tolist() == pytest.approx(
        [1600] * 3
    )
    assert not np.allclose(slices["SIM1"], slices["SIM2"])
    np.testing.assert_allclose(
        planned(TwapSchedule, size={"SIM2": 1600}, seed=7, **terms)["SIM2"], slices["SIM2"]
    )
    assert not np.allclose(planned(TwapSchedule, size=1600, seed=8, **terms), slices)
    later = auction_model().start_day(auction_market().days[-1] + pd.Timedelta(days=7))
    assert not np.allclose(
        TwapSchedule(later, size=1600, seed=7, **terms).to_frame()["slice"], slices.stack()
    )


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    size=st.integers(1, 20_000),
    min_slice=st.sampled_from([1, 240, 500, 3000]),
    lot=st.sampled_from([None, 1, 100]),
    randomise=st.sampled_from([0, 0.5]),
    cap=st.sampled_from([None, 0.01]),
)
def test_no_slice_is_below_the_smallest_and_the_order_keeps_time(size, min_slice, lot, randomise, cap):
    day = fixed([2e4] * 20)
    order = TwapSchedule(day, size=size, min_slice=min_slice, lot=lot, randomise=randomise, cap=cap)
    fills, _ = trade(day, [2e4] * 20, order)
    # A cap comes first, and may leave a smaller last slice.
    assert (fills[fills > 0][: -1 if cap else None] >= min(min_slice, size) - 1e-9).all()
    if cap is None:
        step = 2 * max(min_slice, lot or 0) + 100 + 2 * randomise * size / 5
        assert fills.sum() == pytest.approx(size)
        assert np.abs(fills.cumsum() - size * np.arange(1, 21) / 20).max() <= step
    else:
        assert (fills.cumsum() <= 200 * np.arange(1, 21) + 1e-6).all()
        assert fills.sum() > 0 or size < min_slice


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"randomise": 1}, "below 1"), ({"seed": -1}, "seed"), ({"min_slice": 0}, "min_slice")],
)
def test_bad_terms_of_a_twap_are_named(terms, message):
    with pytest.raises(ValueError, match=message):
        TwapSchedule(fixed([1] * 4), size=5, **terms)


@pytest.mark.parametrize("cap", [None, 0.15])
def test_a_small_order_for_the_close_goes_whole_to_the_auction_before_the_cutoff(cap):
    day = auction_model().start_day()
    fills, order = trade(day, VOLUME[:25], CloseSchedule(day, size=1050, cap=cap, lot=100))
    assert not fills.any() and (order.auction_slice() == 1050).all() and not order.next_slice().any()


def test_a_large_order_for_the_close_starts_as_late_as_its_cap_allows():
    day = fixed([100, 100, 100, 100, 400])
    fills, _ = trade(day, [100, 100, 100, 100, 400], CloseSchedule(day, size=55, cap=0.1))
    assert fills.tolist() == pytest.approx([0, 0, 5, 10, 40])


def test_the_volume_before_its_first_slice_gives_a_close_order_no_room():
    day = fixed([1000, 1000, 100, 100])
    fills, _ = trade(day, [1000, 1000, 100, 100], CloseSchedule(day, size=20, cap=0.1))
    assert fills.tolist() == pytest.approx([0, 0, 10, 10])
    day = auction_model().start_day()
    order = CloseSchedule(day, size=0.15 * day.forecast("mean")[-4:].sum(axis=0), cap=0.15)
    fills, _ = trade(day, VOLUME, order)
    active = fills.cumsum(axis=0) > 0
    assert (fills.sum(axis=0) <= 0.153 * (VOLUME * active).sum(axis=0)).all() and not fills[:10].any()
    assert (fills.argmax(axis=0) == 26).all()


def test_a_close_order_that_misses_the_auction_takes_the_last_bucket():
    day = auction_model().start_day()
    trade(day, VOLUME[:25])
    fills, _ = trade(day, VOLUME[25:], CloseSchedule(day, size=100, cutoff_margin=900))
    assert fills.tolist() == [[100] * 3, [0] * 3]


def test_slices_in_fractional_lots_are_whole_lots_as_written():
    day = auction_model().start_day()
    order = VwapSchedule(day, size=7.5, lot=0.001)
    trade(day, VOLUME, order)
    slices = [Decimal(str(quantity)) for quantity in order.to_frame()["slice"][::3]]
    assert sum(slices) == Decimal("7.5") and not any(quantity % Decimal("0.001") for quantity in slices)
    assert order.filled.tolist() == [7.5] * 3 and not order.left.any()


@pytest.mark.parametrize(
    "end",
    [
        f"{DATE} 11:00",
        pd.Timestamp(f"{DATE} 11:00", tz="America/New_York").tz_convert("UTC"),
        pd.Timestamp(f"{DATE} 11:00", tz="America/New_York").tz_convert("Asia/Tokyo").isoformat(),
        datetime.time(11),
        datetime.datetime.strptime("11:00", "%H:%M"),
    ],
)
def test_an_end_is_put_on_the_exchanges_clock(end):
    assert planned(VwapSchedule, end=end).index[-1] == "10:45"


def test_an_end_with_a_zone_gets_a_warning_where_the_exchanges_is_not_known():
    market = auction_market()
    plain = stmat.Panel(market.volume, days=market.days, buckets=market.buckets)
    day = stmat.VolumeForecaster("sma", window=20).fit(plain[:-1]).start_day()
    with pytest.warns(DataQualityWarning, match="zone is not known"):
        order = VwapSchedule(day, end=pd.Timestamp(f"{DATE} 11:00", tz="UTC"))
    assert order.to_frame()["bucket"].iloc[-1] == "10:45"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"end": "2001-01-01 11:00"}, "must be after 09:30"),
        ({"end": "2099-01-01"}, "within a year"),
        ({"end": "noon"}, "must be a time such as"),
        ({"end": datetime.time(11, tzinfo=datetime.UTC)}, "give a datetime"),
        ({"start": "2001-01-01 10:00", "end": 0}, "end must be"),
        ({"start": 27}, "from 0 to 26"),
        ({"start": 3, "end": 3}, "at least 4"),
        ({"start": "16:00", "auction": False}, "no bucket to trade in"),
        ({"start": "2099-01-01 10:00"}, "last bucket starts at 16:00"),
    ],
)
def test_bad_times_are_named(terms, message):
    with pytest.raises(ValueError, match=message):
        VwapSchedule(auction_model().start_day(), **terms)


@pytest.mark.filterwarnings("error::stmat.exceptions.DataQualityWarning")
@pytest.mark.parametrize(
    ("start", "partial", "first"),
    [
        (DATE, False, "09:30"),
        (f"{DATE} 10:05", False, "10:15"),
        (f"{DATE} 10:05", True, "10:00"),
        (datetime.time(10, 5), False, "10:15"),
        (datetime.datetime.strptime("10:05", "%H:%M"), False, "10:15"),
        (pd.Timestamp(f"{DATE} 10:00", tz="America/New_York").tz_convert("UTC"), False, "10:00"),
        ("16:00", True, "16:00"),
    ],
)
def test_a_start_can_be_written_in_many_ways(start, partial, first):
    assert planned(VwapSchedule, start=start, partial=partial).index[0] == first


def test_a_start_inside_the_last_bucket_that_was_observed_is_the_next_and_an_earlier_one_is_refused():
    day = auction_model().start_day()
    for volume in auction_market().volume[-1, :3]:
        day.observe(volume)
    assert VwapSchedule(day, start="10:05", partial=True).to_frame()["bucket"][0] == "10:15"
    with pytest.raises(ValueError, match="must be 10:15 or later"):
        VwapSchedule(day, start="10:00")


@pytest.mark.parametrize("buckets", [2, 3, 4, 7])
def test_a_close_order_leaves_a_cautious_share_of_the_later_volume(buckets):
    terms = replace(Terms.plain(np.array([1.0]), np.ones(buckets + 1)), cap=np.array([0.1]))
    means = {"mean_next": 0.5, "low_next": 0.2, "mean_auction": 0.8, "low_auction": 0.6}
    market = Forecasts(*np.array([[0], [0.5], [3.8], [0.8]]), **{k: np.array([v]) for k, v in means.items()})
    progress = Progress(terms.size, 0 * terms.size, terms.size, np.array([buckets + 1]), 0, terms)
    caution = 0.4 ** max((buckets - 1) ** -0.5, 0.5)
    assert Close().propose(market, progress).quantity == pytest.approx([1 - 0.1 * (0.6 + caution * 3)])
