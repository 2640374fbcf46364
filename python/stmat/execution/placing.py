"""An order's terms as the user gave them, checked and turned into a blotter, a change, or its next day.

The terms have the same names in Python, on a desk's lines, in a file of orders and in NautilusTrader.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats, Ints
from stmat._base.wording import some
from stmat.execution import arguments
from stmat.execution.algorithms import ALGORITHMS
from stmat.execution.algorithms.base import Algorithm, Curves, Placement
from stmat.execution.basket import Basket
from stmat.execution.blotter import Blotter
from stmat.execution.deadlines import Deadlines
from stmat.execution.following import FollowedDay
from stmat.execution.ledger import FILL_MODES, Ledger
from stmat.execution.legs import part_of
from stmat.execution.span import Span
from stmat.execution.terms import CAP_BASES, Terms, with_values

Given = Mapping[str, Any]

# The blotter's limits, each with its type or its choices.
LIMITS: dict[str, type | tuple[str, ...]] = {
    "cap": float,
    "cap_basis": CAP_BASES,
    "lot": float,
    "min_slice": float,
    "balance": float,
}
# For each algorithm, the terms that it takes beside its size and its times.
TERMS = {
    name: {**kind.parameters, **{limit: LIMITS[limit] for limit in kind.limits}}
    for name, kind in ALGORITHMS.items()
}
ALL_TERMS = tuple(dict.fromkeys(term for terms in TERMS.values() for term in terms))

# More lots than this in one order could not be counted exactly.
_MOST_LOTS = 1e15


def algorithm_of(given: Given) -> type[Algorithm]:
    """Return the algorithm that the terms name or imply, and refuse terms that it does not take."""
    implied = [name for name, kind in ALGORITHMS.items() if kind.implied_by in given]
    if len(implied) > 1:
        raise ValueError("an order takes one of pacing (VWAP), rate (POV) and urgency (shortfall).")
    name = checks.choice("algorithm", given.get("algorithm", [*implied, *ALGORITHMS][0]), tuple(ALGORITHMS))
    for term in ALL_TERMS:
        if given.get(term) is not None and term not in TERMS[name]:
            *others, last = (other for other in TERMS if term in TERMS[other])
            takers = f"{', '.join(others)} or {last}" if others else last
            raise ValueError(f"a {name} order takes no {term}; only a {takers} order has one.")
    kind = ALGORITHMS[name]
    if kind.implied_by is not None and given.get(kind.implied_by) is None:
        raise ValueError(f"{kind.implied_by} is missing, and a {name} order needs one.")
    return kind


def auction_of(kind: type[Algorithm], given: bool | None, day: FollowedDay) -> bool | None:
    """Return whether an order joins the auction, or None if its end decides."""
    return False if given is None and day.timetable.auction and not kind.joins_auction else given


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
        raise ValueError("size must be above 0, or below 0 for a sale, for at least one symbol.")
    basket = Basket(day.symbols, day.width, np.flatnonzero(sizes))
    sizes = basket.own(sizes)
    terms = replace(Terms.plain(np.abs(sizes), span.weights(day)), column=basket.columns, sign=np.sign(sizes))
    terms = replace(terms, **_limits(given, basket, terms.size))
    placement = _placement(kind, basket, day, now, span, deadlines)
    ledger = Ledger.blank(checks.choice("fills", fills, FILL_MODES), terms.weights.shape)
    return _started(kind.placed(given, placement), terms, ledger, day, now, span, deadlines)


def changed(
    blotter: Blotter, legs: slice, day: FollowedDay, given: Given, span: Span | None = None
) -> tuple[Algorithm, Terms]:
    """Return what `Blotter.change` takes for a change of these legs. ``span`` is their new one, if any."""
    if given.get("cap" if blotter.algorithm.participation is not None else "rate") is not None:
        raise ValueError("a POV order has a rate and no cap, and any other order has a cap and no rate.")
    terms = blotter.terms
    basket = Basket(day.symbols, day.width, terms.column[legs])
    new: dict[str, Any] = {"cap": with_values(terms.cap, legs, basket.fractions("cap", given.get("cap")))}
    if given.get("size") is not None:
        sizes = basket.sizes(given["size"], terms.size[legs] * terms.sign[legs])
        rule = "a buy stays above 0 and a sale below 0; to change sides, cancel it and place another order"
        arguments.refuse("size", sizes, sizes * terms.sign[legs] < 0, rule, basket.labels)
        new["size"] = with_values(terms.size, legs, np.abs(sizes))
    if span is not None:
        new["weights"] = terms.weights.copy()
        new["weights"][blotter.now :, legs] = span.weights(day)[blotter.now :, None]
        new["end"] = with_values(terms.end, legs, span.end_on(day))
        beyond = _beyond(part_of(blotter.algorithm, legs), basket.columns, day, span)
        new["beyond"] = with_values(terms.beyond, legs, beyond)
    return blotter.algorithm.changed(given, legs, basket), replace(terms, **new)


def legs_kept(blotter: Blotter, old: FollowedDay, new: FollowedDay) -> tuple[Ints, Ints]:
    """Return the legs whose symbols the new day has, and their columns there."""
    assert old.symbols is not None and new.symbols is not None
    columns = new.symbols.get_indexer(old.symbols[blotter.terms.column])
    legs = np.flatnonzero(columns >= 0)
    return legs, columns[legs]


def carried(
    blotter: Blotter, old: FollowedDay, new: FollowedDay, span: Span, deadlines: Deadlines
) -> Blotter:
    """Return a blotter with which an order goes on, on a new day that has the ``span``.

    Legs whose symbols that day lacks are left out, and a split restates the quantities.
    """
    legs, columns = legs_kept(blotter, old, new)
    blotter = part_of(blotter, legs)
    splits = np.ones(len(legs)) if new.splits is None else new.splits[columns]
    weights = np.repeat(span.weights(new)[:, None], len(legs), axis=1)
    terms = replace(blotter.terms, column=columns, size=blotter.terms.size * splits, weights=weights)
    now = new.now or 0
    basket = Basket(new.symbols, new.width, columns)
    algorithm = blotter.algorithm.carried(
        _placement(type(blotter.algorithm), basket, new, now, span, deadlines)
    )
    ledger = blotter.ledger.next_day(splits, blotter.prices)
    return _started(algorithm, terms, ledger, new, now, span, deadlines)


def _limits(given: Given, basket: Basket, sizes: Floats) -> dict[str, Any]:
    lot = basket.positive("lot", given.get("lot"))
    if (too_small := lot < sizes / _MOST_LOTS).any():
        arguments.refuse("lot", lot, too_small, "it is too small for the size", basket.labels)
    balance = np.nan if given.get("balance") is None else checks.non_negative("balance", given["balance"])
    if balance > 1:
        raise ValueError(
            f"balance is {balance}, but it is a share of the gross value (0.02 for 2%), at most 1."
        )
    return {
        "lot": lot,
        "cap": basket.fractions("cap", given.get("cap")),
        "cap_basis": checks.choice("cap_basis", given.get("cap_basis") or CAP_BASES[0], CAP_BASES),
        "min_slice": basket.positive("min_slice", given.get("min_slice")),
        "balance": np.full(len(sizes), balance),
    }


def _placement(
    kind: type[Algorithm], basket: Basket, day: FollowedDay, now: int, span: Span, deadlines: Deadlines
) -> Placement:
    today = day.curves(basket.columns, with_variance=kind.needs_variance)
    weights = span.weights(day)
    later, later_weights = _later_curves(basket.columns, day, span, with_variance=kind.needs_variance)
    return Placement(
        basket,
        day.date,
        deadlines.lengths,
        weights,
        Curves.joined([today, *later]),
        np.concatenate([weights[now:], *later_weights]),
    )


def _later_curves(
    columns: Ints, day: FollowedDay, span: Span, *, with_variance: bool
) -> tuple[list[Curves], list[Floats]]:
    """Return the curves and the weights of each of the order's later days."""
    if not span.continues(day):
        return [], []
    days = list(takewhile(lambda later: (later.date or 0) <= (span.last_date or 0), day.later_days()))
    whole_days = replace(span, start=0)
    curves = [later.curves(columns, with_variance=with_variance) for later in days]
    return curves, [whole_days.weights(later) for later in days]


def _beyond(algorithm: Algorithm, columns: Ints, day: FollowedDay, span: Span) -> Floats:
    curves, weights = _later_curves(columns, day, span, with_variance=algorithm.needs_variance)
    if not curves:
        return np.zeros(len(columns))
    return algorithm.later_days(Curves.joined(curves), np.concatenate(weights)[:, None])


def _started(
    algorithm: Algorithm,
    terms: Terms,
    ledger: Ledger,
    day: FollowedDay,
    now: int,
    span: Span,
    deadlines: Deadlines,
) -> Blotter:
    columns = terms.column
    end = np.full(len(columns), float(span.end_on(day)))
    terms = replace(terms, end=end, beyond=_beyond(algorithm, columns, day, span))
    volume = day.curves(columns, algorithm.forecast_target).volume
    market = day.volume_type.start(np.vstack([np.zeros((now, len(columns))), volume]))
    blotter = Blotter.start(algorithm, terms, deadlines, ledger, market, now)
    if terms.has_balance:
        blotter.prices = day.prices(columns)
        if (unpriced := np.isnan(blotter.prices[-1])).any():
            names = some(Basket(day.symbols, day.width, columns).labels[unpriced])
            raise ValueError(
                f"balance needs prices, and there is none for {names}; fit the model on bars with prices."
            )
    return blotter
