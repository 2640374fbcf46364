"""The night's job: a model that is kept in a file, and the monitor."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.cli import main

from tests.cli.test_commands import MARKET, bars, run  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

NIGHT = ["forecast", "bars.csv", "--model", "m.stmat", "--output", "curve.csv"]
ROWS_A_DAY = 26


def test_the_model_is_created_then_updated_and_a_second_run_changes_nothing(bars, run):  # noqa: F811
    bars[: 26 * ROWS_A_DAY].to_csv("bars.csv", index=False)
    assert "Wrote the model" in run(*NIGHT, "--window", 25, "--timezone", "America/New_York")
    expected = stmat.load("m.stmat")
    bars[25 * ROWS_A_DAY :].to_csv("bars.csv", index=False)
    assert "with 4 days" in run(*NIGHT, "--timezone", "America/New_York")
    files = [Path(name).read_bytes() for name in ("m.stmat", "curve.csv")]
    assert "already" in run(*NIGHT, "--timezone", "America/New_York")
    assert files == [Path(name).read_bytes() for name in ("m.stmat", "curve.csv")]
    curve = pd.read_csv("curve.csv")
    day = expected.update(stmat.read_bars("bars.csv")).start_day()
    np.testing.assert_allclose(curve["forecast"], day.forecast().T.ravel())
    labels = curve[["date", "timezone", "last_day"]].drop_duplicates().to_numpy().tolist()
    assert labels == [[f"{day.date:%Y-%m-%d}", "America/New_York", f"{MARKET.days[-1]:%Y-%m-%d}"]]


def test_a_day_in_progress_is_forecast_but_not_kept_and_a_new_symbol_joins(bars, run):  # noqa: F811
    bars[: 28 * ROWS_A_DAY].query("symbol == 'SIM1'").to_csv("bars.csv", index=False)
    run(*NIGHT, "--window", 25)
    bars[:-10].to_csv("bars.csv", index=False)
    main(NIGHT)
    curve = pd.read_csv("curve.csv")
    assert len(curve) == 10 and curve["last_day"][0] == f"{MARKET.days[-2]:%Y-%m-%d}"
    assert stmat.load("m.stmat").symbols.tolist() == ["SIM1", "SIM2"]


def test_a_failed_write_leaves_the_old_model(bars, run, monkeypatch):  # noqa: F811
    bars[: 28 * ROWS_A_DAY].to_csv("bars.csv", index=False)
    run(*NIGHT, "--window", 25)
    before = Path("m.stmat").read_bytes()
    bars.to_csv("bars.csv", index=False)

    def killed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.replace", killed)
    assert main(NIGHT) == 130 and Path("m.stmat").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--method", "sma"], "has --method blend"),
        (["--model", "bars.csv"], "overwrite the input"),
        (["--model", "curve.csv"], "the same file"),
        (["--splits", "SIM1:2030-01-02=2"], "night of its own day"),
    ],
)
def test_a_wrong_night_is_refused(run, capsys, flags, words):  # noqa: F811
    run(*NIGHT, "--window", 25)
    assert main([*NIGHT, *flags]) == 1 and words in capsys.readouterr().err


def test_the_days_ahead_come_from_a_shell(run):  # noqa: F811
    run("forecast", "bars.csv", "--window", 25, "--days", 3, "--output", "days.csv")
    expected = stmat.VolumeForecaster(window=25).fit(stmat.read_bars("bars.csv")).forecast_days(3)
    np.testing.assert_allclose(pd.read_csv("days.csv")["upper"], expected["upper"])


def monitored(frame, *flags):
    frame.to_csv("bars.csv", index=False)
    status = main(["monitor", "bars.csv", "--method", "kalman", "--output", "m.csv", *flags])
    return status, pd.read_csv("m.csv", index_col="symbol", dtype={"alert": str}).fillna({"alert": ""})


def test_the_monitors_figures_are_those_of_the_curves(bars):  # noqa: F811
    status, table = monitored(bars, "--days", "1", "--window", "20")
    assert status == 0 and (table["alert"] == "").all()
    day = stmat.VolumeForecaster("kalman", window=20).fit(stmat.read_bars("bars.csv")[:-1]).start_day()
    errors = np.log(MARKET.volume[-1] / day.forecast())
    lower, upper = day.interval()
    covered = (lower <= MARKET.volume[-1]) & (MARKET.volume[-1] <= upper)
    expected = np.transpose([np.sqrt((errors**2).mean(axis=0)), errors.mean(axis=0), covered.mean(axis=0)])
    np.testing.assert_allclose(table[["error", "bias", "coverage"]], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("days", "factor", "words"),
    [
        (4, 11.3, "more volume than forecast"),
        (1, 0.01, "less volume"),
        (1, 0, "missing or empty"),
        (5, np.tile([6, 0.15], 65), "large errors"),
    ],
)
def test_the_monitor_finds_a_symbol_that_has_gone_wrong(bars, days, factor, words):  # noqa: F811
    rows = bars.index[-days * ROWS_A_DAY :][1::2]
    bars.loc[rows, "volume"] = (bars.loc[rows, "volume"] * np.resize(factor, len(rows))).round()
    status, table = monitored(bars)
    assert status == 3 and words in table["alert"]["SIM2"] and not table["alert"]["SIM1"]


def test_the_monitor_finds_a_stale_model_and_needs_enough_days(bars, capsys):  # noqa: F811
    stmat.VolumeForecaster("kalman", window=20).fit(MARKET[:-1]).save("m.stmat")
    assert monitored(bars, "--model", "m.stmat")[0] == 3 and "last day is" in capsys.readouterr().out
    assert main(["monitor", "bars.csv", "--days", "20"]) == 1 and "add days" in capsys.readouterr().err


def test_the_runbooks_night_runs(bars):  # noqa: F811
    text = (Path(__file__).parents[2] / "docs" / "runbook.md").read_text("utf-8")
    block = re.search(r"## The night's job.*?```sh\n(.*?)```", text, re.DOTALL)[1].replace("\\\n", " ")
    commands = [shlex.split(line, comments=True) for line in block.splitlines() if line.startswith("stmat ")]
    bars[~bars["timestamp"].str.startswith(("2024-01-01", "2024-01-15"))].to_csv("bars.csv", index=False)
    Path("events.csv").write_text("symbol,timestamp,kind\nSIM1,2024-01-25 16:30,earnings\n")
    Path("orders.csv").write_text("symbol,size\nSIM1,5000\n")
    assert len(commands) >= 3
    for _ in range(2):
        assert [main(command[1:]) for command in commands] == [0] * len(commands)
