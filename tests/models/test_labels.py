import numpy as np
import pandas as pd
import pytest
import stmat
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.models import cases

MODEL = stmat.MatrixAR(lags=2)


@pytest.fixture(scope="module")
def frame(x):
    return cases.labelled(x)


@pytest.fixture(scope="module")
def array(frame, x):
    axes = {"date": frame.index.to_numpy(), "city": cases.ROWS, "gas": cases.COLUMNS}
    return xr.DataArray(x, axes, list(axes))


def test_frames_and_data_arrays_fit_as_their_values_do(x, frame, array):
    plain = MODEL.fit(x)
    for fit in (MODEL.fit(frame), MODEL.fit(array)):
        assert type(fit.a1) is type(fit.forecast()) is np.ndarray
        assert_array_equal(fit.forecast(2), plain.forecast(2))
        assert (list(fit.row_labels), list(fit.column_labels)) == (cases.ROWS, cases.COLUMNS)
        assert "a1[Oslo, Bern]" in fit.summary().table.index and "gas: no2" in str(fit.summary())
    assert plain.row_labels is None


def test_new_data_is_matched_by_label_and_comes_back_as_given(x, frame, array):
    fit = MODEL.fit(frame[:150])
    expected = cases.labelled(MODEL.fit(x[:150]).predict(x))
    shuffled = frame.sample(frac=1, axis=1, random_state=0)
    for given in (shuffled, shuffled.swaplevel(axis=1)):
        found = fit.predict(given)
        assert found.columns.equals(given.columns) and found.index.equals(given.index)
        assert_allclose(found, expected[shuffled.columns])
    turned = array.transpose("date", "gas", "city").isel(city=[4, 2, 0, 1, 3])
    found = fit.predict(turned)
    assert found.dims == turned.dims and found.city.equals(turned.city)
    assert_allclose(found.sel(city="Bern", gas="o3"), expected["Bern", "o3"])


def test_a_forecast_table_continues_the_dates(frame):
    fit = MODEL.fit(frame[:150])
    table = fit.forecast_frame(2, level=0.8, history=frame)
    assert table.index.names == ["date", "city", "gas"]
    lower = fit.forecast_interval(2, level=0.8, history=frame)[0]
    assert table.loc[frame.index[-1] + pd.offsets.BDay(2), "Bern", "co"]["lower"] == lower[1, 1, 2]


def test_irregular_dates_give_steps_unless_the_periods_are_named(frame):
    fit = MODEL.fit(frame.drop(frame.index[7]))
    assert fit.forecast_frame(2).index.names[0] == "step"
    assert fit.forecast_frame(periods=[pd.Timestamp("2030-01-01")]).index[0][0].year == 2030


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1990Q1", periods=200, freq="Q"),
        pd.date_range("2024-03-25", periods=200, freq="h", tz="Europe/London"),
        pd.Index(np.arange(200) * 5),
        pd.Index([f"week {k}" for k in range(200)]),
    ],
    ids=["quarters", "zoned", "numbers", "text"],
)
def test_labels_are_saved(frame, index, tmp_path):
    fit = MODEL.fit(frame.set_axis(index))
    fit.save(tmp_path / "fit.stmat")
    again = stmat.load(tmp_path / "fit.stmat")
    pd.testing.assert_frame_equal(again.forecast_frame(2), fit.forecast_frame(2))
    assert str(again.summary()) == str(fit.summary())


def test_labels_stay_text_in_html(frame):
    assert "<b>" not in MODEL.fit(frame.rename(columns={"Oslo": "<b>"})).summary().as_html()


def test_pandas_na_is_a_missing_value(x, frame):
    nullable = frame.astype("Float64")
    gappy = x.copy()
    model = stmat.MatrixAR(missing="impute")
    nullable.iloc[5, 4] = pd.NA
    gappy[5, 1, 1] = np.nan
    for given in (nullable, nullable.to_numpy().reshape(x.shape)):
        assert_array_equal(model.fit(given).a1, model.fit(gappy).a1)


def test_the_helpers_take_frames(x, frame):
    assert_array_equal(stmat.order_variables(frame).order, stmat.order_variables(x).order)
    assert_array_equal(stmat.deseasonalise(np.exp(frame)).pattern, stmat.deseasonalise(np.exp(x)).pattern)
    assert_array_equal(stmat.correlation_weights(frame)[0], stmat.correlation_weights(x)[0])
    assert_array_equal(stmat.select_bandwidth(frame, 1).table, stmat.select_bandwidth(x, 1).table)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda frame, _: MODEL.fit(frame["Oslo"]), "two levels of columns, not 1.*pivot"),
        (lambda frame, _: MODEL.fit(frame.iloc[:, 1:]), r"lacks \(Oslo, no2\)"),
        (lambda frame, _: MODEL.fit(frame.iloc[:, [0, *range(15)]]), "more than once"),
        (lambda frame, _: MODEL.fit(frame[::-1]), "sort it by time"),
        (lambda _, array: MODEL.fit(array.transpose("city", "gas", "date")), r"transpose\('date'"),
        (
            lambda frame, _: MODEL.fit(frame).predict(frame.rename(columns={"co": "pm"})),
            "lacks co and adds pm",
        ),
        (lambda frame, _: MODEL.fit(frame).forecast(history=frame[:1]), "reads the last 2"),
        (lambda frame, _: MODEL.fit(frame).predict(np.ones((9, 3, 5))), "matrices of 5 x 3"),
        (lambda frame, _: MODEL.fit(frame).predict(frame.shift()), "missing='impute'"),
    ],
)
def test_bad_data_is_named(frame, array, call, message):
    with pytest.raises(ValueError, match=message):
        call(frame, array)
