import json
import shutil
import tarfile
from pathlib import Path

import pytest
from stmat._base.archive import FORMAT_VERSION
from stmat.live import Desk

from tests.live.markets import fed, of
from tests.live.recording import same
from tests.saved.desk_samples import SAMPLES, TODAY
from tests.saved.faulty_desk_samples import COUNT, outcome, slices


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


def unpacked(version, seed, folder):
    with tarfile.open(Path(__file__).parent / f"desk-version-{version}" / "faulty.tar.xz") as archive:
        for member in archive:
            if member.name.startswith(f"faulty/{seed}/"):
                (folder / Path(member.name).name).write_bytes(archive.extractfile(member).read())
        return json.load(archive.extractfile(f"faulty/{seed}.json"))


def in_order(tables):
    def key(row):
        return [cell if isinstance(cell, float) else str(cell) for cell in row[:3]]

    return {kind: sorted(rows, key=key) for kind, rows in tables.items()}


@pytest.mark.parametrize("seed", range(COUNT))
@pytest.mark.parametrize("version", [2, 3])
def test_a_folder_left_in_a_faulty_feed_goes_on_as_in_the_release_of_version_3(version, seed, tmp_path):
    expected = unpacked(version, seed, tmp_path)
    # Version 2 could write negative slices after a cancel, and counted them in what was left.
    sent = {name: figures for name, figures in expected["sent"].items() if figures[0] > 0}
    compared = 2 if sent == expected["sent"] else 1
    with Desk(state=tmp_path) as desk:
        opening = desk.start()
    with Desk(state=tmp_path) as desk:
        again = desk.start()
        found = outcome(opening + fed(desk, expected["rest"]))
    assert of("slice", again) == of("slice", opening)
    assert all(same(slices(opening)[name][:compared], sent[name][:compared]) for name in sent)
    if "outcome" in expected:
        if version == 2 and opening[-1]["bucket"] == "15:30":
            # The release sent the auction's slices after the cut-off.
            assert {name for name, *_ in expected["outcome"]["slice"]} <= slices(opening).keys()
        else:
            assert same(in_order(found), in_order(expected["outcome"]))
