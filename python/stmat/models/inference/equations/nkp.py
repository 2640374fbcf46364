"""The influence on the nearest Kronecker product: each cell's own regression, projected to rank one."""

import numpy as np

from stmat.models.inference.equations.curvature import Blocks, Solution
from stmat.models.inference.problem import Problem


def influence(problem: Problem) -> Solution:
    side_a = problem.layouts[0]
    side_b = problem.layouts[1]
    frames = problem.frames()
    penalties = problem.penalties(frames)
    count = len(problem.residuals)
    design = np.stack(frames).transpose(0, 2, 3, 1).copy()
    instruments = np.stack(problem.instruments()).transpose(0, 2, 3, 1).copy()
    squares_b = np.array([np.square(band.diagonals).sum() or 1.0 for band in side_b.bands])
    on_a = np.zeros((*side_a.free.shape, count))
    on_b = np.zeros((*side_b.free.shape, count))
    open_a = np.zeros_like(side_a.free)
    open_b = np.zeros_like(side_b.free)
    for i, j in np.ndindex(problem.sample.shape):
        paired = np.outer(side_a.free[i], side_b.free[j]) & np.equal.outer(side_a.terms[i], side_b.terms[j])
        u, v = np.nonzero(paired)
        terms = side_a.terms[i, u]
        a = side_a.values[i, u]
        b = side_b.values[j, v]
        cells = (terms, side_a.columns[i, u], side_b.columns[j, v])
        regression = Blocks((design[cells] @ design[cells].T + np.diag(penalties[terms]))[None])
        change = regression.solve(instruments[cells] * problem.residuals[:, i, j])
        on_a[i] += np.equal.outer(np.arange(paired.shape[0]), u) * (b / squares_b[terms]) @ change
        on_b[j] += np.equal.outer(np.arange(paired.shape[1]), v) * a @ change
        loose = regression.unidentified()
        open_a[i, u[loose & (b != 0)]] = True
        open_b[j, v[loose & (a != 0)]] = True
    flat_a = on_a.reshape(-1, count)
    for term in range(len(frames)):
        # The part of the change along A itself belongs to B, which already has it.
        unit = side_a.values.ravel() * side_a.of_term(term)
        flat_a -= np.outer(unit, unit @ flat_a)
    nothing = (np.zeros((open_a.size, 0)), np.zeros((open_b.size, 0)))
    return Solution((flat_a, on_b.reshape(-1, count)), nothing, (open_a.ravel(), open_b.ravel()))
