"""How far the intervals, tests and bandwidths can be trusted, by simulation.

    python benches/inference.py [--replications 100] [--only coverage jackknife qml bic whiteness time]

Prints Markdown. The design is the paper's at 10 x 10 unless a row says otherwise. "Correlated r" innovations
are an AR(1) along both axes; "unequal s" ones have standard deviations from 1 / s to s down the rows.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import designs
import numpy as np
import stmat
import study
from designs import Draw, Floats

SHAPE = (10, 10)
NORMAL_975 = 1.959964
NOISE: dict[str, dict[str, Any]] = {"white": {}}
for spread in (1.25, 2):
    NOISE[f"unequal {spread}"] = {"row_covariance": np.diag(np.geomspace(1 / spread, spread, SHAPE[0]) ** 2)}
for rho in (0.2, 0.5):
    NOISE[f"correlated {rho}"] = {
        "row_covariance": designs.correlation(SHAPE[0], rho),
        "column_covariance": designs.correlation(SHAPE[1], rho),
    }

Generators = Callable[..., list[np.random.Generator]]
Average = Callable[[Floats], Any]
Rows = Iterator[Sequence[object]]


def scored(estimate: Floats, error: Floats, truth: Floats) -> tuple[float, float]:
    """The Frobenius error, and the share of the nonzero true entries inside their 95% intervals."""
    inside = (np.abs(estimate - truth) <= NORMAL_975 * error)[truth != 0]
    return float(np.linalg.norm(estimate - truth)), float(inside.mean()) if inside.size else np.nan


def judged(model: Any, draws: Sequence[Draw], average: Average = np.mean) -> list[str]:
    """Error and coverage of the present term, then of the lag term."""
    scores = []
    for draw in draws:
        fit = model.fit(draw.x)
        scores.append(
            [
                scored(designs.product(fit, lag), fit.kronecker_std_errors(lag), draw.product(lag))
                for lag in (0, 1)
            ]
        )
    return formatted(scores, average)


def formatted(scores: Sequence[Sequence[tuple[float, float]]], average: Average = np.mean) -> list[str]:
    cells = []
    for errors, shares in np.transpose(scores, (1, 2, 0)):
        cells += ["", ""] if np.isnan(shares).all() else [f"{average(errors):.2f}", f"{shares.mean():.1%}"]
    return cells


def coverage(generators: Generators) -> Rows:
    weights = designs.known_weights(SHAPE)
    for n in (200, 1000, 5000):
        draws = [designs.banded(rng, SHAPE, n) for rng in generators("white", n)]
        for method in ("yule-walker", "nkp", "qml"):
            yield n, f"banded, {method}", *judged(stmat.BandedAR(method=method), draws)
        draws = [designs.diagonal(rng, weights, n)[0] for rng in generators("diagonal", n)]
        yield n, "diagonal, yule-walker", *judged(stmat.DiagonalAR(*weights), draws)
        draws = [designs.banded(rng, SHAPE, n, present="causal") for rng in generators("causal", n)]
        yield n, "causal, least-squares", *judged(stmat.BandedAR(causal=True, method="least-squares"), draws)
        draws = [designs.banded(rng, SHAPE, n, present="absent") for rng in generators("mar", n)]
        for method in ("least-squares", "mle"):
            yield n, f"MAR, {method}", *judged(stmat.MatrixAR(method), draws)


def jackknife(generators: Generators) -> Rows:
    """Twice the estimate less the mean of its two halves', with the plain estimate's standard errors."""
    for n in (200, 1000, 5000):
        scores = []
        for rng in generators("white", n):
            draw = designs.banded(rng, SHAPE, n)
            fit, *halves = (stmat.BandedAR().fit(x) for x in (draw.x, *np.array_split(draw.x, 2)))
            plain, first, second = (designs.product(each, 0) for each in (fit, *halves))
            estimates = (plain, 2 * plain - (first + second) / 2)
            scores.append([scored(each, fit.kronecker_std_errors(0), draw.product(0)) for each in estimates])
        yield n, *formatted(scores)


def qml(generators: Generators) -> Rows:
    """Errors are medians here, since QML can run far away."""
    for noise in list(NOISE)[1:]:
        draws = [designs.banded(rng, SHAPE, 1000, **NOISE[noise]) for rng in generators(noise, 1000)]
        for method in ("yule-walker", "qml"):
            yield noise, method, *judged(stmat.BandedAR(method=method, max_iter=200), draws, np.median)


def bic(generators: Generators) -> Rows:
    settings = [("white", 200), ("unequal 2", 1000), ("correlated 0.5", 200), ("correlated 0.5", 1000)]
    for noise, n in settings:
        shares = []
        for bands, present in [((2, 2), "two-sided"), ((1, 3), "two-sided"), ((2, 2), "causal")]:
            draws = (
                designs.banded(rng, SHAPE, n, bands, present=present, **NOISE[noise])
                for rng in generators(noise, n)
            )
            right = [
                stmat.select_bandwidth(draw.x, causal=present == "causal").bandwidth == bands
                for draw in draws
            ]
            shares.append(f"{np.mean(right):.0%}")
        yield noise, n, *shares


def whiteness(generators: Generators) -> Rows:
    for (shape, n), method in product(
        [(SHAPE, 1000), (SHAPE, 200), ((78, 5), 60)], ("yule-walker", "least-squares")
    ):
        present = "causal" if method == "least-squares" else "two-sided"
        model = stmat.BandedAR(causal=present == "causal", method=method, tol=1e-4)
        draws = (designs.banded(rng, shape, n, present=present) for rng in generators(shape, n))
        rejected = [model.fit(draw.x).whiteness().p_value < 0.05 for draw in draws]
        yield "{} x {}".format(*shape), n, f"{present}, {method}", f"{np.mean(rejected):.0%}"


def timing(generators: Generators) -> Rows:
    x = designs.banded(generators("time")[0], (78, 5), 60, present="causal").x
    models: list[Any] = [
        *(
            stmat.BandedAR((4, 2), causal=True, method=name)
            for name in ("yule-walker", "least-squares", "nkp")
        ),
        *(stmat.BandedAR((4, 2), method=name) for name in ("yule-walker", "qml")),
        stmat.DiagonalAR(*designs.known_weights((78, 5))),
        stmat.MatrixAR(),
        stmat.MatrixAR("mle", bandwidth=(4, 2)),
    ]
    for model in models:
        seconds = []
        for _ in range(3):
            start, fit, middle = time.process_time(), model.fit(x), time.process_time()
            _ = fit.std_errors.a1
            seconds.append((middle - start, time.process_time() - middle))
        fitting, errors = np.min(seconds, axis=0)
        yield f"`{model}`", f"{1e3 * fitting:.1f}", f"{1e3 * errors:.1f}", f"{errors / fitting:.1f}"


SCORES = ["present error", "covered", "lag error", "covered"]
STUDIES: dict[str, tuple[Callable[[Generators], Rows], str, list[str]]] = {
    "coverage": (coverage, "Coverage of 95% intervals", ["n", "model", *SCORES]),
    "jackknife": (
        jackknife,
        "The present term by Yule-Walker",
        ["n", "error", "covered", "jackknife error", "covered"],
    ),
    "qml": (qml, "QML when its assumption fails, n = 1000", ["innovations", "method", *SCORES]),
    "bic": (bic, "Both bandwidths right by BIC", ["innovations", "n", "(2, 2)", "(1, 3)", "(2, 2), causal"]),
    "whiteness": (whiteness, "Right models rejected at 5%", ["shape", "n", "model", "rejected"]),
    "time": (
        timing,
        "CPU time on 60 simulated matrices of 78 x 5",
        ["model", "fit, ms", "errors, ms", "in fits"],
    ),
}


def main(arguments: Sequence[str] | None = None) -> None:
    options = study.parser(__doc__, STUDIES, replications=100).parse_args(arguments)
    study.expect_warnings()
    for name in options.only:
        rows, title, header = STUDIES[name]
        study.show(title, header, rows(partial(study.generators, options.seed, options.replications)))


if __name__ == "__main__":
    main()
