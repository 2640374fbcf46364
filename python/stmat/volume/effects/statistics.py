"""Sufficient statistics for the regression of log volume on calendar and event dummies.

With y the log volumes of a day and x its dummies, the regression is

    y - EWMA(y) = B (x - EWMA(x)) + noise

where each EWMA is over the days before. Subtracting it removes each symbol's curve and its drift, and leaves
B as it was. The sums of products are kept, so their size does not grow with the number of days. The core
adds each day to them, in ``volume/effects.rs``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.market.session_context import Dummies

_COSINES = 3


@lru_cache(maxsize=8)
def cosines(slots: int, auction: bool) -> Floats:
    """Return slow cosines with mean square 1, led by the constant, and 0 at the open and the close."""
    inner = slice(1, slots - 1 - auction) if slots > 5 else slice(0, slots)
    length = inner.stop - inner.start
    curves = np.zeros((1 + min(_COSINES, length // 4), slots))
    curves[:, inner] = np.cos(np.pi * np.outer(range(len(curves)), np.arange(length) + 0.5) / length)
    curves[1:] *= np.sqrt(2)
    return curves


def components(curves: Floats, auction: bool) -> Floats:
    """Split columns of slots into their coefficients on the cosines, and the residual in each slot."""
    basis = cosines(len(curves), auction)
    sizes = basis @ curves / basis[0].sum()
    return np.concatenate([sizes, curves - sizes[0] - basis[1:].T @ sizes[1:]])


def curves_from(parts: Floats, slots: int, auction: bool) -> Floats:
    basis = cosines(slots, auction)
    return np.asarray(parts[0] + basis[1:].T @ parts[1 : len(basis)] + parts[len(basis) :])


@dataclass(frozen=True, eq=False)
class EffectStatistics:
    """Each sum has two rows: one for each day's mean over symbols, and one for the departures from it.

    ``days`` counts each kind's days, or for a symbol's event its symbols' days. ``recent`` is (slots,
    symbols), and ``recent_dummies`` is (kinds, symbols).
    """

    kinds: tuple[str, ...]
    days: Floats
    recent: Floats
    recent_dummies: Floats
    rows: Floats
    dummy_products: Floats
    cross_products: Floats
    squares: Floats

    @classmethod
    def blank(cls, slots: int, symbols: int, auction: bool) -> Self:
        parts = slots + len(cosines(slots, auction))
        recent = np.full((slots, symbols), np.nan)
        shapes = (0, symbols), (2,), (2, 0, 0), (2, 0, parts), (2, parts)
        return cls((), np.zeros(0), recent, *map(np.zeros, shapes))

    def after(self, logs: Floats, dummies: Sequence[Dummies], auction: bool) -> Self:
        """Add days of log volumes, (days, slots, symbols), which are not finite where nothing traded."""
        sums = self._copy_with_kinds(dict.fromkeys(kind for day in dummies for kind in day.kinds))
        rows = {kind: row for row, kind in enumerate(sums.kinds)}
        design = np.zeros((len(dummies), *sums.recent_dummies.shape))
        of_market = np.zeros(design.shape[:2], dtype=bool)
        for day, own in enumerate(dummies):
            for kind in own.market:
                of_market[day, rows[kind]] = True
            for kind, columns in own.symbols.items():
                design[day, rows[kind], columns] = 1
        design[of_market] = 1
        counted = native.add_effect_days(sums, logs, design, cosines(logs.shape[1], auction))
        days = np.einsum("tkj,tj->tk", design, counted)
        return replace(sums, days=sums.days + np.where(of_market, days > 0, days).sum(axis=0))

    def with_symbol(self) -> Self:
        recent = np.pad(self.recent, ((0, 0), (0, 1)), constant_values=np.nan)
        dummies = np.column_stack([self.recent_dummies, self.recent_dummies.min(axis=1)])
        return replace(self, recent=recent, recent_dummies=dummies)

    def without_symbol(self, column: int) -> Self:
        recent, dummies = (np.delete(array, column, axis=1) for array in (self.recent, self.recent_dummies))
        return replace(self, recent=recent, recent_dummies=dummies)

    def _copy_with_kinds(self, kinds: Iterable[str]) -> Self:
        """Return a copy with these kinds. A new kind's dummy has been 0 so far."""
        new = tuple(kind for kind in kinds if kind not in self.kinds)

        def grown(array: Floats, *axes: int) -> Floats:
            out = np.zeros([size + len(new) * (axis in axes) for axis, size in enumerate(array.shape)])
            out[tuple(map(slice, array.shape))] = array
            return out

        return type(self)(
            kinds=self.kinds + new,
            days=grown(self.days, 0),
            recent=self.recent.copy(),
            recent_dummies=grown(self.recent_dummies, 0),
            rows=self.rows.copy(),
            dummy_products=grown(self.dummy_products, 1, 2),
            cross_products=grown(self.cross_products, 1),
            squares=self.squares.copy(),
        )
