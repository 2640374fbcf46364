"""The saved keys of orders, as docs/saved-format.md describes them.

Each table maps a saved key to the attribute that it holds. An algorithm's keys are its fields.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stmat._base.archive import Archive, by_attribute, by_key, in_folder, same_names
from stmat.execution.algorithms import ALGORITHMS
from stmat.execution.blotter import Blotter
from stmat.execution.cleaned_volume import CleanedVolume, ScreenedVolume
from stmat.execution.deadlines import Deadlines
from stmat.execution.ledger import Ledger
from stmat.execution.legs import field_values
from stmat.execution.limits import Carry
from stmat.execution.older import version_3
from stmat.execution.span import Span
from stmat.execution.terms import Terms

_SPAN = same_names("start", "end", "auction", "last_date", "partial")
_TERMS = same_names("order", "column", "size", "sign", "weights", "end", "beyond")
_TERMS |= same_names("cap", "lot", "min_slice", "balance")
_SHARED_TERMS = same_names("cap_basis", "carries_cap")
_LEDGER = same_names("sent", "working", "filled", "knowledge", "committed")
_LEDGER |= same_names("earlier_sent", "earlier_working", "earlier_filled", "earlier_value")
_BLOTTER = same_names(
    "planned", "auction_planned", "following", "counts_from", "done_before_change", "explained"
)
_CARRY = same_names("backlog", "rounding", "cap_credit")
_MARKET = same_names("volume", "expected", "counted", "held")
_SCREENED = _MARKET | same_names("curve", "level")


def blotter_archive(blotter: Blotter) -> Archive:
    """Return a blotter's values and arrays. They do not change with it."""
    blotter.settle_changes()
    screens = isinstance(blotter.market, ScreenedVolume)
    fields = field_values(blotter.algorithm)
    by_leg = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    values = by_key(_SHARED_TERMS, blotter.terms) | {
        "algorithm": blotter.algorithm.name,
        "parameters": {name: value for name, value in fields.items() if name not in by_leg},
        "fills": blotter.ledger.mode,
        "now": blotter.now,
        "auction_due": blotter.deadlines.auction_due,
        "screens": screens,
    }
    arrays = by_key(_TERMS, blotter.terms) | by_key(_LEDGER, blotter.ledger) | by_key(_BLOTTER, blotter)
    arrays |= by_key(_SCREENED if screens else _MARKET, blotter.market)
    arrays |= {} if blotter.prices is None else {"prices": blotter.prices}
    arrays |= in_folder("algorithm", by_leg)
    arrays |= in_folder("carried", by_key(_CARRY, blotter.carried))
    arrays |= in_folder("carried_next", by_key(_CARRY, blotter.carried_next))
    return Archive("blotter", values, {key: array.copy() for key, array in arrays.items()})


def blotter_from(saved: Archive, deadlines: Deadlines) -> Blotter:
    """Restore a blotter, on the day with these deadlines."""
    if saved.version <= 3:
        saved = version_3.upgraded(saved)
    saved = replace(saved, arrays={key: np.array(array) for key, array in saved.arrays.items()})
    values = saved.values
    arrays = saved.arrays
    legs = len(arrays["column"])
    if any(array.shape not in ((legs,), (len(deadlines.starts), legs)) for array in arrays.values()):
        raise ValueError("an order and its day differ in shape")
    if values["screens"]:
        market: CleanedVolume = ScreenedVolume(**by_attribute(_SCREENED, arrays))
    else:
        market = CleanedVolume(**by_attribute(_MARKET, arrays))
    return Blotter(
        ALGORITHMS[values["algorithm"]](**values["parameters"], **saved.folder("algorithm")),
        Terms(**by_attribute(_TERMS, arrays), **by_attribute(_SHARED_TERMS, values)),
        replace(deadlines, auction_due=values["auction_due"]),
        Ledger(values["fills"], **by_attribute(_LEDGER, arrays)),
        market,
        values["now"],
        carried=Carry(**by_attribute(_CARRY, saved.folder("carried"))),
        carried_next=Carry(**by_attribute(_CARRY, saved.folder("carried_next"))),
        prices=arrays.get("prices"),
        **by_attribute(_BLOTTER, arrays),
    )


def saved_span(span: Span) -> dict[str, Any]:
    return by_key(_SPAN, span)


def span_from(saved: Mapping[str, Any]) -> Span:
    return Span(**by_attribute(_SPAN, {"last_date": None, "partial": False, **saved}))
