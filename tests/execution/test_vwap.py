"""Tight pacing with estimated fills, on days whose forecasts are given."""

from functools import partial

import numpy as np
import pytest
from stmat.exceptions import SuspectBarWarning
from stmat.execution import VwapSchedule
from stmat.execution.algorithms.vwap import PACINGS

from tests.execution import days
from tests.execution.days import Scripted, fixed

trade = partial(days.trade, pacing="tight", fills="estimated")


def test_a_case_worked_on_paper():
    # The aims are 100/400, then (300 + 100)/(300 + 300), then everything.
    fills, order = trade(fixed([100, 100, 200]), [300, 50, 10], size=1200)
    assert fills == pytest.approx([300, 500, 400])
    assert order.left == pytest.approx([0])


def test_it_never_trades_backwards():
    fills, _ = trade(Scripted([[50, 25, 25], [10, 980], [980]]), [10, 10, 10])
    assert fills == pytest.approx([0.5, 0, 0.5])


@pytest.mark.parametrize("pacing", PACINGS)
def test_a_perfect_forecast_trades_the_markets_own_shares(pacing):
    volume = np.random.default_rng(1).lognormal(5, 1, (20, 4))
    assert trade(fixed(volume), volume, pacing=pacing)[0] == pytest.approx(volume / volume.sum(axis=0))


def test_only_volume_between_the_start_and_the_end_counts():
    fills, _ = trade(fixed([900, 100, 100, 200, 900]), [700, 300, 50, 10, 700], start=1, end=4, size=1200)
    assert fills == pytest.approx([0, 300, 500, 400, 0])


def test_an_order_placed_midday_starts_now():
    day = fixed([900, 100, 300])
    day.observe([900])
    assert trade(day, [100, 300])[0] == pytest.approx([0.25, 0.75])


def slices(day, volumes, **options):
    return trade(day, volumes, **options)[1].to_frame()["slice"].tolist()


def test_an_unknown_volume_counts_as_its_forecast_and_is_not_assumed_filled():
    # The aim is then 1/2, of which the missed quarter may add only 3/4 of the usual quarter.
    fills, order = trade(fixed([100, 100, 200]), [np.nan, 50, 10])
    assert fills == pytest.approx([0, 0.4375, 0.5625])
    assert order.to_frame()["slice"].tolist() == pytest.approx([0.25, 0.4375, 0.5625])


@pytest.mark.parametrize("silence", [np.nan, 0.0])
@pytest.mark.parametrize("length", [1, 4, 10])
def test_after_an_outage_or_a_halt_it_catches_up_at_a_bounded_pace(silence, length):
    volumes = np.full(30, 100.0)
    volumes[5 : 5 + length] = silence
    fills, order = trade(fixed([100] * 30), volumes, size=3000)
    usual = 3000 / (30 - length * (silence == 0))
    assert not fills[5 : 5 + length].any() and order.left == pytest.approx([0])
    assert order.to_frame()["slice"].max() <= 1.75 * usual + 1e-9
    assert fills[-1] == pytest.approx(usual)


def test_an_empty_bucket_does_not_slow_the_chase_of_a_real_trade():
    # After 1100 the order is at 1/11 and aims for 12/21; after the empty bucket, for 12/20.
    found = slices(fixed([100] * 11), [1100, 0, 100])
    assert found[1] == pytest.approx(12 / 21 - 1 / 11) and found[2] > 0.95 * (12 / 20 - 1 / 11)


def test_a_backlog_too_large_for_that_pace_is_spread_evenly():
    fills, _ = trade(fixed([100] * 10), [np.nan] * 6 + [100] * 4, size=1000)
    assert fills == pytest.approx([0] * 6 + [250] * 4)


def test_forecasts_of_nothing_spread_the_rest_evenly():
    assert slices(fixed([0, 0, 0, 0]), [0, 0, 0, 0]) == pytest.approx([1 / 4, 1 / 3, 1 / 2, 1])


def test_round_lots_worked_on_paper():
    # The aims are 262.5, 525, 787.5 and 1050.
    assert trade(fixed([1] * 4), [1] * 4, size=1050, lot=100)[0].tolist() == [300, 200, 300, 250]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("pacing", PACINGS)
def test_round_lots_sum_to_the_order_and_keep_within_the_cap(seed, pacing):
    rng = np.random.default_rng(seed)
    curve, lot = rng.lognormal(9, 0.5, (12, 5)), np.array([1, 10, 100, 500, 5000])
    volumes, size = curve * rng.lognormal(0, 0.4, curve.shape), rng.integers(1, 9000, 5)
    fills, _ = trade(fixed(curve), volumes, size=size, pacing=pacing, lot=lot)
    assert (fills.sum(axis=0) == size).all() and (fills >= 0).all() and not (fills[:-1] % lot).any()
    capped, _ = trade(
        fixed(curve), volumes, size=size, pacing=pacing, lot=lot, cap=0.05, cap_basis="forecast"
    )
    # Where the cap allows less than a lot, it is saved up for one.
    assert (capped <= np.maximum(0.05 * np.minimum(volumes, curve), lot)).all()
    assert (capped.cumsum(axis=0) <= 0.05 * curve.cumsum(axis=0)).all() and not (capped[:-1] % lot).any()


@pytest.mark.parametrize(
    ("change", "rest"),
    [
        ({"size": 1000}, [200] * 4),
        ({"size": 240}, [10] * 4),
        ({"size": 0}, [0] * 4),
        ({"end": 4}, [200, 200, 0, 0]),
    ],
)
def test_after_a_change_the_rest_follows_the_curve(change, rest):
    day = fixed([5] * 6)
    _, order = trade(day, [5, 5], size=600)
    order.change(**change)
    assert trade(day, [5] * 4, order)[0] == pytest.approx(rest)


def test_an_order_that_has_ended_can_be_extended_but_not_cut_below_its_fills():
    day = fixed([5] * 6)
    _, order = trade(day, [5] * 3, size=100, end=2)
    with pytest.raises(ValueError, match="at least what has been filled"):
        order.change(size=50, end=5)
    order.change(size=160, end=5)
    assert trade(day, [5] * 3, order)[0] == pytest.approx([30, 30, 0])


def test_with_a_users_day_a_bad_bar_is_held_until_it_is_confirmed_or_amended():
    day = fixed([100] * 4)
    with pytest.warns(SuspectBarWarning, match="order.confirm"):
        _, order = trade(day, [9700], size=400)
    assert order.next_slice() == pytest.approx([100])
    order.confirm(0)
    assert order.next_slice() == pytest.approx([400 * 0.98 - 100])
    order.amend(0, [200])
    assert order.next_slice() == pytest.approx([400 * 0.6 - 100])


def test_a_late_report_of_a_fill_is_taken():
    day = fixed([100, 100, 200])
    _, order = trade(day, [100], size=400)
    order.amend(0, filled=[30])
    assert order.filled == [30] and order.next_slice() == [170]


def test_labels_need_a_day_that_has_them():
    day = fixed([[1, 1], [1, 1]])
    with pytest.raises(ValueError, match="no symbols to match"):
        VwapSchedule(day, size={"B": 10})
    day.symbols, day.buckets = ["A", "B"], ["09:00", "10:00"]
    assert VwapSchedule(day, size={"B": 10}, end="10:00").next_slice().tolist() == [0, 10]


def test_the_cap_holds_back_catches_up_and_leaves_the_rest():
    # 8 is asked but 2 allowed; then the aim is 24 x 120/220, limited to a tenth of the forecast.
    fills, order = trade(fixed([100, 100, 100]), [20, 500, 500], size=24, cap=0.1, cap_basis="forecast")
    assert fills == pytest.approx([2, 10, 10])
    assert order.left == pytest.approx([2])


def test_a_short_fill_is_caught_up():
    day = fixed([100, 100, 200])
    order = VwapSchedule(day, size=400, pacing="tight")
    assert order.next_slice() == [100]
    day.observe([100])
    order.observe([100], filled=[30])
    assert order.next_slice() == [170]


@pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("pacing", PACINGS)
def test_any_forecasts_give_a_valid_schedule(seed, pacing):
    rng = np.random.default_rng(seed)

    def draw(rows):
        return rng.lognormal(3, 2, (rows, 6)) * (rng.random((rows, 6)) > 0.3) * 10.0 ** (20 * seed - 100)

    means, volume = [draw(9 - i) for i in range(9)], draw(9)
    fills, order = trade(Scripted(means), volume, pacing=pacing)
    assert (fills >= 0).all() and not fills[volume == 0].any()
    assert fills[:-1].sum(axis=0) + order.to_frame()["slice"][-6:].to_numpy() == pytest.approx(1)
    size = 0.05 * volume.sum(axis=0)
    capped, order = trade(Scripted(means), volume, pacing=pacing, size=size, cap=0.2)
    assert (capped <= 0.2 * volume + 1e-12 * size).all()
    assert (order.filled + order.left) / size == pytest.approx(1)


def test_refused_input_changes_nothing():
    order = VwapSchedule(fixed([100, 300]))
    order.next_slice()
    for volumes, filled in (([-1], None), ([1, 2], None), ([np.inf], None), ([1], [np.nan])):
        with pytest.raises(ValueError, match=r"volumes|filled"):
            order.observe(volumes, filled=filled)
    assert order.next_slice() == [0.25] and order.filled == [0]


def test_falling_out_of_step_with_the_day_is_an_error():
    day = fixed([1, 1, 1])
    order = VwapSchedule(day)
    with pytest.raises(ValueError, match="call next_slice"):
        order.observe([1])
    day.observe([1])
    with pytest.raises(ValueError, match="day is at bucket 1 but the schedule at bucket 0"):
        order.next_slice()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": 0.1}, "pass size"),
        ({"cap": 10, "size": 5}, "0.1 for 10%"),
        ({"size": np.inf}, "finite"),
        ({"size": 0}, "above 0"),
        ({"lot": 100}, "pass size"),
        ({"lot": 0, "size": 5}, "above 0"),
        ({"start": "10:00"}, "no clock"),
        ({"auction": False}, "auction='bucket'"),
        ({"start": 3}, "from 0 to 2"),
        ({"start": 1, "end": 1}, "at least 2"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        VwapSchedule(fixed([1, 1, 1]), **options)
