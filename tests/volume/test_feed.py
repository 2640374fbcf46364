import warnings

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.exceptions import DataQualityWarning, SuspectBarWarning
from stmat.volume.names import METHODS

from tests.volume.days import changed, feed, fit


@pytest.fixture(scope="module")
def panel():
    return stmat.simulate_market(days=41, symbols=4, buckets=13, seed=2)


@pytest.fixture(scope="module")
def model(panel):
    return fit("blend", panel[:-1])


def scaled(panel, factors):
    volume = panel.volume.copy()
    volume[-1, 4 : 4 + len(factors), 1] *= factors
    return changed(panel, volume)


def test_a_skipped_bucket_is_not_known_and_a_repeat_changes_nothing(model, panel):
    named, counted = (feed(model.start_day(), panel, -1, 2) for _ in range(2))
    counted.observe(np.full(4, np.nan))
    counted.observe(panel.volume[-1, 3])
    named.observe(panel.volume[-1, 3], at="11:00")
    named.observe(panel.volume[-1, 3], at=pd.Timestamp(f"{named.date:%Y-%m-%d} 11:00"))
    for at, message in [
        ("11:00", r"amend\('11:00'"),
        ("10:30", r"amend\('10:30'"),
        ("11:10", "start of a bucket"),
    ]:
        with pytest.raises(ValueError, match=message):
            named.observe(panel.volume[-1, 0], at=at)
    with pytest.raises(ValueError, match="that bar's own day"):
        named.observe(panel.volume[-1, 4], at=pd.Timestamp("2020-01-02 11:30"))
    assert named.n_observed == 4
    np.testing.assert_array_equal(named.forecast(), counted.forecast())


@pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")
@pytest.mark.parametrize("method", METHODS)
def test_any_order_of_faults_and_amendments_ends_as_the_clean_day(panel, method):
    model, rng = fit(method, panel[:-1]), np.random.default_rng(0)
    day, clean = model.start_day(), feed(model.start_day(), panel, -1, 8)
    for bucket in (0, 1, 3, 4, 5, 7):
        day.observe(panel.volume[-1, bucket] * rng.choice([1, 2, 300], 4), at=bucket)
    for bucket in rng.permutation(8):
        day.amend(int(bucket), panel.volume[-1, bucket], panel.price[-1, bucket])
    np.testing.assert_array_equal(day.forecast("mean"), clean.forecast("mean"))


def test_an_amendment_keeps_what_it_leaves_out(model, panel):
    day = feed(model.start_day(), scaled(panel, [2]), -1, 6)
    day.amend("11:30", pd.Series({"SIM2": int(panel.volume[-1, 4, 1])}))
    np.testing.assert_array_equal(day.forecast(), feed(model.start_day(), panel, -1, 6).forecast())
    with pytest.raises(ValueError, match="not been observed yet"):
        day.amend("15:00", {})


@pytest.mark.parametrize("kind", ["int64", "Int64", "float32"])
def test_a_series_of_any_number_type_goes_by_its_labels(model, kind):
    labelled, plain = model.start_day(), model.start_day()
    labelled.observe(pd.Series({"SIM3": 400_000, "SIM1": 300_000}, dtype=kind))
    plain.observe([300_000, np.nan, 400_000, np.nan])
    np.testing.assert_array_equal(labelled.forecast(), plain.forecast())


@pytest.mark.parametrize("bad", [lambda x: 100 * x, lambda x: 2**31 - 1, lambda x: 1])
def test_one_bad_bar_is_held_back_today_and_forgotten_tomorrow(model, panel, bad):
    faulty = scaled(panel, [bad(panel.volume[-1, 4, 1]) / panel.volume[-1, 4, 1]])
    with pytest.warns(SuspectBarWarning, match=r"11:30.*SIM2"):
        day = feed(model.start_day(), faulty, -1, 5)
    clean = feed(model.start_day(), panel, -1, 5)
    assert np.abs(np.log(day.forecast() / clean.forecast())).max() < np.log(1.5)
    day, clean = feed(day, faulty, -1), feed(clean, panel, -1)
    assert np.argwhere(day.held).tolist() == [[4, 1]]
    np.testing.assert_allclose(
        day.close().start_day().forecast(), clean.close().start_day().forecast(), rtol=0.08
    )


def test_a_surge_is_followed_once_it_is_corroborated_or_confirmed(model, panel):
    surge = scaled(panel, [60, 40])
    with pytest.warns(SuspectBarWarning):
        corroborated, confirmed = feed(model.start_day(), surge, -1, 6), feed(model.start_day(), surge, -1, 5)
    held = confirmed.forecast()[0, 1]
    confirmed.confirm("11:30", "SIM2")
    assert confirmed.forecast()[0, 1] > 3 * held and not corroborated.held.any()
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(corroborated.forecast(), feed(confirmed, surge, -1, 6).forecast())
    assert corroborated.forecast()[0, 1] > 6 * feed(model.start_day(), panel, -1, 6).forecast()[0, 1]


@pytest.mark.parametrize("method", ["adj_sma", "yw", "kalman", "blend"])
def test_a_split_restates_the_history(panel, method):
    shares = np.array([1, 4, 1, 0.1])
    restated = changed(panel, panel.volume * shares, panel.price / shares)
    splits = {"SIM2": 4, "SIM4": {panel.days[-1]: 0.1, "2020-01-02": 7}}
    with warnings.catch_warnings(action="error", category=DataQualityWarning):
        told = feed(fit(method, panel[:-1]).start_day(splits=splits), restated, -1, 3)
    right = feed(fit(method, restated[:-1]).start_day(), restated, -1, 3)
    for first, second in ((told, right), (told.close().start_day(), right.close().start_day())):
        np.testing.assert_allclose(first.forecast(), second.forecast(), rtol=1e-5)


def test_a_split_that_was_not_given_gets_one_warning(model, panel):
    shares = np.array([1, 1, 3, 1])
    with pytest.warns(DataQualityWarning, match=r"splits=\{'SIM3': 3\}") as caught:
        feed(model.start_day(), changed(panel, panel.volume * shares, panel.price / shares), -1, 4)
    assert len(caught) == 1


@pytest.mark.parametrize("method", ["sma", "yw", "kalman", "blend"])
def test_a_symbol_is_added_at_its_expected_volume_and_dropped_again(panel, method):
    model = fit(method, panel[:-1])
    more = model.add_symbol("NEW", daily_volume=7e8)
    assert more.start_day().forecast("mean")[:, -1].sum() == pytest.approx(7e8, rel=0.05)
    np.testing.assert_allclose(more.drop_symbol("NEW").start_day().forecast(), model.start_day().forecast())
    assert list(more.drop_symbol("SIM1").start_day().close().symbols) == ["SIM2", "SIM3", "SIM4", "NEW"]


def test_blend_leaves_the_others_alone_and_finds_a_new_symbols_level(model, panel):
    day = model.add_symbol("NEW").start_day()
    np.testing.assert_allclose(day.forecast()[:, :4], model.start_day().forecast(), rtol=1e-12)
    for volumes in panel.volume[-1, :2]:
        day.observe([*volumes, volumes[0] / 50])
    assert abs(np.log(50 * day.forecast()[0, 4] / day.forecast()[0, 0])) < 0.7
    assert np.isfinite(day.interval()).all()


@pytest.mark.parametrize("method", ["sma", "yw", "kalman", "blend"])
def test_a_symbol_back_from_a_long_suspension_is_flagged_and_starts_from_its_own_past(method):
    market = stmat.simulate_market(days=100, symbols=5, buckets=7)
    volume = market.volume / np.array([200, 1, 1, 1, 1])
    usual, volume[30:, :, 0] = volume[20:30, :, 0].sum(axis=1).mean(), np.nan
    model = stmat.VolumeForecaster(method).fit(changed(market, volume))
    with pytest.warns(DataQualityWarning, match="SIM1 did not trade"):
        day = model.start_day()
    assert model.stopped == ("SIM1",) and 0.7 < day.forecast("mean")[:, 0].sum() / usual < 1.4


def test_the_frame_is_the_rest_of_the_day_with_its_labels(model, panel):
    day = feed(model.start_day(), panel, -1, 11)
    table = day.to_frame()
    assert list(table.columns[:7]) == ["date", "bucket", "symbol", "forecast", "share", "lower", "upper"]
    assert (table["last_day"] == panel.days[-2]).all()
    assert table.iloc[6, :4].tolist() == [panel.days[-1], "15:30", "SIM3", day.forecast()[1, 2]]
    np.testing.assert_allclose(table.groupby("symbol")["share"].sum(), 1)
