import numpy as np
import pandas as pd
import pytest
import stmat

X = np.random.default_rng(0).lognormal(size=(12, 3, 2))
WEEKDAYS = np.arange(12) % 3


def test_the_window_mean_and_its_inverse():
    parts = stmat.deseasonalise(X)
    np.testing.assert_allclose(parts.anomalies, np.log(X) - np.log(X).mean(axis=0))
    np.testing.assert_allclose(parts.restore(parts.anomalies), X)
    np.testing.assert_allclose(parts.restore_forecast(np.zeros((1, 3, 2)))[0], X.prod(axis=0) ** (1 / 12))


def test_a_rolling_mean_by_weekday_is_pandas_over_earlier_days_alone():
    x = X.copy()
    x[4, 1, 0] = np.nan
    parts = stmat.deseasonalise(x, rolling=2, weekdays=WEEKDAYS, log=False)
    frame = pd.DataFrame(x.reshape(12, 6))
    expected = frame.groupby(WEEKDAYS).transform(lambda days: days.rolling(2, min_periods=1).mean().shift())
    np.testing.assert_allclose(parts.pattern.reshape(12, 6), expected.fillna(frame))
    np.testing.assert_allclose(parts.restore(parts.anomalies), x)
    np.testing.assert_allclose(
        parts.restore_forecast(np.ones((1, 3, 2)), weekdays=[1])[0], 1 + x[[7, 10]].mean(axis=0)
    )


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: stmat.deseasonalise(0 * X), r"x\[0, 0, 0\] is 0.0.*add 1"),
        (lambda: stmat.deseasonalise(X[0]), "shape"),
        (lambda: stmat.deseasonalise(np.nan * X), "never known"),
        (lambda: stmat.deseasonalise(X, weekdays=[1]), "each of the 12"),
        (lambda: stmat.deseasonalise(X).restore(X[:2]), "restore_forecast"),
        (lambda: stmat.deseasonalise(X, weekdays=WEEKDAYS).restore_forecast(X[:1]), "must be among"),
    ],
)
def test_bad_input_is_refused(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()
