"""Runs the Python blocks of the README and the manual, beside a file of simulated bars."""

import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import stmat

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def bars():
    market = stmat.simulate_market(days=130, symbols=4, buckets=13)
    stamps = [f"{day:%Y-%m-%d} {bucket}" for day in market.days for bucket in market.buckets]
    columns = {"timestamp": np.repeat(stamps, 4), "symbol": np.tile(market.symbols, len(stamps))}
    return pd.DataFrame(columns | {"close": market.price.ravel(), "volume": market.volume.ravel()}).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
# One page shows a bad print, and the simulated market trades on New York's holidays.
@pytest.mark.filterwarnings("ignore:In bucket 11.30, volume is far", "ignore:The calendar XNYS lacks")
def test_the_code_runs(page, bars, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    Path("bars.csv").write_text(bars)
    names = {"__name__": "__main__"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), names)
    plt.close("all")
    assert "stmat" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text("utf-8")
    assert [name for name in stmat.__all__ if not re.search(rf"`(stmat\.)?{name}\b", text)] == []


def test_code_fits_the_sites_width():
    code = re.compile(r"^```(?:python|py|sh|json|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
    lines = [
        line
        for page in PAGES
        for block in code.findall(page.read_text("utf-8"))
        for line in block.split("\n")
    ]
    for path in Path(stmat.__file__).parent.rglob("*.py"):
        lines += re.findall(r"^ *((?:>>>|\.\.\.) .*)", path.read_text("utf-8"), re.MULTILINE)
    assert [line for line in lines if len(line) > 85] == []
