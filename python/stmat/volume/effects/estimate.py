"""What each kind of day adds to log volume, bucket by bucket.

An effect is split into a level, slow cosines and single buckets. Each part has a Student's t prior, centred
on 0 or on a value from `priors`. The estimate is the posterior mode, by iteratively reweighted ridge
regressions.
"""

from dataclasses import dataclass

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.market.session_context import Dummies
from stmat.volume.effects.priors import prior_effects
from stmat.volume.effects.statistics import EffectStatistics, components, cosines, curves_from
from stmat.volume.statistics import SufficientStatistics

# The scales of the priors: on the whole day's effect, on its cosines, and on single buckets. Their heavy
# tails pull an effect that could be noise to nothing, and leave a clear one almost whole.
_LEVEL = 0.03
_COSINE = 0.015
_BUCKET = 0.01
_OPEN_OR_CLOSE = 0.04
_PRIOR_MEAN_ERROR = 0.25
# Single buckets are many, so one of them needs the most evidence.
_DEGREES = 2
_BUCKET_DEGREES = 4
_ROUNDS = 6
_FEWEST_DAYS = 10
_PRIOR_ROWS = 2
_PRIOR_VARIANCE = 0.05


@dataclass(frozen=True, eq=False)
class Effects:
    """``curves`` is (kinds, slots)."""

    kinds: tuple[str, ...]
    curves: Floats

    def add(self, dummies: Dummies, logs: Floats, sign: float = 1.0) -> None:
        """Add the effects to one day's ``logs``, (slots, symbols)."""
        if rows := [self.kinds.index(kind) for kind in dummies.market if kind in self.kinds]:
            logs += (sign * self.curves.take(rows, axis=0).sum(axis=0))[:, None]
        for kind, columns in dummies.symbols.items():
            if kind in self.kinds:
                logs[:, columns] += sign * self.curves[self.kinds.index(kind), :, None]

    def summarised(self) -> "Effects":
        """Return the effects in two slots: that of the first bucket, and the day's mean."""
        return Effects(self.kinds, np.column_stack([self.curves[:, 0], self.curves.mean(axis=1)]))


def estimate_effects(statistics: SufficientStatistics) -> Effects:
    assert statistics.effects is not None
    sums = statistics.effects
    slots = len(statistics.timetable)
    auction = statistics.timetable.auction
    curves = (
        prior_effects(statistics.timetable, statistics.dates[-1], sums.recent) if statistics.dates else {}
    )
    if sums.kinds and sums.rows[0] >= _FEWEST_DAYS:
        start = np.array([curves.get(kind, np.zeros(slots)) for kind in sums.kinds])
        found = _most_probable(sums, components(start.T, auction), _scales(slots, auction))
        curves |= dict(zip(sums.kinds, curves_from(found, slots, auction).T, strict=True))
    return Effects(tuple(curves), np.reshape(list(curves.values()), (len(curves), slots)))


def _scales(slots: int, auction: bool) -> Floats:
    buckets = np.full(slots, _BUCKET)
    buckets[0] = buckets[-1 - auction :] = _OPEN_OR_CLOSE
    return np.concatenate([[_LEVEL], np.full(len(cosines(slots, auction)) - 1, _COSINE), buckets])


def _most_probable(sums: EffectStatistics, start: Floats, scales: Floats) -> Floats:
    """Fit each component by ridge regressions on all kinds at once, reweighted from a loose one.

    The days' means and the symbols' departures from them count by the inverse of their own noise.
    """
    products = sums.dummy_products
    crossed = sums.cross_products.swapaxes(1, 2)
    unexplained = crossed - start @ products
    floor = scales[:, None] ** 2 + (_PRIOR_MEAN_ERROR * start) ** 2
    found = start
    variances = np.ones(start.shape)
    degrees = np.where(scales == _BUCKET, _BUCKET_DEGREES, _DEGREES)[:, None]
    for _ in range(_ROUNDS):
        residual = sums.squares - ((2 * crossed - found @ products) * found).sum(axis=2)
        precision = (sums.rows[:, None] + _PRIOR_ROWS) / (residual.clip(0) + _PRIOR_ROWS * _PRIOR_VARIANCE)
        matrices = np.einsum("gc,gkl->ckl", precision, products)
        change = native.ridge_solve(
            matrices, 1 / variances, (precision[:, :, None] * unexplained).sum(axis=0)
        )
        found = start + change
        variances = (degrees * floor + change**2) / (degrees + 1)
    return found
