"""What each kind of day adds to log volume, bucket by bucket."""

from dataclasses import dataclass

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.market.agenda import Marks
from stmat.volume.evidence import Evidence, components, curves_from, waves
from stmat.volume.past import Past
from stmat.volume.starting_effects import starting_effects

# The scales of Student's t priors: on the whole day's effect, on its slow waves, and on single buckets. They
# pull an effect that could be noise to nothing, and leave a clear one almost whole.
_LEVEL, _WAVE, _BUCKET, _OPEN_OR_CLOSE = 0.03, 0.015, 0.01, 0.04
_DOUBT_OF_A_START = 0.25
# Single buckets are many, so one of them needs the most evidence.
_DEGREES, _BUCKET_DEGREES = 2, 4
_ROUNDS = 6
_FEWEST_DAYS = 10
_PRIOR_ROWS, _PRIOR_VARIANCE = 2, 0.05


@dataclass(frozen=True, eq=False)
class Effects:
    """``curves`` is (kinds, slots)."""

    kinds: tuple[str, ...]
    curves: Floats

    def add(self, marks: Marks, logs: Floats, sign: float = 1.0) -> None:
        """To one day's ``logs``, (slots, symbols)."""
        if rows := [self.kinds.index(kind) for kind in marks.market if kind in self.kinds]:
            logs += (sign * self.curves.take(rows, axis=0).sum(axis=0))[:, None]
        for kind, columns in marks.symbols.items():
            if kind in self.kinds:
                logs[:, columns] += sign * self.curves[self.kinds.index(kind), :, None]

    def summarised(self) -> "Effects":
        """With two slots: the first bucket's effect, and the day's mean."""
        return Effects(self.kinds, np.column_stack([self.curves[:, 0], self.curves.mean(axis=1)]))


def learnt_effects(past: Past) -> Effects:
    assert past.evidence is not None
    evidence, slots, auction = past.evidence, len(past.timetable), past.timetable.auction
    curves = starting_effects(past.timetable, past.dates[-1], evidence.recent) if past.dates else {}
    if evidence.kinds and evidence.rows[0] >= _FEWEST_DAYS:
        start = np.array([curves.get(kind, np.zeros(slots)) for kind in evidence.kinds])
        found = _most_probable(evidence, components(start.T, auction), _scales(slots, auction))
        curves |= dict(zip(evidence.kinds, curves_from(found, slots, auction).T, strict=True))
    return Effects(tuple(curves), np.reshape(list(curves.values()), (len(curves), slots)))


def _scales(slots: int, auction: bool) -> Floats:
    buckets = np.full(slots, _BUCKET)
    buckets[0] = buckets[-1 - auction :] = _OPEN_OR_CLOSE
    return np.concatenate([[_LEVEL], np.full(len(waves(slots, auction)) - 1, _WAVE), buckets])


def _most_probable(evidence: Evidence, start: Floats, scales: Floats) -> Floats:
    """For each component, ridge regressions on all kinds at once, reweighted from a loose one.

    The days' means and the symbols' departures from them count by the inverse of their own noise.
    """
    products, crossed = evidence.mark_products, evidence.cross_products.swapaxes(1, 2)
    unexplained, floor = crossed - start @ products, scales[:, None] ** 2 + (_DOUBT_OF_A_START * start) ** 2
    found, variances = start, np.ones(start.shape)
    degrees = np.where(scales == _BUCKET, _BUCKET_DEGREES, _DEGREES)[:, None]
    for _ in range(_ROUNDS):
        residual = evidence.squares - ((2 * crossed - found @ products) * found).sum(axis=2)
        trust = (evidence.rows[:, None] + _PRIOR_ROWS) / (residual.clip(0) + _PRIOR_ROWS * _PRIOR_VARIANCE)
        matrices = np.einsum("gc,gkl->ckl", trust, products)
        change = native.ridge_solve(matrices, 1 / variances, (trust[:, :, None] * unexplained).sum(axis=0))
        found, variances = start + change, (degrees * floor + change**2) / (degrees + 1)
    return found
