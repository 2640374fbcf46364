"""Rerun the four simulation tables of Dou, He, Tiwari and Yao (2025), arXiv:2508.10291.

    python benches/paper_tables.py [--store FILE] [--replications 200] [--sizes 10 20 30] [--lengths 200 ...]

Prints Markdown. A cell is our mean, its Monte Carlo error in round brackets, and the paper's mean in square
ones. The defaults are the paper's and take hours. With --store, a run takes up where the last one stopped.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import product

import designs
import numpy as np
import paper_figures
import stmat
import study
from designs import Shape
from stmat.models.estimation.fitting import estimated
from stmat.models.results.fit import Fit
from study import Figures
from tqdm import tqdm

TRUE_BANDS = (2, 2)
PAPER_LIMITS = (4, 6, 8)
TERMS = ("lag 0", "lag 1")
TITLES = {
    "diagonal": "Errors of the diagonal model",
    "known": "Errors of the banded model at the true bandwidths",
    "found": "Shares of right bandwidths",
    "unknown": "Errors of the banded model at estimated bandwidths, K = 4",
}
ESTIMATORS = {
    "YW": {"method": "yule-walker"},
    "NKP": {"method": "nkp"},
    "QML": {"method": "qml"},
    "IV": {"method": "iv", "max_iter": 100},
    "separable": {"method": "qml", "covariance": "separable"},
}
RATIO_RULES = ("max-ratio", "ratio")
RULES = (*RATIO_RULES, "pooled-ratio", "bic")
AFTER_RULE = [*product(RATIO_RULES, ("YW", "NKP")), ("bic", "YW"), ("bic", "IV"), ("bic", "separable")]

# A figure's table and column.
Place = tuple[str, str]


class Replication:
    """Hold one draw of coefficients for each design. A shorter series is the start of a longer one."""

    def __init__(self, store: study.Store, seed: int, index: int, size: int, longest: int) -> None:
        self._store = store
        self._seed = seed
        self._index = index
        self._shape = (size, size)
        self._longest = longest
        self._chosen: dict[tuple[int, str, int], Shape] = {}

    def figures(self, n: int, table: str, label: str, *arguments: object) -> Figures:
        key = (self._seed, self._index, self._shape[0], n, table, label)
        return self._store.get(key, partial(getattr(self, table), n, *arguments))

    def diagonal(self, n: int) -> Figures:
        draw, truth = self._diagonal
        fit = stmat.DiagonalAR(*designs.known_weights(self._shape)).fit(draw.x[:n])
        contemporaneous = np.outer(fit.alpha0, fit.beta0) - np.outer(*truth[:2])
        lag = np.outer(fit.alpha1, fit.beta1) - np.outer(*truth[2:])
        return dict(zip(TERMS, map(float, map(np.linalg.norm, (contemporaneous, lag))), strict=True))

    def known(self, n: int, estimator: str, bands: Shape = TRUE_BANDS) -> Figures:
        # As `fit`, less the Hausman test that follows separable QML, which would double the time.
        model = stmat.BandedAR(bands, **ESTIMATORS[estimator])
        errors = self._banded.errors(Fit(model, *estimated(model, model._sample(self._banded.x[:n], None))))
        return dict(zip(TERMS, errors, strict=True))

    def found(self, n: int, rule: str, limit: int) -> Figures:
        k_a, k_b = self._bands(n, rule, limit)
        return {"k_a": k_a == TRUE_BANDS[0], "k_b": k_b == TRUE_BANDS[1]}

    def unknown(self, n: int, rule: str, estimator: str) -> Figures:
        if (bands := self._bands(n, rule, 4)) == TRUE_BANDS:
            return self.figures(n, "known", estimator, estimator)
        return self.known(n, estimator, bands)

    def _bands(self, n: int, rule: str, limit: int) -> Shape:
        if (n, rule, limit) not in self._chosen:
            found = stmat.select_bandwidth(self._banded.x[:n], limit, method=rule)
            self._chosen[n, rule, limit] = found.bandwidth
        return self._chosen[n, rule, limit]

    def _generator(self, design: str) -> np.random.Generator:
        return study.generators(self._seed, self._index + 1, design, self._shape[0])[-1]

    @cached_property
    def _banded(self) -> designs.Draw:
        return designs.banded(self._generator("banded"), self._shape, self._longest, TRUE_BANDS)

    @cached_property
    def _diagonal(self) -> tuple[designs.Draw, list[designs.Floats]]:
        weights = designs.known_weights(self._shape)
        return designs.diagonal(self._generator("diagonal"), weights, self._longest)


def columns(options: argparse.Namespace) -> Iterator[tuple[str, str, tuple[object, ...]]]:
    """Yield each pair of columns: its table, its label, and the arguments of the method that measures it."""
    searches = product(options.rules, options.limits)
    every = {
        "diagonal": [("YW", ())],
        "known": [(name, (name,)) for name in options.estimators],
        "found": [(f"{rule} K={limit}", (rule, limit)) for rule, limit in searches],
        "unknown": [
            (f"{rule} {name}", (rule, name))
            for rule, name in AFTER_RULE
            if rule in options.rules and name in options.estimators
        ],
    }
    return ((table, label, arguments) for table in options.only for label, arguments in every[table])


def measure(options: argparse.Namespace) -> dict[tuple[int, int], dict[Place, list[float]]]:
    """Return every figure of every replication, by size and length."""
    store = study.Store(options.store)
    results = {setting: defaultdict(list) for setting in product(options.sizes, options.lengths)}
    for index, size in tqdm(list(product(range(options.replications), options.sizes)), disable=None):
        replication = Replication(store, options.seed, index, size, max(options.lengths))
        for n, (table, label, arguments) in product(options.lengths, columns(options)):
            for name, value in replication.figures(n, table, label, *arguments).items():
                results[size, n][table, f"{label} {name}"].append(value)
    return results


def published(size: int, n: int) -> dict[Place, float]:
    if (size, n) not in paper_figures.DIAGONAL:
        return {}
    estimators = [f"{name} {term}" for term in TERMS for name in ("YW", "NKP")]
    figures = dict(zip(product(["diagonal"], estimators[::2]), paper_figures.DIAGONAL[size, n], strict=True))
    figures.update(zip(product(["known"], estimators), paper_figures.KNOWN_BANDS[size, n], strict=True))
    for rule in RATIO_RULES:
        found = [("found", f"{rule} K={limit} {side}") for limit in PAPER_LIMITS for side in ("k_a", "k_b")]
        unknown = [("unknown", f"{rule} {column}") for column in estimators]
        figures.update(zip(found, paper_figures.BANDS_FOUND[size, n], strict=True))
        figures.update(zip(unknown, paper_figures.UNKNOWN_BANDS[size, n], strict=True))
    return figures


def cell(place: Place, values: Sequence[float], paper: Mapping[Place, float]) -> str:
    error = study.standard_error(values)
    spread = f" ({error:.{2 if error >= 0.005 else 3}f})" if error else ""
    return f"{np.mean(values):.2f}{spread}" + (f" [{paper[place]:.2f}]" if place in paper else "")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = study.parser(__doc__, TITLES, replications=200)
    parser.add_argument("--sizes", nargs="+", type=int, default=[10, 20, 30], help="p, which is also q")
    parser.add_argument("--lengths", nargs="+", type=int, default=[200, 500, 1000, 2000, 5000], help="n")
    parser.add_argument(
        "--limits", nargs="+", type=int, default=PAPER_LIMITS, help="K, the widest band tried"
    )
    parser.add_argument("--estimators", nargs="+", choices=list(ESTIMATORS), default=list(ESTIMATORS))
    parser.add_argument("--rules", nargs="+", choices=RULES, default=["max-ratio"])
    options = parser.parse_args(arguments)
    study.expect_warnings()
    results = measure(options)
    for table in options.only:
        places = [place for place in next(iter(results.values())) if place[0] == table]
        rows = (
            [*setting, *(cell(place, figures[place], published(*setting)) for place in places)]
            for setting, figures in results.items()
        )
        study.show(TITLES[table], ["p = q", "n", *(column for _, column in places)], rows)


if __name__ == "__main__":
    main()
