"""The estimators as literal regressions on the pq x pq sample covariances. Slow, and plain on purpose.

``vec`` stacks columns, so that ``vec(A X B') = kron(B, A) vec(X)``.
"""

import numpy as np


def vec(x):
    return x.transpose(0, 2, 1).reshape(len(x), -1)


def unvec(rows, shape):
    return rows.reshape(-1, shape[1], shape[0]).transpose(0, 2, 1)


def equations(x, loss):
    """``F`` and ``H`` of ``F = C0 F + C1 H``, a column for each equation."""
    v = vec(x)
    n = len(x)
    if loss == "yule-walker":
        return v[1:].T @ v[:-1] / n, v.T @ v / n
    return v[1:].T / np.sqrt(n), v[:-1].T / np.sqrt(n)


def masks(shape, bandwidth, causal=False):
    """The free entries of ``A0, B0, A1, B1``."""
    rows, columns = (
        np.abs(np.subtract.outer(range(dim), range(dim))) <= k
        for dim, k in zip(shape, bandwidth, strict=True)
    )
    contemporaneous = np.tril(rows, -1) if causal else rows & ~np.eye(shape[0], dtype=bool)
    return [contemporaneous, columns & contemporaneous.any(), rows, columns]


def products(factors):
    a0, b0, a1, b1 = factors
    return np.kron(b0, a0), np.kron(b1, a1)


def residual_sum(x, factors, loss="yule-walker"):
    f, h = equations(x, loss)
    c0, c1 = products(factors)
    return np.square(f - c0 @ f - c1 @ h).sum()


def normalised(factors):
    out = []
    for a, b in (factors[:2], factors[2:]):
        scale = np.linalg.norm(a) * np.sign(a[a != 0][0]) if a.any() else 1.0
        out += [a / scale, b * scale]
    return out


def units(mask):
    """A matrix for each free entry, with a 1 there."""
    return [np.outer(*np.eye(len(mask))[[i, j]]) for i, j in np.argwhere(mask)]


def weighted_units(weights):
    """The derivative of ``diag(alpha) W`` in each alpha."""
    return [np.diag(unit) @ weights for unit in np.eye(len(weights))]


def half_sweep(target, sources, factors, bases, side, ridge=0.0):
    """Regress all the stacked equations at once on one side's coefficients: 0 for the A's, 1 for the B's."""
    design = []
    owners = []
    penalties = []
    for term, source in enumerate(sources):
        other = factors[2 * term + 1 - side]
        for basis in bases[2 * term + side]:
            design.append(((np.kron(basis, other) if side else np.kron(other, basis)) @ source).ravel())
            owners.append((2 * term + side, basis))
            penalties.append(ridge * np.square(source).sum() / len(source) * np.square(other).sum())
    design = np.vstack([np.transpose(design), np.diag(np.sqrt(penalties))])
    target = np.concatenate([target.ravel(), np.zeros(len(owners))])
    out = [matrix * (index % 2 != side) for index, matrix in enumerate(factors)]
    for (index, basis), value in zip(owners, np.linalg.lstsq(design, target)[0], strict=True):
        out[index] = out[index] + value * basis
    return out


def alternate(x, start, bases, sweeps, loss="yule-walker", ridge=0.0):
    """Each sweep finds the B's and then the A's."""
    sources = equations(x, loss)
    factors = start
    for side in [1, 0] * sweeps:
        factors = half_sweep(sources[0], sources, factors, bases, side, ridge)
    return factors


def row_regressions(x, free):
    """``C0`` and ``C1`` with no Kronecker structure, and each row's residual sum of squares."""
    f, h = equations(x, "yule-walker")
    allowed = np.hstack(products(free))
    regressors = np.vstack([f, h])
    coefficients = np.zeros(allowed.shape)
    for row, chosen in enumerate(allowed):
        coefficients[row, chosen] = np.linalg.lstsq(regressors[chosen].T, f[row])[0]
    return np.hsplit(coefficients, 2), np.square(f - coefficients @ regressors).sum(axis=1)


def nkp(x, free):
    _, p, q = x.shape
    out = []
    for matrix in row_regressions(x, free)[0]:
        left, values, right = np.linalg.svd(
            matrix.reshape(q, p, q, p).transpose(1, 3, 0, 2).reshape(p * p, -1)
        )
        out += [left[:, 0].reshape(p, p), values[0] * right[0].reshape(q, q)]
    return normalised([matrix * mask for matrix, mask in zip(out, free, strict=True)])


def rss_grid(x, widest, causal=False):
    """``(p, q, k_a, k_b)``"""
    shape = x.shape[1:]
    grid = np.empty((*x.shape[1:], widest[0] + 1, widest[1] + 1))
    for bandwidth in np.ndindex(grid.shape[2:]):
        grid[:, :, *bandwidth] = unvec(row_regressions(x, masks(shape, bandwidth, causal))[1], shape)[0]
    return grid


def ratio_rule(grids, widest, omega):
    """``grids`` holds an RSS grid for each row of the vectorised model, up to ``widest + 1``."""

    def fall(rss, a, b):
        return (rss[a, b] - rss[a + 1, b] + rss[a, b] - rss[a, b + 1]) / 2 + omega

    candidates = range(1, widest + 1)
    pairs = [(a, b) for a in candidates for b in candidates]
    k_b = max(max(pairs, key=lambda k: fall(rss, k[0], k[1] - 1) / fall(rss, *k))[1] for rss in grids)
    return max(max(candidates, key=lambda a: fall(rss, a - 1, k_b) / fall(rss, a, k_b)) for rss in grids), k_b


def quasi_likelihood(x, factors):
    contemporaneous = products(factors)[0]
    log_det = np.linalg.slogdet(np.eye(len(contemporaneous)) - contemporaneous)[1]
    return len(contemporaneous) / 2 * np.log(residual_sum(x, factors, "least-squares")) - log_det


def reduced_form(factors):
    """The matrices that take ``vec(X_{t-1})`` and ``vec(E_t)`` to ``vec(X_t)``."""
    contemporaneous, past = products(factors)
    impact = np.linalg.inv(np.eye(len(contemporaneous)) - contemporaneous)
    return impact @ past, impact
