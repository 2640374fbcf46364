"""An order's terms as the user gave them, checked and turned into a blotter or into a change of one.

The terms have the same names in Python, on a desk's lines, in a file of orders and in NautilusTrader.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.execution import arguments
from stmat.execution.algorithms import ALGORITHMS
from stmat.execution.algorithms.base import Algorithm, Placement
from stmat.execution.basket import Basket
from stmat.execution.blotter import Blotter
from stmat.execution.deadlines import Deadlines
from stmat.execution.following import FollowedDay
from stmat.execution.ledger import FILL_MODES
from stmat.execution.span import Span
from stmat.execution.terms import Terms, with_values

Given = Mapping[str, Any]

# The terms that only some algorithms take, and the algorithms that take each.
TAKEN_BY: dict[str, list[str]] = {}
for _kind in ALGORITHMS.values():
    for _term in (*_kind.parameters, *_kind.limits):
        TAKEN_BY.setdefault(_term, []).append(_kind.name)

# More lots than this in one order could not be counted exactly.
_MOST_LOTS = 1e15


def algorithm_of(given: Given) -> type[Algorithm]:
    """Return the algorithm that the terms name or imply, and refuse terms that it does not take."""
    implied = [name for name, kind in ALGORITHMS.items() if kind.implied_by in given]
    if len(implied) > 1:
        raise ValueError("an order takes one of pacing (VWAP), rate (POV) and urgency (shortfall).")
    name = checks.choice("algorithm", given.get("algorithm", [*implied, *ALGORITHMS][0]), tuple(ALGORITHMS))
    for term, takers in TAKEN_BY.items():
        if given.get(term) is not None and name not in takers:
            raise ValueError(f"a {name} order takes no {term}; only a {' or '.join(takers)} order has one.")
    return ALGORITHMS[name]


def place(
    kind: type[Algorithm],
    given: Given,
    day: FollowedDay,
    now: int,
    span: Span,
    deadlines: Deadlines,
    fills: str,
) -> Blotter:
    """Return a blotter with one new order, which is placed before the bucket ``now``."""
    sizes = Basket(day.symbols, day.width, np.arange(day.width)).sizes(given["size"])
    if not sizes.any():
        raise ValueError("size must be above 0 for at least one symbol.")
    basket = Basket(day.symbols, day.width, np.flatnonzero(sizes))
    sizes = basket.own(sizes)
    lot = basket.positive("lot", given.get("lot"))
    arguments.refuse("lot", lot, lot < sizes / _MOST_LOTS, "it is too small for the size", basket.labels)
    weights = span.weights(day.closed)
    cap = basket.fractions("cap", given.get("cap"))
    terms = replace(Terms.plain(sizes, weights), column=basket.columns, cap=cap, lot=lot)
    curves = day.curves(basket.columns, with_variance=kind.needs_variance)
    algorithm = kind.placed(given, Placement(basket, curves, weights[now:]))
    if algorithm.forecast_target != "mean":
        curves = day.curves(basket.columns, algorithm.forecast_target)
    market = day.volume_type.start(np.vstack([np.zeros((now, len(sizes))), curves.volume]))
    return Blotter.start(algorithm, terms, deadlines, checks.choice("fills", fills, FILL_MODES), market, now)


def changed(
    blotter: Blotter, legs: slice, basket: Basket, given: Given, weights: Floats | None = None
) -> tuple[Algorithm, Terms]:
    """Return what `Blotter.change` takes for a change of these legs. ``weights`` are for the buckets left."""
    if given.get("cap" if blotter.algorithm.participation is not None else "rate") is not None:
        raise ValueError("a POV order has a rate and no cap, and any other order has a cap and no rate.")
    terms = blotter.terms
    new = {"cap": with_values(terms.cap, legs, basket.fractions("cap", given.get("cap")))}
    if given.get("size") is not None:
        new["size"] = with_values(terms.size, legs, basket.sizes(given["size"], terms.size[legs]))
    if weights is not None:
        new["weights"] = terms.weights.copy()
        new["weights"][blotter.now :, legs] = weights[:, None]
    return blotter.algorithm.changed(given, legs, basket), replace(terms, **new)  # type: ignore[arg-type]
