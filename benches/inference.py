"""How far the intervals, tests and choices can be trusted, by simulation.

    python benches/inference.py [--store FILE] [--replications 100] [--only coverage robust ...]

Prints Markdown. A cell is a mean, with its Monte Carlo error in brackets. The designs are those of
docs/simulations.md. With --store, a run takes up where the last one stopped.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import designs
import numpy as np
import stmat
import study
from designs import INNOVATIONS, Draw, Shape
from stmat.exceptions import AssumptionWarning, WeakIdentificationWarning
from study import Figures

SHAPE = (10, 10)
WINDOW = (78, 5)
NORMAL_975 = 1.959964
MODELS = {
    "yule-walker": partial(stmat.BandedAR),
    "nkp": partial(stmat.BandedAR, method="nkp"),
    "qml": partial(stmat.BandedAR, method="qml", max_iter=200),
    "iv": partial(stmat.BandedAR, method="iv", max_iter=200),
    "separable": partial(stmat.BandedAR, method="qml", covariance="separable"),
    "causal yule-walker": partial(stmat.BandedAR, causal=True),
    "causal least-squares": partial(stmat.BandedAR, causal=True, method="least-squares"),
    "MAR least-squares": partial(stmat.MatrixAR),
    "MAR mle": partial(stmat.MatrixAR, "mle"),
    **{
        f"diagonal {method}": partial(stmat.DiagonalAR, *designs.known_weights(SHAPE), method=method)
        for method in ("yule-walker", "iv", "qml")
    },
}
Generator = np.random.Generator


def drawn(rng: Generator, kind: str, n: int, name: str, shape: Shape = SHAPE) -> Draw:
    """Draw from the model that the named estimator assumes."""
    if name.startswith("diagonal"):
        return designs.diagonal(rng, designs.known_weights(shape), n, kind)[0]
    contemporaneous = {"causal": "causal", "MAR": "absent"}.get(name.split()[0], "two-sided")
    return designs.driven(rng, kind, shape, n, contemporaneous=contemporaneous)


def judged(fit: Any, draw: Draw) -> Figures:
    """Return each term's error, and the share of its nonzero true entries inside their 95% intervals."""
    figures = {}
    for lag, term in enumerate(("lag 0", "lag 1")):
        if (free := draw.product(lag) != 0).any():
            error = designs.product(fit, lag) - draw.product(lag)
            inside = np.abs(error) <= NORMAL_975 * fit.kronecker_std_errors(lag)
            figures |= {f"{term} error": np.linalg.norm(error), f"{term} covered, %": inside[free].mean()}
    return figures


def coverage(rng: Generator, n: int, name: str) -> Figures:
    draw = drawn(rng, "white", n, name)
    return judged(MODELS[name]().fit(draw.x), draw)


def robust(rng: Generator, kind: str, n: int, name: str) -> Figures:
    draw = drawn(rng, kind, n, name)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = MODELS[name]().fit(draw.x)
        figures = judged(fit, draw)
    figures["warned, %"] = any(w.category in (AssumptionWarning, WeakIdentificationWarning) for w in caught)
    return figures | (
        {"Hausman rejects, %": fit.hausman().p_value < 0.05} if fit.model.method == "qml" else {}
    )


def whiteness(rng: Generator, shape: Shape, n: int, kind: str, name: str, second_lag: float) -> Figures:
    """Run the whiteness test. A second lag is left out of the fit: each cell's own, in the reduced form."""
    x = drawn(rng, kind, n, name, shape).x
    for t in range(2, n):
        x[t] += second_lag * x[t - 2]
    p_value = MODELS[name](tol=1e-3).fit(x).whiteness().p_value
    return {"rejected, %": p_value < 0.05, "not tested, %": np.isnan(p_value)}


def bandwidths(rng: Generator, kind: str, n: int) -> Figures:
    figures = {}
    for bands, contemporaneous in [((2, 2), "two-sided"), ((1, 3), "two-sided"), ((2, 2), "causal")]:
        x = designs.driven(rng, kind, SHAPE, n, bands, contemporaneous).x
        found = stmat.select_bandwidth(x, causal=contemporaneous == "causal").bandwidth
        figures[f"{bands} {contemporaneous}, %"] = found == bands
    return figures


def missing(rng: Generator, kind: str, name: str) -> Figures:
    draw = drawn(rng, kind, 1000, name)
    fit = MODELS[name](missing="impute").fit(np.where(rng.random(draw.x.shape) < 0.1, np.nan, draw.x))
    growth = np.divide(draw.errors(fit), draw.errors(MODELS[name]().fit(draw.x))) - 1
    covered = {column: value for column, value in judged(fit, draw).items() if "covered" in column}
    return {"lag 0 error grows, %": growth[0], "lag 1 error grows, %": growth[1]} | covered


def spatial_panel(rng: Generator, kind: str, n: int, name: str, shared: str) -> Figures:
    """Judge a diagonal model with a strong lag, and the total effect of a regressor that varies by cell."""
    weights = designs.neighbour_weights(SHAPE)
    z = rng.standard_normal((n, *SHAPE))
    draw = None
    while draw is None:
        scales = [[0.4], [0.4], [0.55], [0.55]] + 0.25 * rng.random((4, 1 if shared == "both" else SHAPE[0]))
        matrices = [own[:, None] * matrix for own, matrix in zip(scales, weights, strict=True)]
        draw = designs.dense_draw(rng, matrices, kind, n, z / 4)
    model = stmat.DiagonalAR(*weights, method=name, shared=None if shared == "none" else shared)
    fit = model.fit(draw.x, exog=z)
    effect = fit.effects().iloc[1]
    truth = np.linalg.inv(np.eye(z[0].size) - draw.product(0) - draw.product(1)).sum(axis=1).mean() / 4
    is_covered = abs(effect["total"] - truth) <= NORMAL_975 * effect["total_std_error"]
    return judged(fit, draw) | {"long-run effect covered, %": is_covered}


def granger(rng: Generator, kind: str, n: int, name: str) -> Figures:
    """Run three Granger tests.

    Row 4 enters no other row's equation, so its null is true. Row 1 enters those of its neighbours.
    """
    while True:
        truth = drawn(rng, "white", 1, name)
        keep = 1 - np.outer(np.arange(SHAPE[0]) != 4, np.arange(SHAPE[0]) == 4)
        if draw := designs.dense_draw(rng, [truth.a0 * keep, truth.b0, truth.a1 * keep, truth.b1], kind, n):
            break
    fit = MODELS[name]().fit(draw.x)
    tests = {"true, one row": (4, 5), "true, all rows": (4, None), "false, all rows": (1, None)}
    return {f"{title}, %": fit.granger(*rows).p_value < 0.05 for title, rows in tests.items()}


Study = tuple[str, Callable[..., Figures], list[str], list[tuple[Any, ...]]]
STUDIES: dict[str, Study] = {
    "coverage": (
        "White innovations",
        coverage,
        ["n", "model"],
        list(product((200, 1000), ("nkp", "causal least-squares", "MAR least-squares", "MAR mle"))),
    ),
    "robust": (
        "Real innovations",
        robust,
        ["innovations", "n", "method"],
        [
            *product(INNOVATIONS, [1000], ("yule-walker", "iv", "separable")),
            *product(INNOVATIONS[:3], [1000], ["qml"]),
            ("correlated 0.2", 1000, "yule-walker"),
        ],
    ),
    "diagonal": (
        "The diagonal model",
        robust,
        ["innovations", "n", "method"],
        list(product(INNOVATIONS, [1000], ("diagonal yule-walker", "diagonal iv", "diagonal qml"))),
    ),
    "panel": (
        "The diagonal model with a strong lag and a regressor",
        spatial_panel,
        ["innovations", "n", "method", "shared"],
        [
            *product(("white", "correlated"), [1000], ("iv", "qml"), ["none"]),
            ("common factor", 1000, "iv", "none"),
            *product(["correlated"], [1000], ("iv", "qml"), ["both"]),
        ],
    ),
    "granger": (
        "Granger tests that reject at 5%",
        granger,
        ["innovations", "n", "model"],
        list(product(["correlated"], (200, 1000), ("MAR least-squares", "separable", "iv"))),
    ),
    "short": (
        "Shorter series",
        robust,
        ["innovations", "n", "method"],
        [*product(INNOVATIONS, [200], ["iv"]), ("white", 500, "iv"), ("correlated", 200, "separable")],
    ),
    "whiteness": (
        "The whiteness test at 5%",
        whiteness,
        ["shape", "n", "innovations", "model", "second lag"],
        [
            *product([WINDOW], [60], ["white"], ("causal yule-walker", "causal least-squares"), [0]),
            (WINDOW, 60, "correlated", "causal yule-walker", 0),
            *product([SHAPE], [200], ("white", "correlated", "heavy tails"), ["yule-walker"], [0]),
            (SHAPE, 200, "white", "MAR least-squares", 0),
        ],
    ),
    "whiteness-long": (
        "The whiteness test at 5%, on longer series",
        whiteness,
        ["shape", "n", "innovations", "model", "second lag"],
        [(WINDOW, 250, "white", "causal yule-walker", 0), (SHAPE, 1000, "common factor", "yule-walker", 0)],
    ),
    "power": (
        "The whiteness test at 5%, with a second lag left out",
        whiteness,
        ["shape", "n", "innovations", "model", "second lag"],
        [(WINDOW, 60, "white", "causal least-squares", 0.15), (SHAPE, 200, "white", "yule-walker", 0.15)],
    ),
    "bic": (
        "Both bandwidths right by BIC",
        bandwidths,
        ["innovations", "n"],
        [*product(INNOVATIONS[:4], [1000]), *product(INNOVATIONS[:2], [200])],
    ),
    "missing": (
        "With 10% of the cells missing, n = 1000",
        missing,
        ["innovations", "method"],
        [("white", "yule-walker"), ("white", "qml"), ("common factor", "iv"), ("correlated", "separable")],
    ),
}


def cell(column: str, values: Sequence[float]) -> str:
    """Format one figure. Errors are medians, since an estimator whose assumption fails can run far away."""
    if not values:
        return ""
    if column.endswith("error"):
        return f"{np.median(values):.2f}"
    return f"{100 * np.mean(values):.1f} ({100 * study.standard_error(values):.1f})"


def measured(
    options: Any, measure: Callable[..., Figures], settings: list[tuple[Any, ...]]
) -> Iterator[list[Figures]]:
    store = study.Store(options.store)
    for setting in settings:
        # Estimators that share a design see the same series.
        design = [part for part in setting if part not in MODELS]
        yield [
            store.get((options.seed, index, measure.__name__, *setting), partial(measure, rng, *setting))
            for index, rng in enumerate(study.generators(options.seed, options.replications, *design))
        ]


def main(arguments: Sequence[str] | None = None) -> None:
    options = study.parser(__doc__, STUDIES, replications=100).parse_args(arguments)
    study.expect_warnings()
    for title, measure, header, settings in map(STUDIES.__getitem__, options.only):
        results = list(measured(options, measure, settings))
        columns = list(dict.fromkeys(column for runs in results for column in runs[0]))
        rows = (
            [*setting, *(cell(name, [run[name] for run in runs if name in run]) for name in columns)]
            for setting, runs in zip(settings, results, strict=True)
        )
        study.show(title, [*header, *columns], rows)


if __name__ == "__main__":
    main()
