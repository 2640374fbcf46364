"""Solving with the derivative of the estimating equations, whose larger side is eliminated first."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats

Pair = tuple[Floats, Floats]

_RANK_TOLERANCE = 1e-9


class Own(Protocol):
    """Hold the part of the derivative within one side."""

    def dense(self) -> Floats: ...

    def solve(self, rhs: Floats) -> Floats: ...

    def unidentified(self) -> Bools: ...


@dataclass(frozen=True)
class Blocks:
    """Hold a block-diagonal matrix, ``(blocks, size, size)``."""

    values: Floats

    def dense(self) -> Floats:
        count = len(self.values)
        size = self.values.shape[1]
        native.ensure_room(5 * (count * size) ** 2)
        out = np.zeros((count, size, count, size))
        out[np.arange(count), :, np.arange(count)] = self.values
        return out.reshape(count * size, -1)

    def solve(self, rhs: Floats) -> Floats:
        return (self._inverse[0] @ rhs.reshape(*self.values.shape[:2], -1)).reshape(rhs.shape)

    def unidentified(self) -> Bools:
        null = self._inverse[1]
        return np.asarray(_moves(null, np.abs(null).max(axis=1, keepdims=True))).ravel()

    @cached_property
    def _inverse(self) -> Pair:
        return _pseudo_inverse(self.values, np.diagonal(self.values, axis1=1, axis2=2))


@dataclass(frozen=True)
class Kronecker:
    """Stand for ``kron(left, right)``."""

    left: Floats
    right: Floats

    def dense(self) -> Floats:
        native.ensure_room(5 * self.left.size * self.right.size)
        return np.asarray(np.kron(self.left, self.right), dtype=np.float64)

    def solve(self, rhs: Floats) -> Floats:
        left = _pseudo_inverse(self.left, np.diagonal(self.left))[0]
        right = _pseudo_inverse(self.right, np.diagonal(self.right))[0]
        half_solved = left @ rhs.reshape(len(left), -1)
        return (right @ half_solved.reshape(len(left), len(right), -1)).reshape(rhs.shape)

    def unidentified(self) -> Bools:
        return np.tile(Blocks(self.right[None]).unidentified(), len(self.left))


@dataclass(frozen=True)
class Solution:
    """Hold each side's solution, the directions that the data leave open, and the open entries."""

    values: Pair
    null: Pair
    unidentified: tuple[Bools, Bools]


def solve(own: tuple[Own, Own], cross: Floats, rhs: Pair) -> Solution:
    if len(rhs[0]) < len(rhs[1]):
        swapped = solve(own[::-1], cross.T, rhs[::-1])
        return Solution(swapped.values[::-1], swapped.null[::-1], swapped.unidentified[::-1])
    large = own[0]
    small = own[1].dense()
    pull = own[0].solve(cross)
    inverse, null = _pseudo_inverse(small - cross.T @ pull, np.diagonal(small))
    null = null[:, null.any(axis=0)]
    second = inverse @ (rhs[1] - pull.T @ rhs[0])
    flags = (large.unidentified(), np.zeros(len(small), dtype=bool))
    return Solution((large.solve(rhs[0]) - pull @ second, second), (-pull @ null, null), flags)


def open_entries(null: Pair, mapped: Pair) -> tuple[Bools, Bools]:
    """Mark the entries that still move along the ``null`` directions once those are ``mapped``."""
    sizes = np.abs(np.vstack(null)).max(axis=0)
    return _moves(mapped[0], sizes), _moves(mapped[1], sizes)


def _moves(directions: Floats, sizes: Floats) -> Bools:
    return np.asarray((np.abs(directions) > 1e-5 * sizes).any(axis=-1))


def _pseudo_inverse(matrix: Floats, diagonal: Floats) -> Pair:
    """Return the pseudo-inverse, and the null vectors among columns of zeros.

    Rank is judged at a unit ``diagonal``.
    """
    scales = np.where(diagonal > 1e-200, diagonal, 1.0)[..., None] ** -0.5
    values, vectors = np.linalg.eigh(scales * matrix * scales.mT)
    vectors = scales * vectors
    kept = np.abs(values[..., None, :]) > _RANK_TOLERANCE
    return (vectors * kept / np.where(kept, values[..., None, :], 1.0)) @ vectors.mT, vectors * ~kept
