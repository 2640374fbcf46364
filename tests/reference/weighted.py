"""IV, separable QML and their sandwiches, on dense pq x pq matrices with every derivative written out.

``factors`` is ``[A0, B0, A1, B1, ...]``, and ``sources`` holds ``vec(X_t)`` and each lag, a row per period.
"""

import numpy as np
from scipy import optimize

from tests.reference import stacked


def sources_of(x, lags):
    v = stacked.vec(x)
    return [v[lags - lag : len(v) - lag] for lag in range(lags + 1)]


def shortened(sources):
    """As many periods as there are variables, with the same mean products."""
    root = np.linalg.qr(np.hstack(sources), mode="r")
    return np.hsplit(root * np.sqrt(len(root) / len(sources[0])), len(sources))


def products(factors):
    return [np.kron(b, a) for a, b in zip(factors[::2], factors[1::2], strict=True)]


def residuals(sources, factors):
    return sources[0] - sum(source @ c.T for source, c in zip(sources, products(factors), strict=True))


def simultaneous(factors):
    return np.eye(len(factors[0]) * len(factors[1])) - products(factors)[0]


def forecast_errors(sources, factors):
    return np.linalg.solve(simultaneous(factors), residuals(sources, factors).T).T


def covariances(errors, shape, rounds):
    """Of the rows and of the columns, updated in turn from the identity."""
    matrices = stacked.unvec(errors, shape)
    columns = np.eye(shape[1])
    for _ in range(rounds):
        rows = np.mean(matrices @ np.linalg.inv(columns) @ matrices.mT, axis=0) / shape[1]
        columns = np.mean(matrices.mT @ np.linalg.inv(rows) @ matrices, axis=0) / shape[0]
    return rows, columns


def pack(factors, free):
    return np.concatenate([matrix[mask] for matrix, mask in zip(factors, free, strict=True)])


def unpack(vector, free):
    factors = [np.zeros(mask.shape) for mask in free]
    ends = np.cumsum([mask.sum() for mask in free])
    for matrix, mask, values in zip(factors, free, np.split(vector, ends[:-1]), strict=True):
        matrix[mask] = values
    return factors


def instrumental_variables(sources, start, free):
    """Two rounds of weighted least squares on the reduced form."""
    sources = shortened(sources)
    factors = start
    shape = (len(start[0]), len(start[1]))
    for _ in range(2):
        rows, columns = covariances(residuals(sources, factors), shape, rounds=3)
        root = np.linalg.solve(np.linalg.cholesky(np.kron(columns, rows)), simultaneous(factors))

        def weighted(vector, root=root):
            return (forecast_errors(sources, unpack(vector, free)) @ root.T).ravel()

        found = optimize.least_squares(
            weighted, pack(factors, free), xtol=1e-12, ftol=1e-14, gtol=1e-10, max_nfev=60
        )
        factors = unpack(found.x, free)
    return factors


def deviance(sources, factors, rows, columns):
    """Minus each period's Gaussian log likelihood."""
    errors = residuals(sources, factors)
    covariance = np.kron(columns, rows)
    squares = (errors * np.linalg.solve(covariance, errors.T).T).sum(axis=1)
    return (squares + np.linalg.slogdet(covariance)[1]) / 2 - np.linalg.slogdet(simultaneous(factors))[1]


def profile_deviance(sources, factors):
    shape = len(factors[0]), len(factors[1])
    return deviance(sources, factors, *covariances(residuals(sources, factors), shape, rounds=15)).mean()


def slopes(factors, free):
    """``(entry, term, pq, pq)``: the derivative of each Kronecker product in each free entry."""
    at = pack(factors, free)
    return np.array(
        [np.subtract(products(unpack(at + unit, free)), products(factors)) for unit in np.eye(len(at))]
    )


def iv_equations(sources, factors, free):
    """Each period's part in them, and their derivative."""
    errors = residuals(sources, factors)
    shape = (len(factors[0]), len(factors[1]))
    precision = np.linalg.inv(np.kron(*covariances(errors, shape, rounds=30)[::-1]))
    predicted = [sources[0] - forecast_errors(sources, factors), *sources[1:]]
    jacobian = np.einsum("klij,ltj->kti", slopes(factors, free), predicted)
    weighted = jacobian @ precision
    return np.einsum("kti,ti->kt", weighted, errors), np.einsum("kti,lti->kl", weighted, jacobian)


def iv_influence(sources, factors, free):
    scores, curvature = iv_equations(sources, factors, free)
    return np.linalg.pinv(curvature, rcond=1e-10, hermitian=True) @ scores


def qml_influence(sources, factors, free):
    """By finite differences, in the coefficients and in every entry of both covariances."""
    shape = (len(factors[0]), len(factors[1]))
    count = sum(mask.sum() for mask in free)
    lower = [np.tri(dim, dtype=bool) for dim in shape]
    roots = map(np.linalg.cholesky, covariances(residuals(sources, factors), shape, rounds=30))
    at = np.concatenate([pack(factors, free), pack(roots, lower)])

    def each(vector, sources):
        rows, columns = (root @ root.T for root in unpack(vector[count:], lower))
        return deviance(sources, unpack(vector[:count], free), rows, columns)

    steps = 1e-4 * np.eye(len(at))

    def scores(vector, sources):
        return (
            np.array([each(vector - step, sources) - each(vector + step, sources) for step in steps]) / 2e-4
        )

    short = shortened(sources)
    curvature = np.array(
        [(scores(at - step, short) - scores(at + step, short)).mean(axis=1) for step in steps]
    )
    curvature *= len(sources[0]) / 2e-4
    return (np.linalg.pinv(curvature, rcond=1e-6, hermitian=True) @ scores(at, sources))[:count]


def kronecker_std_errors(influence, factors, free):
    centred = influence - influence.mean(axis=1, keepdims=True)
    return np.linalg.norm(np.tensordot(slopes(factors, free), centred, (0, 0)), axis=-1)
