import numpy as np
import pytest
import stmat
from stmat.execution import VwapSchedule

from tests.execution.days import fixed, trade

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

MARKET = stmat.simulate_market(days=70, symbols=4, buckets=26, seed=3)


def documented_share(done, seen, means, recent):
    """The equations of docs/costs.md."""
    f, later = means[0], means[1:].sum(axis=0)
    step = f / (seen + f + later)
    tilt = 0 if recent is None else 0.45 * step**0.5 - 0.12 * np.log(np.clip((f + later) / recent, 0.2, 5))
    stay = done + (1 - done) * f / (f + later)
    aim = (seen + f) / (seen + f + later * np.exp(tilt))
    odds = 35 * step**0.75 * (later / (seen + f + later)) ** 2
    gain = odds / (1 + odds)
    return np.maximum(stay + gain * (aim - stay), done)


@pytest.mark.parametrize(("method", "is_uncertain"), [("kalman", True), ("adj_sma", False)])
def test_balanced_pacing_follows_its_equations(method, is_uncertain):
    day = stmat.VolumeForecaster(method, window=40).fit(MARKET[:-1]).start_day()
    order, recent = VwapSchedule(day), MARKET.volume[-23:-1].mean(axis=0)
    volume = MARKET.volume[-1] * [1, 0.4, 12, 0.1]
    for bucket, volumes in enumerate(volume):
        usual = recent[bucket:].sum(axis=0) if is_uncertain else None
        aim = documented_share(order.filled, volume[:bucket].sum(axis=0), day.forecast("mean"), usual)
        np.testing.assert_allclose(order.filled + order.next_slice(), aim, rtol=1e-9)
        day.observe(volumes)
        day.confirm(bucket)
        order.observe(volumes)


@pytest.mark.parametrize("buckets", [26, 78, 390])
def test_at_midday_a_gap_halves_in_about_20_minutes_whatever_the_width_of_a_bucket(buckets):
    volume = np.full(buckets, 100.0)
    volume[buckets // 2] *= 2
    done = trade(fixed([100] * buckets), volume)[0].cumsum()
    gap = (volume.cumsum() / volume.sum() - done)[buckets // 2 :]
    assert 5 <= 390 / buckets * (gap < gap[0] / 2).argmax() <= 30


def test_it_has_less_impact_than_tight_pacing_and_the_static_curve_and_tracks_about_as_well():
    options = {"window": 40, "test_days": 30, "refit": 10}
    balanced, tight = (
        stmat.backtest(MARKET, ["kalman"], pacing=pacing, **options).vwap_tracking(by_symbol=False)
        for pacing in ("balanced", "tight")
    )
    assert balanced["excess_impact"]["kalman"] < 0.85 * tight["excess_impact"]["kalman"]
    assert balanced["excess_impact"]["kalman"] < balanced["excess_impact"]["static"]
    assert balanced["tracking_bps"]["kalman"] < 1.1 * tight["tracking_bps"]["kalman"]


def test_rounding_to_lots_does_not_make_the_order_lag():
    fills, _ = trade(fixed([100] * 40), [100] * 40, size=1000, lot=100)
    assert np.abs(fills.cumsum() - 25 * np.arange(1, 41)).max() <= 50


@pytest.mark.parametrize("fills", ["assumed", "estimated"])
def test_a_cap_of_less_than_a_lot_is_saved_up(fills):
    traded, _ = trade(fixed([400] * 10), [400] * 10, size=5000, cap=0.1, lot=100, fills=fills)
    assert traded.tolist() == [0, 0, 100, 0, 100, 0, 0, 100, 0, 100]


def test_a_cap_of_a_lot_or_more_binds_in_every_bucket():
    assert (
        trade(fixed([1900] * 4), [1900] * 4, size=5000, cap=0.1, cap_basis="forecast", lot=100)[0].tolist()
        == [100] * 4
    )


def test_what_a_cap_held_back_returns_as_fast_as_the_cap_allows():
    options = {"size": 400, "cap": 0.5, "cap_basis": "forecast", "pacing": "tight", "fills": "estimated"}
    fills, _ = trade(fixed([1000] * 4), [20, 1000, 1000, 1000], **options)
    assert fills[:2] == pytest.approx([10, 400 * 1020 / 3020 - 10])
    fills, _ = trade(fixed([1000] * 4), [100, 4000, 1000, 1000], **options)
    assert fills[:3] == pytest.approx([50, 400 * 1100 / 3100 - 50, 400 * (5100 / 6100 - 1100 / 3100)])


def test_a_start_inside_a_bucket_trades_that_part_of_it():
    day = fixed([100] * 3)
    day.buckets = ["10:00", "10:30", "11:00"]
    assert trade(day, [100] * 3, start="10:15", partial=True)[0] == pytest.approx([0.2, 0.4, 0.4])
