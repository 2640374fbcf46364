import numpy as np
import pytest
import stmat
from stmat.evaluation.scores.vwap_error import pacing_frontier

from tests.evaluation.forecasters import Fixed


def tracking(last_day, forecast):
    volume = np.array([[100.0] * 4] * 22 + [last_day])[:, :, None]
    panel = stmat.Panel(volume, np.full(volume.shape, 10))
    result = stmat.backtest(panel, {"m": Fixed(np.array(forecast) / 1.25)}, window=22, test_days=1)
    return result.vwap_tracking(by_symbol=False)


def test_excess_impact_and_peak_participation_worked_on_paper():
    # The order is for 20. The static curve trades a quarter of it in each bucket.
    table = tracking([100, 400, 400, 100], [100, 400, 400, 100])
    assert table.loc["static", "excess_impact"] == pytest.approx(2 / 8 * (0.1**-0.5 + 0.4**-0.5) - 1)
    assert table["peak_participation"].tolist() == pytest.approx([0.02, 0.05])
    assert table.loc["m", "excess_impact"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("last_day", "shares"), [([100, 0, 100, 200], [0.25, 0.5, 0.25]), ([100, 100, 200, 0], [0.25, 0.25, 0.5])]
)
def test_what_was_meant_for_an_empty_bucket_counts_in_the_next_that_trades_or_else_the_last(last_day, shares):
    expected = (np.array(shares) ** 1.5 / np.sqrt([0.25, 0.25, 0.5])).sum() - 1
    assert tracking(last_day, [100] * 4).loc["static", "excess_impact"] == pytest.approx(expected, abs=1e-12)


def test_the_picture_of_pacing_holds_the_backtests_own_points():
    market, options = stmat.simulate_market(days=50, symbols=3, buckets=13), {"window": 40, "test_days": 10}
    balanced, tight = (stmat.backtest(market, ["kalman"], pacing=p, **options) for p in ("balanced", "tight"))
    points = pacing_frontier(balanced._record, "kalman")
    for point, result, row in (("balanced", balanced, 0), ("tight", tight, 0), ("static", tight, 1)):
        np.testing.assert_allclose(
            points.loc[point], result.vwap_tracking(by_symbol=False)[points.columns].iloc[row]
        )
    assert points["excess_impact"]["balanced":"gain x 10"].is_monotonic_increasing
    assert balanced.summary().loc["kalman", "excess_impact"] == pytest.approx(
        points["excess_impact"]["balanced"]
    )


def test_urgency_buys_less_price_risk_with_more_impact():
    market = stmat.simulate_market(days=50, symbols=3, buckets=13)
    table = stmat.backtest(market, ["sma"], window=30, test_days=20, urgency=5).shortfall(by_symbol=False)
    urgent, vwap = table.loc["sma", "shortfall"], table.loc["sma", "vwap"]
    assert (
        urgent["arrival_bps"] < 0.7 * vwap["arrival_bps"] and urgent["excess_impact"] > vwap["excess_impact"]
    )
    with pytest.raises(ValueError, match="urgency=3"):
        stmat.backtest(market, ["sma"], window=30, test_days=1).shortfall()
