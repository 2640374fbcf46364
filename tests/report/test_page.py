import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import stmat

from tests.evaluation.forecasters import Mean

SYMBOLS = ["<script>alert(1)</script>", r"$\oops{$ & co", "贵州茅台\x07"]


class Page(HTMLParser):
    """The tags, the text, and each table as rows of (text, is marked best)."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.tables, self.cell = [], "", [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        self.cell = ("class", "best") in attributes if tag in ("td", "th") else None

    def handle_data(self, data):
        self.text += data
        if self.cell is not None:
            self.tables[-1][-1].append((data, self.cell))
        self.cell = None

    @property
    def pictures(self):
        sources = (attributes["src"] for tag, attributes in self.tags if tag == "img")
        return [ElementTree.fromstring(base64.b64decode(source.split(",")[1])) for source in sources]


@pytest.fixture(scope="module")
def result():
    market = stmat.simulate_market(days=40, symbols=3, buckets=13)
    panel = stmat.Panel(
        market.volume, market.price, days=market.days, buckets=market.buckets, symbols=SYMBOLS
    )
    return stmat.backtest(panel, {"<b>mine</b>": Mean(), "kalman": "kalman"}, window=25, test_days=15)


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.to_html(path, title="<i>Desk</i>")
    assert list(path.parent.iterdir()) == [path] and not plt.get_fignums()
    return Page(path.read_text("utf-8"))


def test_the_verdict_comes_first(result, page):
    errors = result.summary()["log_rmse"]
    lead = 1 - errors["kalman"] / errors["<b>mine</b>"]
    verdict = f"kalman wins: its forecast error (log RMSE) is {lead:.1%} below <b>mine</b>'s."
    marks = [verdict, "statistically significant", "\nPlots", "\nTables", "\nData quality", "\nSettings\n"]
    places = [page.text.index(mark) for mark in marks]
    assert places == sorted(places)


def test_the_page_is_self_contained_and_names_stay_text(page):
    assert not {"script", "link", "iframe", "b", "i"} & {tag for tag, _ in page.tags}
    links = [
        value for _, attributes in page.tags for name, value in attributes.items() if name in ("src", "href")
    ]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert all(name in page.text for name in (*SYMBOLS, "<i>Desk</i>"))
    words = {text.strip() for picture in page.pictures for text in picture.itertext()}
    assert {*SYMBOLS[:2], r"贵州茅台\x07", "its 90% band"} <= words


def test_tables_hold_the_results_with_the_best_marked(result, page):
    mape = result.volume_error().xs("day", level="period")["mape"]
    rows = page.tables[2][2:]
    for index, symbol in enumerate(SYMBOLS):
        (name, _), *winner = rows[2 * index]
        for (method, _), _, cell, *_ in (winner, rows[2 * index + 1]):
            assert cell == (f"{mape[name, method]:.1%}", mape[name, method] == mape[symbol].min())
    under = result.pov(by_symbol=False).xs(0.1, level="rate")["participation_under"]
    assert {row[0][0]: row[5] for row in page.tables[5][2:]} == {
        method: (f"{error:+.1%}", error == under.max()) for method, error in under.items()
    }


def test_a_bare_panel_has_a_report_without_vwap():
    page = Page(stmat.backtest(stmat.Panel(np.full((3, 1, 1), 5)), Mean(), window=1, test_days=2).to_html())
    assert "no prices" in page.text and "VWAP error" not in page.text and "VWAP tracking" not in page.text


def test_test_days_with_nothing_known_still_have_a_report():
    volume = np.full((3, 4, 2), np.nan)
    result = stmat.backtest(stmat.Panel(volume, volume), {"a": Mean(), "b": Mean()}, window=1, test_days=2)
    assert "No forecast could be scored" in result.to_html()


def test_a_whole_market_shows_its_most_traded_symbols_and_says_that_it_is_simulated():
    panel = stmat.simulate_market(days=4, symbols=230, buckets=4)
    page = Page(stmat.backtest(panel, Mean(), window=2, test_days=2).to_html())
    largest = panel.symbols[np.argsort(-panel.volume[2:].sum(axis=(0, 1)))[:200]]
    assert {row[0][0] for row in page.tables[2][2:]} == set(largest)
    assert "200 most traded of 230" in page.text and "simulated" in page.text.split("Plots")[0]
