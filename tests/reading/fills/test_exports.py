"""Every layout gives the fills that were written in it."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stmat.exceptions import DataQualityWarning
from stmat.execution import read_fills

from tests.reading.fills.exports import EXPORTS, ZONE


@pytest.mark.parametrize("export", EXPORTS, ids=lambda export: export.name)
def test_the_fills_are_those_that_were_written(export, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = read_fills(export.write(tmp_path))
    expected = export.fills()
    has = export.has.split()
    times = expected["t"] if "time" in has else expected["t"].dt.normalize()
    assert found["symbol"].tolist() == expected["symbol"].tolist()
    assert found["side"].tolist() == np.where(expected["sign"] > 0, "buy", "sell").tolist()
    assert_allclose(found[["quantity", "price"]], expected[["q", "p"]], rtol=1e-6)
    assert found["timestamp"].tolist() == times.dt.tz_localize(ZONE if "zone" in has else None).tolist()
    assert (
        found["order"].fillna("").tolist()
        == expected["order"].where([("order" in has)] * len(found), "").tolist()
    )
    assert_allclose(found["fee"], expected["fee"] * (1 if "fee" in has else 0 if "zero" in has else np.nan))
    said = [str(warning.message) for warning in caught]
    assert len(said) == len(export.warns), said
    assert all(words in sentence for words, sentence in zip(export.warns, said, strict=True)), said
    with warnings.catch_warnings(action="ignore"):
        pd.testing.assert_frame_equal(read_fills(found), found)


def test_the_cases_beside_the_real_data(data_dir):
    folder = data_dir.parent / "export-cases" / "fills"
    if not folder.is_dir():
        pytest.skip("there is no folder export-cases beside STMAT_DATA")
    warnings.filterwarnings("ignore", category=DataQualityWarning)
    for case in json.loads((folder / "expected.json").read_text("utf-8")):
        print(case["path"])
        try:
            fills = read_fills(folder / case["path"], **case["options"])
        except ValueError as error:
            assert any(words in str(error) for words in case["ask"]), error
            continue
        times = [pd.Timestamp(case[name]) for name in ("first_timestamp", "last_timestamp")]
        assert [len(fills), fills["timestamp"].min(), fills["timestamp"].max()] == [case["rows"], *times]
        for total in case["totals"]:
            own = fills[(fills["symbol"] == total["symbol"]) & (fills["side"] == total["side"])]
            paid = np.average(own["price"], weights=own["quantity"])
            assert_allclose([own["quantity"].sum(), paid], [total["quantity"], total["price"]])
        if case["orders"] != "any":
            assert fills["order"].nunique() == (case["orders"] or 0)
        if case["fee"] != "any":
            assert_allclose(fills["fee"].sum(min_count=1), case["fee"] or np.nan)
