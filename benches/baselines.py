"""What a good NumPy, SciPy or statsmodels user would write for the work that speed.py times."""

from collections.abc import Callable
from typing import Any

import numpy as np
from designs import Floats, Shape, band
from scipy.linalg import cho_factor, cho_solve
from statsmodels.tsa.statespace.mlemodel import MLEModel

Pair = tuple[Floats, Floats]


def causal_banded(x: Floats, bandwidth: Shape, tol: float) -> float:
    """Yule-Walker by alternating least squares on the reduced frames. Returns the objective."""
    n, p, q = x.shape
    v = (x - x.mean(axis=0)).reshape(n, -1)
    values, vectors = np.linalg.eigh(v @ v.T)
    root = vectors[:, 1:] * np.sqrt(values[1:].clip(0)) / n
    frames = [frame.reshape(-1, p, q) for frame in (root[:-1].T @ v[1:], root.T @ v)]
    rows, columns = band(p, bandwidth[0]), band(q, bandwidth[1])
    by_row = _Side([frame.transpose(1, 0, 2) for frame in frames], np.hstack([np.tril(rows, -1), rows]))
    by_column = _Side([frame.transpose(2, 0, 1) for frame in frames], np.hstack([columns, columns]))
    b = (np.eye(q), np.eye(q))
    a, _ = by_row.best(b)
    while True:
        new_b, _ = by_column.best(a)
        new_a, rss = by_row.best(new_b)
        change = sum(_distance(*four) for four in zip(a, b, new_a, new_b, strict=True))
        a, b = new_a, new_b
        if change < tol:
            return rss / (p * q) ** 2


class _Side:
    """One Gram matrix from BLAS, then every row's small system in one batched solve."""

    def __init__(self, frames: list[Floats], free: Floats) -> None:
        self.frames, self.dim = [np.ascontiguousarray(frame) for frame in frames], len(free)
        self.target = self.frames[0].reshape(self.dim, -1)
        self.places = np.argsort(-free, axis=1, kind="stable")[:, : int(free.sum(axis=1).max())]
        self.used = np.take_along_axis(free, self.places, axis=1)
        self.mask = self.used[:, :, None] * self.used[:, None, :]
        self.padding = np.eye(self.places.shape[1]) * (1 - self.mask)
        self.flat = self.places[:, :, None] * 2 * self.dim + self.places[:, None, :]
        self.total = float(np.vdot(self.target, self.target))

    def best(self, other: Pair) -> tuple[Pair, float]:
        mixed = [
            frame.reshape(-1, len(matrix)) @ matrix.T
            for frame, matrix in zip(self.frames, other, strict=True)
        ]
        z = np.concatenate(mixed).reshape(2 * self.dim, -1)
        systems = (z @ z.T).take(self.flat) * self.mask + self.padding
        rhs = np.take_along_axis(self.target @ z.T, self.places, axis=1) * self.used
        solved = np.linalg.solve(systems, rhs[:, :, None])[:, :, 0]
        both = np.zeros((self.dim, 2 * self.dim))
        np.put_along_axis(both, self.places, solved, axis=1)
        return (both[:, : self.dim], both[:, self.dim :]), self.total - float(np.vdot(solved, rhs))


def _distance(a: Floats, b: Floats, new_a: Floats, new_b: Floats) -> float:
    """Between two Kronecker products, through the factors' differences."""
    da, db = new_a - a, new_b - b
    square = np.vdot(da, da) * np.vdot(new_b, new_b) + np.vdot(a, a) * np.vdot(db, db)
    return float(np.sqrt(max(square + 2 * np.vdot(da, a) * np.vdot(new_b, db), 0)))


def covariances(v: Floats) -> Pair:
    return v[1:].T @ v[:-1], v.T @ v


def rss_grid(x: Floats, reach: int) -> Floats:
    """One Cholesky solve for each cell and pair of bandwidths, on a Gram matrix that is built once."""
    n, p, q = x.shape
    z = np.vstack(covariances((x - x.mean(axis=0)).reshape(n, -1))) / n
    gram, cells = z @ z.T, np.arange(p * q).reshape(p, q)
    rss = np.empty((p, q, reach + 1, reach + 1))
    for i, j, k_a, k_b in np.ndindex(rss.shape):
        near = cells[max(i - k_a, 0) : i + k_a + 1, max(j - k_b, 0) : j + k_b + 1].ravel()
        chosen, cell = np.concatenate([near[near // q != i], p * q + near]), cells[i, j]
        rhs, factor = gram[cell, chosen], cho_factor(gram[np.ix_(chosen, chosen)], check_finite=False)
        rss[i, j, k_a, k_b] = gram[cell, cell] - rhs @ cho_solve(factor, rhs, check_finite=False)
    return rss


def mar_on_data(x: Floats, tol: float) -> Floats:
    """The usual alternating regressions, each as two BLAS products over all times at once."""
    centred = x - x.mean(axis=0)
    unfolded = [
        [np.ascontiguousarray(part.transpose(axes)) for part in (centred[1:], centred[:-1])]
        for axes in ((1, 0, 2), (2, 0, 1))
    ]

    def best(side: int, other: Floats) -> Floats:
        present, past = unfolded[side]
        z = (past.reshape(-1, len(other)) @ other.T).reshape(len(past), -1)
        return np.asarray(np.linalg.solve(z @ z.T, z @ present.reshape(len(past), -1).T).T)

    return _alternate(best, x.shape[2], tol)


def mar_on_moments(x: Floats, tol: float) -> Floats:
    """Least squares by alternating on the two moment tensors, so that a sweep costs nothing in n."""
    n, p, q = x.shape
    v = (x - x.mean(axis=0)).reshape(n, -1)
    cross, square = (
        moment.reshape(p, q, p, q).transpose(0, 2, 1, 3).reshape(p * p, q * q)
        for moment in (v[1:].T @ v[:-1], v[:-1].T @ v[:-1])
    )

    def best(side: int, other: Floats) -> Floats:
        left, right, dim = (square.T, cross.T, q) if side else (square, cross, p)
        matrix, rhs = left @ (other.T @ other).ravel(), right @ other.ravel()
        return np.asarray(np.linalg.solve(matrix.reshape(dim, dim), rhs.reshape(dim, dim).T).T)

    return _alternate(best, q, tol)


def _alternate(best: Callable[[int, Floats], Floats], q: int, tol: float) -> Floats:
    b = np.eye(q)
    a = best(0, b)
    while True:
        new_b = best(1, a)
        new_a = best(0, new_b)
        if _distance(a, b, new_a, new_b) < tol:
            return np.asarray(np.kron(new_b, new_a))
        a, b = new_a, new_b


class Kalman(MLEModel):
    """The level and the swing as a state space whose transition changes overnight."""

    start_params = np.array([0.6, 0.75, 0.06, 0.04, 0.1])

    def __init__(self, anomalies: Floats) -> None:
        super().__init__(anomalies.ravel(), k_states=2)
        self.night = np.arange(anomalies.size) % anomalies.shape[1] == anomalies.shape[1] - 1
        self["design"], self["selection"] = np.ones((1, 2)), np.eye(2)

    def transform_params(self, free: Floats) -> Floats:
        return np.concatenate([np.tanh(free[:2]), np.exp(free[2:])])

    def untransform_params(self, params: Floats) -> Floats:
        return np.concatenate([np.arctanh(params[:2]), np.log(params[2:])])

    def update(self, params: Floats, **options: Any) -> None:
        params = super().update(params, **options)
        transition, shocks = np.zeros((2, 2, 2, self.nobs), dtype=params.dtype)
        transition[0, 0], transition[1, 1] = np.where(self.night, params[0], 1), params[1]
        shocks[0, 0], shocks[1, 1] = self.night * params[2], params[3]
        self["transition"], self["state_cov"], self["obs_cov"] = transition, shocks, params[4:, None]
        self.ssm.initialize_known(np.zeros(2), np.diag(params[2:4] / (1 - params[:2] ** 2)))
