"""Whatever comes in with dates or labels is matched by them, or refused."""

import numpy as np
import pandas as pd
import pytest
import stmat
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from stmat.exceptions import DataQualityWarning

from tests.models import cases

MODEL = stmat.MatrixAR()
CAUSAL = stmat.BandedAR((1, 1), causal=True, method="least-squares")
SHUFFLE = np.random.default_rng(0).permutation(200)


@pytest.fixture(scope="module")
def frame(x):
    return cases.labelled(x)


@pytest.fixture(scope="module")
def exog():
    dates = pd.bdate_range("2023-12-01", periods=260)
    return pd.DataFrame(np.random.default_rng(1).normal(size=(260, 2)), dates, ["rain", "sun"])


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"])
def test_dates_as_text_are_checked_as_dates(frame, form):
    texts = frame.set_axis(frame.index.strftime(form))
    assert_array_equal(MODEL.fit(texts).a1, MODEL.fit(frame).a1)
    with pytest.raises(ValueError, match="sort it by time"):
        MODEL.fit(texts[::-1])


def test_repeated_dates_are_refused_wherever_a_series_comes_in(frame):
    twice = frame.iloc[np.r_[:100, 99:200]]
    fit = MODEL.fit(frame)
    for call in (MODEL.fit, fit.predict, stmat.select_bandwidth, lambda x: fit.forecast(history=x)):
        with pytest.raises(ValueError, match=r"2024-05-17 00:00:00 more than once"):
            call(twice)


@pytest.mark.parametrize("index", [1800 + SHUFFLE, np.arange(200) // 2, ["a", "b"] * 100])
def test_other_periods_out_of_order_get_a_warning(frame, index):
    with pytest.warns(DataQualityWarning, match="taken as consecutive"):
        assert_array_equal(MODEL.fit(frame.set_axis(index)).a1, MODEL.fit(frame).a1)


def cycles():
    hours = pd.date_range("2024-01-01", periods=1100, freq="h")
    yield "days", pd.date_range("2024-01-01", periods=200, tz="Europe/Oslo"), 7
    yield "weekdays", pd.bdate_range("2024-01-01", periods=200), 5
    yield "weeks", pd.date_range("2020-01-06", periods=200, freq="7D"), 4
    yield "month ends", pd.date_range("2000-01-31", periods=200, freq="ME"), 12
    yield "quarters", pd.period_range("1970Q1", periods=200, freq="Q"), 4
    yield "hours", hours[:200], 24
    yield "trading hours", hours[(hours.day_of_week < 5) & (hours.hour > 8) & (hours.hour < 16)][:200], 7
    yield "text", pd.date_range("2024-01-01", periods=200).strftime("%Y-%m-%d"), 7
    yield "years", pd.Index(1800 + np.arange(200) / 4), 4


@pytest.mark.parametrize(("index", "length"), [pytest.param(*case, id=name) for name, *case in cycles()])
def test_a_cycle_keeps_its_place_after_missing_periods(index, length):
    pattern = cases.labelled(np.ones((200, 5, 3)) * (np.arange(200) % length)[:, None, None]).set_axis(index)
    gappy = pattern.drop(index[[30, 31, 77, 160]])
    learnt = stmat.Preparation(season=length).fit(gappy.iloc[:120])
    for part in (gappy, gappy.iloc[150:]):
        assert_allclose(learnt.apply(part), 0, atol=1e-12)


def test_a_forecast_after_a_holiday_has_the_season_of_its_date(frame):
    fits = [stmat.MatrixAR(prepare=stmat.Preparation(season=s)).fit(frame) for s in (5, "weekday")]
    periods = frame.index[-1] + pd.to_timedelta([4, 5], "D")
    assert_allclose(*(fit.forecast(2, periods=periods) for fit in fits))
    with pytest.raises(ValueError, match="must come after the history"):
        fits[0].forecast(2, periods=frame.index[-2:])
    with pytest.raises(ValueError, match="falls between the periods"):
        fits[0].predict(frame[:7].set_axis(pd.date_range("2025-01-01", periods=7)))


def test_a_cycle_on_irregular_dates_gets_a_warning(frame):
    with pytest.warns(DataQualityWarning, match="dates of x are irregular"):
        stmat.Preparation(season=5).fit(frame.iloc[np.sort(SHUFFLE[:150])])


def test_seasons_are_those_of_the_training_datas_time_zone(frame):
    hourly = frame.set_axis(pd.date_range("2024-03-05", periods=200, freq="h", tz="America/New_York"))
    fit = stmat.MatrixAR(prepare=stmat.Preparation(season="hour")).fit(hourly[:150])
    utc = hourly.tz_convert("UTC")
    assert_array_equal(fit.predict(utc), fit.predict(hourly))
    assert fit.predict(utc).index.tz == utc.index.tz
    assert_array_equal(fit.forecast(3, periods=utc.index[150:153]), fit.forecast(3))
    assert_array_equal(fit.preparation.apply(utc), fit.preparation.apply(hourly))
    with pytest.warns(DataQualityWarning, match="no time zone"):
        assert_array_equal(fit.predict(hourly.tz_localize(None)), fit.predict(hourly))


def test_regressors_are_matched_by_date_wherever_they_come_in(frame, exog):
    values = exog.loc[frame.index].to_numpy()
    ahead = exog[exog.index > frame.index[-1]].to_numpy()[:3]
    expected = CAUSAL.fit(frame, exog=values)
    shuffled = exog.sample(frac=1, random_state=0)
    for given in (shuffled, shuffled.set_axis(shuffled.index.strftime("%Y-%m-%d")), xr.DataArray(exog)):
        fit = CAUSAL.fit(frame, exog=given)
        assert_allclose(fit.exog_coefs, expected.exog_coefs)
        assert_allclose(fit.predict(frame[50:], exog=given), expected.predict(frame[50:], exog=values[50:]))
        assert_allclose(fit.forecast(3, exog=given), expected.forecast(3, exog=ahead))
        assert_allclose(fit.forecast_rows(exog=given), expected.forecast_rows(exog=ahead[:1]))
    scores = [stmat.cross_validate(frame, MODEL, exog=z, baselines=False).errors for z in (shuffled, values)]
    assert_allclose(scores[0]["MatrixAR"], scores[1]["MatrixAR"])


def test_after_irregular_dates_the_regressors_are_the_next_by_date(frame, exog):
    fit = MODEL.fit(frame.drop(frame.index[7]), exog=exog)
    ahead = exog[exog.index > frame.index[-1]].to_numpy()[:2]
    assert_array_equal(fit.forecast(2, exog=exog[::-1]), fit.forecast(2, exog=ahead))
    with pytest.raises(ValueError, match="0 rows after the history"):
        fit.forecast(2, exog=exog[:2])


@pytest.mark.parametrize("names", [["rain", "sun"], [701, 305], [0, 1]])
def test_regressors_are_matched_by_name(frame, exog, names):
    fit = MODEL.fit(frame, exog=exog.set_axis(names, axis=1))
    row = pd.Series([2.0, -1.0], names)[::-1]
    for given in (row, row.to_frame().T):
        assert_array_equal(fit.forecast(exog=given), fit.forecast(exog=[[2.0, -1.0]]))


def test_a_table_with_only_row_numbers_is_taken_in_order(frame, exog):
    values = exog.to_numpy()[:200]
    assert_array_equal(MODEL.fit(frame, exog=pd.DataFrame(values)).a1, MODEL.fit(frame, exog=values).a1)


def test_observed_rows_and_shocks_are_matched_by_label(frame, x):
    fit = CAUSAL.fit(frame[:-1])
    whole = pd.DataFrame(x[-1], cases.ROWS, cases.COLUMNS).rename_axis(index="city", columns="gas")
    seen = whole[:3].sort_index().sort_index(axis=1)
    for given in (seen, seen.T, seen.stack(future_stack=True), xr.DataArray(seen)):
        assert_array_equal(fit.forecast_rows(given), fit.forecast_rows(x[-1, :3]))
    assert_array_equal(fit.impulse_response(whole.iloc[::-1, ::-1]), fit.impulse_response(x[-1]))
    with pytest.raises(ValueError, match=r"first 2 rows of the training data, but it lacks Oslo"):
        fit.forecast_rows(whole[1:3])


def test_anomalies_are_restored_by_label(frame, x):
    seasonal = stmat.deseasonalise(frame, log=False)
    assert_allclose(seasonal.restore(cases.labelled(seasonal.anomalies).iloc[:, ::-1]), x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda x, z: MODEL.fit(x, exog=z.shift(100, freq="B")),
            "matched to the series by period, and lacks",
        ),
        (lambda x, z: MODEL.fit(x, exog=z.iloc[[0, *range(260)]]), "more than once"),
        (lambda x, z: MODEL.fit(x.to_numpy().reshape(200, 5, 3), exog=z[199::-1]), "exog must run from"),
        (lambda x, z: MODEL.fit(x, exog=z).forecast(2, exog=z[:2]), "lacks 2024-10-07"),
        (lambda x, z: MODEL.fit(x, exog=z).forecast(exog=pd.Series({"rain": 1, "fog": 0})), "the columns"),
        (lambda x, _: MODEL.fit(x, exog=x), "only DiagonalAR"),
    ],
)
def test_regressors_that_do_not_match_are_refused(frame, exog, call, message):
    with pytest.raises(ValueError, match=message):
        call(frame, exog)
