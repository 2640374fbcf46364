"""The paper's empirical study, and its exploratory figures, on simulated bars."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import stmat
from numpy.testing import assert_allclose
from stmat.cli import main
from stmat.evaluation import study

matplotlib.use("agg")


@pytest.fixture(scope="module")
def panel():
    return stmat.simulate_market(days=46, symbols=4, buckets=13, seed=0)


@pytest.fixture(scope="module")
def found(panel):
    return study.run(panel, window=30, test_days=6)


def written(panel, path, **columns):
    stamps = [f"{day:%Y-%m-%d} {bucket}" for day in panel.days for bucket in panel.buckets]
    keys = {"timestamp": np.repeat(stamps, 4), "symbol": np.tile(["=A1", "B", "C", "D"], len(stamps))}
    pd.DataFrame(keys | {"volume": panel.volume.ravel()} | columns).to_csv(path, index=False)
    return str(path)


def test_the_tables_follow_the_papers_definitions(found):
    test = found.result.panel
    volume = test.volume[:, :, 1]
    forecast = found.result.forecasts["known_yw"][:, :, 1]
    row = {name: table.loc[test.symbols[1], "known_yw"] for name, table in found.errors.items()}
    assert_allclose(row["volume_error"]["day"], np.mean(np.abs(forecast - volume) / volume))
    prices = [np.average(test.price[:, :, 1], weights=weights, axis=1) for weights in (forecast, volume)]
    assert_allclose(row["vwap_error"]["day"], 1e4 * np.mean(np.abs(prices[0] / prices[1] - 1)))
    # From the second bucket on, each slice is 10% of its forecast, with no catching up on the market.
    size = 0.05 * volume.sum(axis=1)
    used, ideal = (
        (0.1 * v[:, 1:].cumsum(axis=1) >= size[:, None]).argmax(axis=1) for v in (forecast, volume)
    )
    errors = size / volume[:, 1:].cumsum(axis=1)[np.arange(6), used] / 0.1 - 1
    assert_allclose(row["participation_error"]["under", 0.1], 100 * errors[errors < 0].mean())
    assert_allclose(row["time_error"]["under", 0.1], 100 * ((used + 1) / (ideal + 1) - 1)[errors < 0].mean())
    assert list(found.ranking.index) == list(study.METHODS)


def test_the_order_and_the_bandwidths_do_not_see_the_test_days(panel, found):
    volume = panel.volume.copy()
    volume[-6:] *= np.random.default_rng(0).lognormal(0, 2, volume[-6:].shape)
    changed = stmat.Panel(volume, days=panel.days, buckets=panel.buckets, symbols=panel.symbols)
    for name, table in study.run(changed, window=30, test_days=6).structure.items():
        pd.testing.assert_frame_equal(table, found.structure[name])


def test_the_command_prints_and_writes_everything(panel, found, tmp_path, capsys):
    bars = written(panel, tmp_path / "bars.csv", close=panel.price.ravel())
    out = tmp_path / "out"
    assert (
        main(["study", bars, "--window", "30", "--test-days", "6", "--csv", str(out), "--figures", str(out)])
        == 0
    )
    text = capsys.readouterr().out
    assert all(word in text for word in ("Ordering:", "Bandwidths:", "Volume:", "VWAP:", "execution time"))
    assert len(list(out.glob("*.csv"))) == 9 and len(list(out.glob("*.png"))) == 3
    assert_allclose(pd.read_csv(out / "volume_error.csv")["day"], found.errors["volume_error"]["day"])
    assert (out / "adjacency.csv").read_text().count("'=A1") == 2


def test_bars_with_no_prices_or_too_few_days_are_explained(panel, tmp_path, capsys):
    bars = written(panel, tmp_path / "bars.csv")
    assert main(["study", bars, "--window", "30", "--test-days", "1"]) == 0
    assert "no table for VWAP" in capsys.readouterr().out
    assert main(["study", bars]) == 1
    assert "needs 60 days to fit on and 60 to test on" in capsys.readouterr().err


def test_the_figures_show_volumes_and_their_anomalies(panel):
    logs = pd.DataFrame(np.log(panel.volume[:, :, 2]))
    anomalies = (logs - logs.rolling(20, min_periods=1).mean().shift()).to_numpy()
    name = panel.symbols[2]
    curves = stmat.plot.volume_curves(panel, symbol=name, days=3)
    assert_allclose(curves.lines[0].get_ydata(), panel.volume[-3:, :, 2].ravel())
    series = stmat.plot.bucket_series(panel, buckets=[1, panel.buckets[4]], symbols=[name, panel.symbols[0]])
    assert_allclose(series[2].lines[0].get_ydata(), anomalies[:, 4])
    pairs = stmat.plot.bucket_pairs(panel, bucket=4, symbols=[name])
    assert_allclose(pairs[0].collections[0].get_offsets(), anomalies[1:, 4:6])
    with pytest.raises(ValueError, match="another after it"):
        stmat.plot.bucket_pairs(panel, bucket=12)
    plt.close("all")
