"""Synthetic files in the layouts of real sources, against the numbers behind them. See cases/README.md."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stmat import read_bars

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8"))
# Words of the one warning that a file gets when it is read.
WARNINGS = {
    "cme_utc_daylight_saving.csv": "timezone=",
    "one_symbol_in_call_auctions.csv": "bars of 30min",
    "half_hours_opening_print.csv": "label=",
    "thin_future_hourly_utc.csv": "timezone=",
    "some_days_in_lots.csv": "lots of 100",
    "running_average_price.csv": "outside the hours",
    "lots_then_shares.csv": "lots of 100",
    "running_total_on_some_days.csv": "running total",
    "volume_and_money_change_places.csv": "holds money",
    "one_print_before_the_open.csv": "outside the hours",
}


def bare(names):
    return sorted(re.sub(r"[\s./_-]", "", name).upper() for name in names)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["path"])
def test_case(case):
    check(FOLDER, case)


@pytest.mark.parametrize("name", ["new-cases", "export-cases/bars"])
def test_the_cases_beside_the_real_data(data_dir, name):
    folder = data_dir.parent / name
    if not folder.is_dir():
        pytest.skip(f"there is no folder {name} beside STMAT_DATA")
    for case in json.loads((folder / "expected.json").read_text("utf-8")):
        check(folder, case)


def check(folder, case):
    print(case["path"])
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        panel = read_bars(folder / case["path"], **case.get("options") or {})
    expected = WARNINGS.get(case["path"])
    found = [text for text in panel.quality.warnings if "holidays of the calendar" not in text]
    assert [str(expected) in text for text in found] == [True] * bool(expected), found
    assert list(panel.days.strftime("%F")) == case["dates"]
    assert len(panel.symbols) == case["symbol_count"]
    if case.get("symbols"):
        assert bare(panel.symbols) == bare(case["symbols"])
    if case.get("buckets"):
        assert len(panel.buckets) == case["buckets"]
    if case.get("first_bucket"):
        assert panel.buckets[0] == case["first_bucket"]
    assert_allclose(np.nansum(panel.volume, axis=(1, 2)), case["day_totals"], rtol=1e-9)
    if case.get("price_range"):
        prices = panel.price[panel.volume > 0]
        assert (
            case["price_range"][0] * 0.999999
            <= prices.min()
            <= prices.max()
            <= case["price_range"][1] * 1.000001
        )
