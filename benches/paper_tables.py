"""Rerun the four simulation tables of Dou, He, Tiwari and Yao (2025), arXiv:2508.10291.

    python benches/paper_tables.py [--replications 200] [--sizes 10 20 30] [--lengths 200 500 ...]

Prints Markdown. A cell is our mean, its standard deviation in round brackets, and the paper's mean in square
ones. The defaults are the paper's and take hours.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, product

import designs
import numpy as np
import paper_figures
import stmat
import study
from tqdm import tqdm

TRUE_BANDS = (2, 2)
PAPER_LIMITS = (4, 6, 8)
TERMS = ("present", "lag")
TITLES = {
    "diagonal": "Errors of the diagonal model, with its weights read as two-sided and as lower triangular",
    "known": "Errors of the banded model at the true bandwidths",
    "found": "Shares of right bandwidths",
    "unknown": "Errors of the banded model at estimated bandwidths, K = 4",
}
METHODS = {"YW": "yule-walker", "NKP": "nkp", "QML": "qml"}

# A figure's table and column.
Place = tuple[str, str]


def diagonal_figures(rng: np.random.Generator, size: int, n: int) -> Iterator[tuple[Place, float]]:
    for reading in ("two-sided", "lower"):
        weights = designs.known_weights((size, size), two_sided=reading == "two-sided")
        draw, (alpha0, beta0, alpha1, beta1) = designs.diagonal(rng, weights, n)
        fit = stmat.DiagonalAR(*weights).fit(draw.x)
        present = np.outer(fit.alpha0, fit.beta0) - np.outer(alpha0, beta0)
        lag = np.outer(fit.alpha1, fit.beta1) - np.outer(alpha1, beta1)
        for term, error in zip(TERMS, (present, lag), strict=True):
            yield ("diagonal", f"{reading} {term}"), float(np.linalg.norm(error))


def banded_figures(
    rng: np.random.Generator, size: int, n: int, options: argparse.Namespace
) -> Iterator[tuple[Place, float]]:
    draw = designs.banded(rng, (size, size), n, TRUE_BANDS)

    @cache
    def chosen(rule: str, limit: int) -> tuple[int, int]:
        k_a, k_b = stmat.select_bandwidth(draw.x, limit, method=rule).bandwidth
        return k_a, k_b

    @cache
    def errors(name: str, bands: tuple[int, int]) -> dict[str, float]:
        fit = stmat.BandedAR(bands, method=METHODS[name]).fit(draw.x)
        return dict(zip(TERMS, draw.errors(fit), strict=True))

    if "known" in options.only:
        for name, term in product(METHODS, TERMS):
            yield ("known", f"{name} {term}"), errors(name, TRUE_BANDS)[term]
    if "found" in options.only:
        for rule, limit in [*product(["ratio"], options.limits), ("pooled-ratio", 4), ("bic", 4)]:
            for axis, side in enumerate(("k_a", "k_b")):
                yield ("found", f"{rule} K={limit} {side}"), chosen(rule, limit)[axis] == TRUE_BANDS[axis]
    if "unknown" in options.only:
        for (rule, name), term in product([("ratio", "YW"), ("ratio", "NKP"), ("bic", "YW")], TERMS):
            yield ("unknown", f"{rule} {name} {term}"), errors(name, chosen(rule, 4))[term]


def measure(size: int, n: int, options: argparse.Namespace) -> dict[Place, list[float]]:
    """Every figure of every replication at one size and length."""
    runs = []
    if "diagonal" in options.only:
        rngs = study.generators(options.seed, options.replications, "diagonal", size, n)
        runs += [diagonal_figures(rng, size, n) for rng in rngs]
    if set(options.only) - {"diagonal"}:
        rngs = study.generators(options.seed, options.replications, "banded", size, n)
        runs += [banded_figures(rng, size, n, options) for rng in rngs]
    figures = defaultdict(list)
    for place, value in chain(*runs):
        figures[place].append(value)
    return figures


def published(size: int, n: int) -> dict[Place, float]:
    if (size, n) not in paper_figures.DIAGONAL:
        return {}
    estimators = [f"{name} {term}" for term in TERMS for name in ("YW", "NKP")]
    places = [("diagonal", f"{reading} {term}") for reading in ("two-sided", "lower") for term in TERMS]
    places += [("known", column) for column in estimators]
    places += [("found", f"ratio K={limit} {side}") for limit in PAPER_LIMITS for side in ("k_a", "k_b")]
    places += [("unknown", f"ratio {column}") for column in estimators]
    banded = (paper_figures.KNOWN_BANDS, paper_figures.BANDS_FOUND, paper_figures.UNKNOWN_BANDS)
    tables = (paper_figures.DIAGONAL, paper_figures.DIAGONAL, *banded)
    return dict(zip(places, chain(*(table[size, n] for table in tables)), strict=True))


def cell(place: Place, values: Sequence[float], paper: Mapping[Place, float]) -> str:
    spread = "" if place[0] == "found" else f" ({np.std(values):.2f})"
    return f"{np.mean(values):.2f}{spread}" + (f" [{paper[place]:.2f}]" if place in paper else "")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__, TITLES, replications=200)
    parser.add_argument("--sizes", nargs="+", type=int, default=[10, 20, 30], help="p, which is also q")
    parser.add_argument("--lengths", nargs="+", type=int, default=[200, 500, 1000, 2000, 5000], help="n")
    parser.add_argument("--limits", nargs="+", type=int, default=PAPER_LIMITS, help="the ratio rule's K")
    options = parser.parse_args(arguments)
    study.expect_warnings()
    settings = tqdm(list(product(options.sizes, options.lengths)), disable=None, leave=False)
    results = {(size, n): measure(size, n, options) for size, n in settings}
    for table in options.only:
        places = [place for place in next(iter(results.values())) if place[0] == table]
        rows = (
            [*setting, *(cell(place, figures[place], published(*setting)) for place in places)]
            for setting, figures in results.items()
        )
        study.show(TITLES[table], ["p = q", "n", *(column for _, column in places)], rows)


if __name__ == "__main__":
    main()
