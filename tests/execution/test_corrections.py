"""Late reports, amendments and changes: each must leave an order as a plainer history would."""

import numpy as np
import pytest
import stmat
from stmat.execution import PovSchedule, ShortfallSchedule, VwapSchedule

from tests.execution.days import auction_market, auction_model, fixed, trade

VOLUME = auction_market().volume[-1]


def reported(volumes, reports, **options):
    day = fixed([100] * 10)
    order = VwapSchedule(day, size=1000, pacing="tight", **options)
    for volume, filled in zip(volumes, reports, strict=True):
        order.next_slice()
        day.observe(volume)
        order.observe([volume], filled=None if filled is None else [filled])
    return order


def test_late_reports_of_no_fill_are_made_up_at_the_bounded_pace():
    order = reported([100] * 3, [None] * 3)
    for bucket in range(3):
        order.amend(bucket, filled=[0])
    assert order.next_slice() == reported([100] * 3, [0] * 3).next_slice() == 175


def test_a_late_report_of_a_fill_ends_the_backlog_so_that_a_surge_is_followed():
    order = reported([900], [None], fills="reported")
    order.amend(0, filled=[100])
    assert order.next_slice() == pytest.approx(reported([900], [100]).next_slice())
    assert order.next_slice() == pytest.approx([1000 * 1000 / 1800 - 100])


def test_estimated_fills_follow_an_amended_volume_and_reported_ones_do_not():
    order = reported([100] * 4, [100, None, None, None], fills="estimated")
    for bucket in range(4):
        order.amend(bucket, [np.nan])
    assert (order.filled, order.next_slice()) == (100, 175)


@pytest.mark.parametrize("change", [{"size": 2000}, {"cap": 0.9}, {"end": 9}])
def test_a_changed_order_forgets_its_backlog_and_is_paced_as_a_new_one(change):
    order = reported([100] * 3, [0] * 3)
    order.change(**change)
    new = VwapSchedule(order.day, **{"size": 1000, "pacing": "tight"} | change)
    for volume in (100, 500, 100):
        assert order.next_slice() == pytest.approx(new.next_slice())
        for each in (order.day, order, new):
            each.observe([volume])


def test_a_change_keeps_the_terms_that_it_does_not_name():
    order = VwapSchedule(auction_model().start_day(), size=900, start="10:00", end="11:00", auction=True)
    order.change(size={"SIM2": 50})
    order.change(end="10:30")
    assert order.size.tolist() == [900, 50, 900]
    assert order.to_frame()["bucket"].unique().tolist() == ["10:00", "10:15", "16:00"]
    order.change(auction=False)
    assert order.to_frame()["bucket"].unique().tolist() == ["10:00", "10:15"]
    with pytest.raises(ValueError, match="after 10:00"):
        order.change(end="09:45")


def test_asking_again_after_the_day_has_moved_on_gives_the_slice_that_was_out():
    day = auction_model().start_day()
    order = VwapSchedule(day, size=900)
    first = order.next_slice()
    day.observe(3 * VOLUME[0])
    order.change(size=5000)
    np.testing.assert_array_equal(order.next_slice(), first)


def test_a_shortfall_order_without_prices_takes_volatility_to_be_flat():
    day = stmat.VolumeForecaster("sma", window=5).fit(stmat.Panel(np.full((5, 4, 1), 100))).start_day()
    held = np.sinh(2 * 0.75) / np.sinh(2)
    assert ShortfallSchedule(day, size=1, urgency=2).next_slice() == pytest.approx([1 - held])


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda order: order.amend(1, VOLUME[1]), "day.amend"),
        (lambda order: order.amend(2, filled=[0, 0, 0]), "has not observed"),
        (lambda order: order.amend(0, filled=[5, 0, 0]), "must be 0 outside"),
        (lambda order: order.observe(VOLUME[1], at=1, filled=[1, 1, 1]), "other fills"),
        (lambda order: order.observe(VOLUME[2], filled=[5, 0, 0]), "must be 0 outside"),
        (lambda order: order.next_slice(at=0), "the order is at bucket 10:00"),
        (lambda order: order.change(rate=0.1), "a cap and no rate"),
        (lambda order: order.change(size=np.inf), "finite"),
        (lambda order: order.change(cap=np.nan), "finite"),
        (lambda order: order.estimate(spread_bps=np.inf), "finite"),
        (lambda order: VwapSchedule(order.day, size=5, lot=np.inf), "finite"),
        (lambda order: VwapSchedule(order.day, size=5, lot=1e-300), "too small"),
        (lambda order: VwapSchedule(order.day, cutoff_margin=1e6), "less than a day"),
        (lambda order: VwapSchedule(order.day, start="09:50", end="10:00", partial=True), "after 10:00"),
        (lambda order: PovSchedule(order.day, size=5, rate=0.1).change(cap=0.1), "a rate and no cap"),
    ],
)
def test_misuse_is_named_and_changes_nothing(misuse, message):
    _, order = trade(auction_model().start_day(), VOLUME[:2], size=900, start="09:45", end="10:00")
    before = order.to_frame()
    with pytest.raises(ValueError, match=message):
        misuse(order)
    assert order.to_frame().equals(before)


def test_nothing_more_can_be_done_once_the_day_is_over(tmp_path):
    _, order = trade(fixed([100, 100]), [100, 100], size=10)
    assert order.next_slice() == 0
    for misuse, message in (
        (lambda: order.observe([5]), "seen the whole day"),
        (lambda: order.change(end=2), "day is over"),
        (lambda: VwapSchedule(order.day), "no buckets left"),
        (lambda: order.save(tmp_path / "order"), "pickle this one"),
    ):
        with pytest.raises(ValueError, match=message):
            misuse()


def test_what_a_cap_kept_from_filling_is_no_backlog():
    _, order = trade(
        fixed([100] * 10),
        [10] * 3,
        size=100,
        cap=0.2,
        cap_basis="forecast",
        pacing="tight",
        fills="estimated",
    )
    # It filled 2 in each bucket. The market's share after the next one is 130 / 730.
    assert order.next_slice() == pytest.approx([100 * 130 / 730 - 6])


def test_a_slice_that_was_given_is_planned_afresh_in_the_table():
    order = VwapSchedule(auction_model().start_day(), size=900)
    first = order.next_slice()
    order.change(size=1800)
    np.testing.assert_allclose(order.to_frame()["slice"][:3], 2 * first)


def test_a_bucket_can_come_again_with_less_known_but_not_with_other_figures():
    day = auction_model().start_day()
    _, order = trade(day, VOLUME[:2], size=1000)
    before = order.to_frame()
    order.observe({"SIM1": VOLUME[1, 0]}, at=1)
    assert order.to_frame().equals(before)
    with pytest.raises(ValueError, match=r"other volumes; correct it with day\.amend"):
        order.observe(VOLUME[0], at=1)
    with pytest.raises(ValueError, match="other fills"):
        order.observe(VOLUME[1], filled=[1, 1, 1], at=1)


def test_a_bucket_needs_a_slice_only_if_it_is_the_next_and_something_traded():
    day = auction_model().start_day()
    order = VwapSchedule(day, size=1000)
    with pytest.raises(ValueError, match="no slice yet"):
        order.observe([0.5, 0, 0])
    for volumes, at in (([0, 0, np.nan], 0), (VOLUME[3], 3)):
        day.observe(volumes, at=at)
        order.observe(volumes, at=at)
    assert not order.filled.any() and order.next_slice().all()


def test_fills_given_after_a_gap_belong_to_the_bucket_that_had_the_slice():
    day = auction_model().start_day()
    order = VwapSchedule(day, size=1000, start=1, fills="reported")
    day.observe(VOLUME[3], at=3)
    order.observe(VOLUME[3], filled=[7, 0, 0], at=3)
    table = order.to_frame()
    assert table.loc[table["filled"] > 0, ["bucket", "filled"]].to_numpy().tolist() == [["09:45", 7]]


def test_an_order_that_is_placed_late_takes_no_earlier_bucket_for_its_own():
    day = auction_model().start_day()
    day.observe(VOLUME[0])
    order = VwapSchedule(day, size=1000)
    order.observe(VOLUME[5], at=0)
    with pytest.raises(ValueError, match="has not observed"):
        order.amend(0, filled=[1, 1, 1])
