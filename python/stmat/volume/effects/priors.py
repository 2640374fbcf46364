"""Effects measured on real bars, on which the priors for a market's own effects are centred.

``benches/starting_effects.py`` makes the file. It holds each market's effects as they could have been
measured at several dates, so that no forecast uses one that was learnt from its own or later days.
"""

import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from stmat._base.typing import Floats
from stmat.market.clock import MINUTE, date_text
from stmat.market.exchange import listed_code_of
from stmat.market.timetable import Timetable

# Without an auction in it, the last bucket trades at most about this many times the one before.
_CLOSING_RUSH = 2.5
# A bucket twice as wide dilutes an effect at the open or the close by less than half.
_DILUTION = 0.6
_FEWEST_BUCKETS = 5


def prior_effects(timetable: Timetable, last_day: int, recent: Floats) -> dict[str, Floats]:
    """Return each kind's curve over the slots. ``recent`` is the latest log volume, (slots, symbols)."""
    measured = [
        one
        for one in _shipped().get(listed_code_of(timetable.calendar), ())
        if one["through"] <= date_text(last_day)
    ]
    if not measured or not timetable.width or len(timetable) < _FEWEST_BUCKETS:
        return {}
    share = min(measured[-1]["minutes"] * MINUTE / timetable.width, 1) ** _DILUTION
    joined = 0.0 if timetable.auction else _auction_share(recent)
    return {kind: _curve(parts, timetable, share, joined) for kind, parts in measured[-1]["effects"].items()}


@cache
def _shipped() -> Any:
    return json.loads(resources.files("stmat.volume.effects").joinpath("priors.json").read_text("utf-8"))


def _auction_share(recent: Floats) -> float:
    """Judge how much of the last bucket is an auction, by how far it stands out from the one before."""
    rises = recent[-1] - recent[-2]
    rises = rises[~np.isnan(rises)]
    return (
        1 - _CLOSING_RUSH * float(np.exp(-max(np.median(rises), np.log(_CLOSING_RUSH))))
        if len(rises)
        else 0.0
    )


def _curve(parts: dict[str, Any], timetable: Timetable, share: float, joined: float) -> Floats:
    middle = parts["middle"]
    inner = len(timetable) - timetable.auction - 2
    between = np.interp(
        (np.arange(inner) + 0.5) / inner, (np.arange(len(middle)) + 0.5) / len(middle), middle
    )
    first = _mixed(parts["first"], middle[0], share)
    last = _mixed(parts["last"], middle[-1], share)
    auction = parts.get("auction", parts["last"])
    close = [last, auction] if timetable.auction else [_mixed(auction, last, joined)]
    return np.concatenate([[first], between, close])


def _mixed(part: float, rest: float, share: float) -> float:
    return float(np.log(share * np.exp(part) + (1 - share) * np.exp(rest)))
