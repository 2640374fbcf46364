"""VWAP: keep pace with the market's share of the order's volume.

After the next bucket, the order has done

    tight       X (V + f) / (V + f + R)
    balanced    stay + k (aim - stay),    stay = D + L f / (f + R),    aim = X (V + f) / (V + f + R exp(a))

If the forecasts are perfect, both pacings trade the market's own shares.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.execution.algorithms.base import (
    Algorithm,
    Forecasts,
    Placement,
    Progress,
    Proposal,
    even_without_volume,
    in_proportion,
    share,
)

PACINGS = ("balanced", "tight")

# The gain is k = x / (1 + x), with x = 35 s^0.75 r^2, where s and r are f and R as shares of V + f + R. At
# midday a gap then halves in about 20 minutes. Later there is less time left in which a gap can do harm, so
# less is paid to close it. benches/constants.py derives these and the tilt's.
GAIN = 35.0
_GAIN_EXPONENT = 0.75
_REST_EXPONENT = 2.0
# The tilt is a = 0.45 sqrt(s) - 0.12 log(activity). Prices move most when the rest of the day turns out
# heavy, so it pays to lag the mean curve a little (Konishi 2002). A day that is already busy fades faster
# than its mean forecast says.
_TILT = 0.45
_ACTIVITY_TILT = 0.12
_LARGEST_ACTIVITY = 5.0
# A backlog adds at most this part of the usual pace to a slice, unless more is needed to finish.
_CATCH_UP = 0.75


@dataclass(frozen=True, eq=False)
class Vwap(Algorithm):
    """Only the backtest's picture of pacing varies the ``gain``."""

    name = "vwap"
    parameters: ClassVar = {"pacing": PACINGS}
    limits = ("cap", "cap_basis", "lot", "balance")

    pacing: str
    gain: float = GAIN

    @classmethod
    def placed(cls, given: Mapping[str, Any], placement: Placement) -> Self:
        return cls(checks.choice("pacing", given.get("pacing", PACINGS[0]), PACINGS))

    @property
    def corrects_rounding(self) -> bool:
        return self.pacing == "tight"

    def propose(self, market: Forecasts, progress: Progress) -> Proposal:
        reached = market.seen + market.next
        gap = np.maximum(progress.size * share(reached, reached + market.later) - progress.done, 0)
        wanted = gap if self.pacing == "tight" else self._balanced(market, progress)
        proposal = _limit_catch_up(wanted, gap, market, progress)
        return proposal._replace(quantity=even_without_volume(proposal.quantity, market, progress))

    def _balanced(self, market: Forecasts, progress: Progress) -> Floats:
        """Close a part of the gap, which costs far less impact and about the same tracking error."""
        reached = market.seen + market.next
        later = market.later
        step = share(market.next, reached + later)
        rest = share(later, reached + later)
        if market.activity is not None:
            activity = np.log(market.activity.clip(1 / _LARGEST_ACTIVITY, _LARGEST_ACTIVITY))
            later = later * np.exp(_TILT * np.sqrt(step) - _ACTIVITY_TILT * activity)
        stay = in_proportion(progress.size - progress.done, market)
        aim = progress.size * share(reached, reached + later) - progress.done
        odds = self.gain * step**_GAIN_EXPONENT * rest**_REST_EXPONENT
        return np.asarray(np.maximum(stay + odds / (1 + odds) * (aim - stay), 0))


def _limit_catch_up(wanted: Floats, gap: Floats, market: Forecasts, progress: Progress) -> Proposal:
    """Make up a backlog at a bounded pace. ``gap`` is the slice that would catch up at once."""
    pace = progress.size * share(market.next, market.seen + market.next + market.later)
    following = np.maximum(wanted - pace - progress.backlog, 0)
    if not progress.backlog.any():
        return Proposal(wanted, progress.backlog, following)
    behind = np.clip(gap - pace, 0, progress.backlog)
    carry_over = np.maximum(behind - np.maximum(_CATCH_UP * pace, in_proportion(behind, market)), 0)
    allowed = np.where(carry_over > 0, np.minimum(wanted, gap - carry_over), wanted)
    return Proposal(allowed, np.clip(gap - allowed, carry_over, behind), following)
