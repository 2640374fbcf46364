import json
import shutil
from pathlib import Path

import pytest
from stmat._base.archive import FORMAT_VERSION
from stmat.live import Desk

from tests.saved import faulty_desk_samples
from tests.saved.desk_samples import SAMPLES, TODAY


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_a_folder_left_in_mid_day_resumes_with_the_slices_that_it_had_sent(version, name, tmp_path):
    samples = Path(__file__).parent / f"desk-version-{version}"
    expected = json.loads((samples / f"{name}.json").read_text())
    shutil.copytree(samples / name, tmp_path, dirs_exist_ok=True)
    for _ in range(2):
        with Desk(state=tmp_path) as desk:
            *slices, ready = desk.start()
        assert (ready["bucket"], ready["lines"]) == ("12:00", 24)
        for found, sent in zip(slices, expected["slices"], strict=True):
            assert {key: found[key] for key in sent} == sent | {
                key: pytest.approx(sent[key], rel=1e-9) for key in ("quantity", "left")
            }
    with Desk(state=tmp_path) as desk:
        lines = [*expected["rest"], {"type": "clock", "timestamp": f"{TODAY} 17:00"}]
        records = [record for line in lines for record in desk.handle(line)]
    results = {(r["order"], r["symbol"]): r for r in records if r["type"] == "result"}
    # Version 2 knew no side, and had refused that order.
    assert {order for order, _ in results} == {"vwap", "capped", "pov", "waiting"} | (
        {"sided"} if version > 2 else set()
    )
    if "--fills" not in SAMPLES[name]:
        assert results["vwap", "A"]["sent"] == 50_050 and results["waiting", "C"]["left"] == 0
        assert all(result["filled"] <= result["size"] + 1e-9 for result in results.values())


def quantities(records):
    return {record["id"]: record["quantity"] for record in records if record["type"] == "slice"}


@pytest.mark.parametrize("name", faulty_desk_samples.SAMPLES)
@pytest.mark.parametrize("version", [2, 3])
def test_a_folder_left_in_a_faulty_feed_goes_on_as_it_did_in_the_release_of_version_3(
    version, name, tmp_path
):
    samples = Path(__file__).parent / f"desk-version-{version}"
    expected = json.loads((samples / f"{name}.json").read_text())
    shutil.copytree(samples / name, tmp_path, dirs_exist_ok=True)
    for _ in range(2):
        with Desk(state=tmp_path) as desk:
            assert quantities(desk.start()) == pytest.approx(dict(expected["sent"]), rel=1e-6)
    with Desk(state=tmp_path) as desk:
        desk.start()
        found = quantities(record for line in expected["rest"] for record in desk.handle(line))
    if expected["next"]:
        assert found == pytest.approx(dict(expected["next"]), rel=1e-6)
