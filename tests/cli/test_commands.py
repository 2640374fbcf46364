import io
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.cli import main
from stmat.volume.names import METHODS

MARKET = stmat.simulate_market(days=30, symbols=2, buckets=13)
QUICK = ["--window", "24", "--methods", "sma,kalman"]


@pytest.fixture(autouse=True)
def bars(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    index = pd.MultiIndex.from_product([MARKET.days.strftime("%Y-%m-%d"), MARKET.buckets, MARKET.symbols])
    frame = pd.DataFrame(
        {
            "timestamp": [f"{day} {time}" for day, time, _ in index],
            "symbol": index.get_level_values(2),
            "close": MARKET.price.ravel(),
            "volume": MARKET.volume.ravel(),
        }
    )
    frame.to_csv("bars.csv", index=False)
    return frame


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return run


def test_backtest_prints_and_writes_the_librarys_results(run, tmp_path):
    out = run("backtest", "bars.csv", *QUICK, "--csv", "out", "--report", "out/report.html")
    result = stmat.backtest(MARKET, ["sma", "kalman"], window=24, test_days=6)
    assert str(result) in out
    written = pd.read_csv("out/summary.csv", index_col="method")
    pd.testing.assert_frame_equal(written, result.summary(), rtol=1e-4)
    assert "bars.csv" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_vwap_options_reach_the_order(run):
    out = run(
        "backtest", "bars.csv", *QUICK, "--vwap-start", "10:00", "--vwap-end", "11:00", "--vwap-cap", 0.01
    )
    assert "cap left unfinished" in out and "12 for each method" in " ".join(out.split())


def test_the_demo_says_that_it_is_simulated(run):
    out = run("demo", "--test-days", 5, "--window", 25)
    assert "simulated" in out.splitlines()[0] and "5 test days" in out


def test_forecast_gives_the_next_day(run):
    day = stmat.VolumeForecaster("blend", window=25).fit(stmat.read_bars("bars.csv")).start_day()
    table = pd.read_csv(
        io.StringIO(run("forecast", "bars.csv", "--window", 25, "--level", 0.8, "--output", "-"))
    )
    second = table[table["symbol"] == "SIM2"]
    assert list(second["bucket"]) == list(MARKET.buckets)
    means = day.forecast(target="mean")
    expected = np.stack([day.forecast(), means / means.sum(axis=0), *day.interval(0.8)], axis=-1)[:, 1]
    np.testing.assert_allclose(second[["forecast", "share", "lower", "upper"]], expected)
    out = run("forecast", "bars.csv", "--window", 25)
    assert "the trading day after 2024-02-12" in out and f"{means[:, 0].sum():,.0f}" in out


def test_forecast_gives_the_rest_of_a_day_that_the_file_cuts_short(run, bars):
    bars[:-16].to_csv("midday.csv", index=False)
    out = run("forecast", "midday.csv", "--method", "adj_sma", "--output", "rest.parquet")
    assert "the rest of 2024-02-12, from 12:00" in out
    curve = MARKET.volume[-23:-1].mean(axis=0)
    expected = curve[5:] * MARKET.volume[-1, :5].sum(axis=0) / curve[:5].sum(axis=0)
    table = pd.read_parquet("rest.parquet")
    np.testing.assert_allclose(table["forecast"], expected.T.ravel())
    assert "lower" not in table


def test_inspect_prints_the_quality_report(run):
    out = run("inspect", "bars.csv", "--symbols", "SIM2")
    assert "30, 2024-01-02 to 2024-02-12" in out and "SIM1" not in out
    assert f"{np.median(MARKET.volume[:, :, 1].sum(axis=1)):,.0f}" in out


@pytest.mark.parametrize("command", [[], ["demo"], ["backtest"], ["forecast"], ["inspect"]])
def test_help_has_examples(run, command):
    assert f"examples:\n  stmat {''.join(command)}" in run(*command, "--help")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("predict", 2, "invalid choice"),
        ("backtest", 2, "required"),
        ("backtest bars.csv --window many", 2, "--window"),
        ("backtest absent.csv", 1, "absent.csv"),
        ("backtest bars.csv --window 60", 1, "the panel has 30"),
        ("backtest bars.csv --methods arima", 1, "'arima'"),
        ("backtest bars.csv --report nowhere/r.html", 1, "does not exist"),
        ("backtest bars.csv --report .", 1, "is a folder"),
        ("backtest bars.csv --csv bars.csv", 1, "is a file"),
        ("forecast bars.csv --level 90", 1, "0.9 for 90%"),
        ("forecast bars.csv --method sma --target mape", 1, "mape"),
        ("demo --window 0", 1, "window"),
    ],
)
def test_errors_are_one_line(capsys, arguments, status, message):
    assert main(arguments.split()) == status
    out, err = capsys.readouterr()
    assert not out and re.fullmatch(r"stmat: error: .*\n", err) and message in err


@pytest.mark.parametrize(
    "arguments",
    [
        "backtest data/pov.csv --csv data",
        "backtest data --report data/pov.csv",
        "forecast data/*.csv --output link.csv",
        "forecast link.csv --output data/../data/pov.csv",
    ],
)
def test_the_input_is_never_overwritten(capsys, tmp_path, arguments):
    (tmp_path / "data").mkdir()
    source = (tmp_path / "bars.csv").rename(tmp_path / "data/pov.csv")
    (tmp_path / "link.csv").symlink_to(source)
    before = source.read_bytes()
    assert main(arguments.split()) == 1
    assert "overwrite the input" in capsys.readouterr().err and source.read_bytes() == before


def test_a_missing_extra_is_reported_before_any_work(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["backtest", "absent.csv", "--report", "r.html"]) == 1
    assert "pip install matplotlib jinja2" in capsys.readouterr().err


def test_progress_shows_at_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["backtest", "bars.csv", *QUICK]) == 0
    assert "0/12" in sys.stderr.getvalue()


def test_ctrl_c_is_one_line(monkeypatch, capsys):
    def interrupted(self, panel):
        raise KeyboardInterrupt

    monkeypatch.setattr(stmat.VolumeForecaster, "fit", interrupted)
    assert main(["backtest", "bars.csv", *QUICK]) == 130
    assert capsys.readouterr() == ("", "stmat: error: interrupted\n")


def test_the_version(run):
    assert re.fullmatch(r"stmat \S.*\n", run("--version"))


def test_a_closed_pipe_is_not_an_error_message():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "stmat", "inspect", "bars.csv"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("name", ["in-nse-5", "cn-sse-15min", "us-sp500-2024", "ru-moex-10min"])
def test_every_method_runs_on_real_bars(data_dir, name):
    path = str(data_dir / f"{name}.parquet")
    options = "--methods all --test-days 2 --csv . --duplicates last"
    assert main(["backtest", path, *options.split()]) == 0
    summary = pd.read_csv("summary.csv", index_col="method")
    assert set(summary.index) == set(METHODS)
    assert np.isfinite(summary.drop(columns="p_value")).all(axis=None)
    assert summary.loc["blend", "log_rmse"] < summary.loc["sma", "log_rmse"]


def test_raw_labels_are_left_as_they_are(capsys):
    frame = pd.read_csv("bars.csv")
    frame["symbol"] = frame["symbol"].map(dict(zip(MARKET.symbols, ["000001", "=é"], strict=True)))
    frame.to_csv("odd.csv", index=False)
    command = ["forecast", "odd.csv", "--method", "sma", "--window", "20", "--output"]
    for flags, expected in (([], {"'000001", "'=é"}), (["--raw-labels"], {"000001", "=é"})):
        assert main([*command, "-", *flags]) == 0
        assert set(pd.read_csv(io.StringIO(capsys.readouterr().out), dtype=str)["symbol"]) == expected
    assert main([*command, "raw.csv", "--raw-labels"]) == 0
    with open("raw.csv", "rb") as file:
        assert file.read().startswith(b"symbol,")


@pytest.mark.parametrize("words", [["--help"], ["forecast", "--help"], ["backtest", "--target", "none"]])
def test_help_and_usage_errors_load_nothing_heavy(words):
    code = f"import sys, stmat.cli; stmat.cli.main({words}); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_the_methods_on_offer_are_those_that_exist():
    assert tuple(stmat.volume.methods.registry.RECIPES) == METHODS
