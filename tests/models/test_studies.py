"""Small seeded runs of the simulation studies in benches/."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benches")
    return import_module


def rows(capsys):
    """Each printed row under its table's header."""
    found = []
    for table in capsys.readouterr().out.split("\n\n")[1::2]:
        header, _, *lines = (line.strip("|").split("|") for line in table.splitlines())
        found += [{k.strip(): v.strip() for k, v in zip(header, line, strict=True)} for line in lines]
    return found


def mean(cell):
    return float(cell.split()[0])


def test_the_banded_errors_are_near_the_papers_and_qml_is_better(bench, capsys):
    options = "--only known --estimators YW NKP QML --sizes 10 --lengths 1000 --replications 16"
    bench("paper_tables").main(options.split())
    (row,) = rows(capsys)
    paper = bench("paper_figures").KNOWN_BANDS[10, 1000]
    assert_allclose([mean(row["YW lag 0"]), mean(row["YW lag 1"])], paper[::2], rtol=0.1)
    assert mean(row["QML lag 0"]) <= 0.32
    assert row["NKP lag 1"].endswith(f"[{paper[3]:.2f}]")


def test_all_four_tables_are_printed_and_repeat(bench, capsys):
    runs = []
    for _ in range(2):
        bench("paper_tables").main(["--sizes", "6", "--lengths", "200", "--replications", "1"])
        runs.append(rows(capsys))
    assert len(runs[0]) == 4
    assert runs[0] == runs[1]


def test_a_stopped_run_resumes_to_the_same_tables(bench, capsys, tmp_path, monkeypatch):
    tables = bench("paper_tables")
    store = tmp_path / "store.jsonl"
    options = [
        "--only",
        "known",
        "--estimators",
        "YW",
        "--sizes",
        "6",
        "--lengths",
        "200",
        "--replications",
        "3",
    ]
    tables.main(options)
    expected = rows(capsys)
    tables.main([*options, "--store", str(store)])
    store.write_text(store.read_text()[:-20])
    fits = []
    estimated = tables.estimated
    monkeypatch.setattr(tables, "estimated", lambda *arguments: fits.append(1) or estimated(*arguments))
    capsys.readouterr()
    tables.main([*options, "--store", str(store)])
    assert (rows(capsys), len(fits)) == (expected, 1)


def test_bic_is_right_in_the_papers_hardest_design(bench, capsys):
    options = "--only found --sizes 10 --lengths 200 --replications 5 --limits 4 --rules bic"
    bench("paper_tables").main(options.split())
    (row,) = rows(capsys)
    assert row["bic K=4 k_a"] == row["bic K=4 k_b"] == "1.00"


def test_intervals_for_the_lag_term_cover(bench):
    inference = bench("inference")
    designs = bench("designs")
    draws = [designs.banded(np.random.default_rng(seed), (10, 10), 1000) for seed in range(12)]
    shares = [
        inference.judged(inference.stmat.BandedAR().fit(draw.x), draw)["lag 1 covered, %"] for draw in draws
    ]
    assert 0.92 <= np.mean(shares) <= 0.97


def test_the_diagonal_errors_are_near_the_papers(bench, capsys):
    options = "--only diagonal --sizes 10 --lengths 500 --replications 16"
    bench("paper_tables").main(options.split())
    row = rows(capsys)[0]
    paper = bench("paper_figures").DIAGONAL[10, 500]
    assert_allclose([mean(row["YW lag 0"]), mean(row["YW lag 1"])], paper, rtol=0.2)
