"""Products with the Jacobian of ``A0 S0 B0' + A1 S1 B1' + ...`` in the free coefficients."""

from collections.abc import Iterator, Sequence

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Sources
from stmat.models.inference.equations.curvature import Pair
from stmat.models.inference.problem import Problem
from stmat.models.recursions.band import Band
from stmat.models.recursions.covariance import Precisions

_VALUES_PER_CHUNK = 2_000_000


def scores(problem: Problem, sources: Sources, residuals: Floats) -> Pair:
    """Return ``J_t' E_t`` for each side, a column per period."""
    sides = [np.empty((*layout.free.shape, len(residuals))) for layout in problem.layouts]
    for chunk, regressors in _regressors(problem, sources):
        by_row = residuals[chunk].transpose(1, 2, 0), residuals[chunk].transpose(2, 1, 0)
        for out, layout, own, errors in zip(
            sides, problem.layouts, regressors, map(np.ascontiguousarray, by_row), strict=True
        ):
            for slot, places in enumerate(zip(layout.terms.T, layout.columns.T, strict=True)):
                out[:, slot, chunk] = (
                    np.einsum("ijt,ijt->it", own[places], errors) * layout.free[:, slot, None]
                )
    return sides[0].reshape(-1, len(residuals)), sides[1].reshape(-1, len(residuals))


def summed_scores(problem: Problem, sources: Sources, targets: Sequence[Floats]) -> Pair:
    """Return the sum over the periods of ``J_t' E_t``, a column for each of several ``E``."""
    sums = [np.zeros((*layout.free.shape, len(targets))) for layout in problem.layouts]
    for chunk, *designs in _designs(problem, sources):
        stacked = np.stack([target[chunk] for target in targets])
        for total, design, axes in zip(sums, designs, ((2, 3, 1, 0), (3, 2, 1, 0)), strict=True):
            total += design.reshape(*total.shape[:2], -1) @ stacked.transpose(axes).reshape(
                len(total), -1, len(targets)
            )
    return sums[0].reshape(-1, len(targets)), sums[1].reshape(-1, len(targets))


def times(problem: Problem, sources: Sources, changes: Pair) -> Floats:
    """Return ``J_t`` times a change in each side's coefficients, for each period."""
    total = np.zeros(sources[0].shape)
    for term, source in enumerate(sources):
        a, b = problem.estimates.term(term)
        on_a = problem.layouts[0].band(term, changes[0])
        on_b = problem.layouts[1].band(term, changes[1])
        total += native.apply(on_a, b, source) + native.apply(a, on_b, source)
    return total


def at_one_frame(problem: Problem, sources: Sources) -> Pair:
    """Return each coefficient's regressor, as ``(own row, slot, other index)``."""
    first = next(_designs(problem, sources))
    return first[1][..., 0], first[2][..., 0]


def cross(problem: Problem, sources: Sources, weights: Precisions) -> Floats:
    """Return the part of ``J' W J`` between the two sides."""
    p, slots_a = problem.layouts[0].free.shape
    q, slots_b = problem.layouts[1].free.shape
    native.ensure_room(5 * p * slots_a * q * slots_b)
    by_cell = np.zeros((p, q, slots_a, slots_b))
    for _, a, b in _designs(problem, sources, weights):
        by_cell += _by_cell(a, b)
    return by_cell.transpose(0, 2, 1, 3).reshape(p * slots_a, -1)


def products(problem: Problem, sources: Sources, *, penalised: bool = True) -> tuple[Floats, Floats, Floats]:
    """Return ``J'J`` with the ridge's share: a block for each row of each side, and the cross part."""
    p, slots_a = problem.layouts[0].free.shape
    q, slots_b = problem.layouts[1].free.shape
    native.ensure_room(5 * (p * slots_a * q * slots_b + p * slots_a**2 + q * slots_b**2))
    own: list[Floats] = [np.zeros((p, slots_a, slots_a)), np.zeros((q, slots_b, slots_b))]
    by_cell = np.zeros((p, q, slots_a, slots_b))
    for _, a, b in _designs(problem, sources):
        for blocks, design in zip(own, (a, b), strict=True):
            wide = design.reshape(*blocks.shape[:2], -1)
            blocks += wide @ wide.mT
        by_cell += _by_cell(a, b)
    across = by_cell.transpose(0, 2, 1, 3).reshape(p * slots_a, -1)
    for term, penalty in enumerate(problem.penalties(sources) if problem.ridge and penalised else ()):
        values = [layout.values.ravel() * layout.of_term(term) for layout in problem.layouts]
        across += penalty * np.outer(*values)
        for blocks, layout, other in zip(own, problem.layouts, values[::-1], strict=True):
            chosen = layout.of_term(term).reshape(layout.free.shape)
            blocks += penalty * (other @ other) * chosen[:, None] * np.eye(layout.free.shape[1])
    return own[0], own[1], across


def _by_cell(a: Floats, b: Floats) -> Floats:
    return a.transpose(0, 2, 1, 3) @ b.transpose(2, 0, 3, 1)


def _designs(
    problem: Problem, sources: Sources, weights: Precisions | None = None
) -> Iterator[tuple[slice, Floats, Floats]]:
    """Yield each coefficient's regressor in chunks, as ``(own row, slot, other index, frame)``."""
    side_a = problem.layouts[0]
    side_b = problem.layouts[1]
    for chunk, (right, left) in _regressors(problem, sources):
        if weights is not None:
            right = weights[1] @ right
            left = weights[0] @ left
        a = right[side_a.terms, side_a.columns]
        b = left[side_b.terms, side_b.columns]
        a[~side_a.free] = 0
        b[~side_b.free] = 0
        yield chunk, a, b


def _regressors(problem: Problem, sources: Sources) -> Iterator[tuple[slice, Pair]]:
    """Yield ``S B'`` and ``(A S)'``, each as ``(term, row, column, frame)``, a few frames at a time."""
    p, q = problem.sample.shape
    side_a = problem.layouts[0]
    side_b = problem.layouts[1]
    step = max(_VALUES_PER_CHUNK // (p * q * max(side_a.free.shape[1], side_b.free.shape[1])), 8)
    for start in range(0, len(sources[0]), step):
        chunk = slice(start, start + step)
        right = [
            native.apply(Band.identity(p), b, x[chunk]) for b, x in zip(side_b.bands, sources, strict=True)
        ]
        left = [
            native.apply(a, Band.identity(q), x[chunk]) for a, x in zip(side_a.bands, sources, strict=True)
        ]
        yield (
            chunk,
            (np.stack(right).transpose(0, 2, 3, 1).copy(), np.stack(left).transpose(0, 3, 2, 1).copy()),
        )
