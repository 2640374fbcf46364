"""Ordering variables so that their conditional dependence lies in a narrow band."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Bools, Floats, Ints
from stmat.models.data.series import without_labels
from stmat.models.kronecker.correlations import OBSERVATIONS_PER_VARIABLE, dependent_pairs, unit_columns

_FEWEST_OBSERVATIONS = 4


@dataclass(frozen=True, eq=False, repr=False)
class Ordering:
    """Hold what :func:`order_variables` returns.

    Attributes
    ----------
    order : ndarray of int
        The variables' positions in their new order: fit to ``x[..., order]``, and go back with
        ``result[..., np.argsort(order)]``.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> chain = np.random.default_rng(1).normal(size=(500, 4)).cumsum(axis=1)
    >>> stmat.order_variables(chain[:, [2, 0, 3, 1]], significance=0.001).bandwidth
    1
    """

    order: Ints
    _links: Ints

    @property
    def adjacency(self) -> Bools:
        """Mark the pairs that depend on each other given the rest, in the order in which they were given."""
        native.ensure_room(len(self.order) ** 2 / 8)
        linked = np.eye(len(self.order), dtype=bool)
        linked[self._links[0], self._links[1]] = True
        linked[self._links[1], self._links[0]] = True
        return linked

    @property
    def bandwidth(self) -> int:
        """Return the narrowest band that holds every dependent pair once they are ordered."""
        return int(self._distances.max(initial=0))

    def share_in_band(self, bandwidth: int) -> float:
        """Give the share of the dependent pairs that a band holds, once they are ordered.

        Parameters
        ----------
        bandwidth : int
            How far apart a pair may be.

        Returns
        -------
        float
            The share, which is 1 if no pair is dependent.
        """
        inside = self._distances <= checks.integer("bandwidth", bandwidth, minimum=0)
        return float(inside.mean()) if inside.size else 1.0

    def __repr__(self) -> str:
        order = np.array2string(self.order, separator=", ", threshold=20)
        return f"Ordering(order={order}, bandwidth={self.bandwidth}, dependent pairs={self._links.shape[1]})"

    @property
    def _distances(self) -> Ints:
        places = np.argsort(self.order)[self._links]
        return np.asarray(np.abs(places[0] - places[1]), dtype=np.intp)


def order_variables(x: ArrayLike, *, significance: float = 0.05) -> Ordering:
    """Test each pair's partial correlation, then order the variables by reverse Cuthill-McKee.

    Parameters
    ----------
    x : array_like, DataFrame or DataArray
        Observations of shape ``(n, q)``, such as daily totals; or ``(n, p, q)``, which is summed over its
        rows; or a symmetric boolean adjacency matrix, which is taken as it is.
    significance : float, default 0.05
        The size of each two-sided t test.

    Returns
    -------
    Ordering
        With the ``order``, and the ``bandwidth`` that it leaves.

    Notes
    -----
    Partial correlations need more observations than variables. With more than ``n - 3`` variables, they are
    split along principal components into groups of at most ``n / 3``, and pairs are tested within their
    group, given the rest of that group. The cost then grows as ``q log q``.
    """
    significance = checks.probability("significance", significance)
    x = without_labels("x", x)
    if _is_adjacency(given := np.asarray(x)):
        return _ordered(len(given), np.array(np.nonzero(np.triu(given, 1))))
    data = checks.finite_array("x", x)
    data = data.sum(axis=1) if data.ndim == 3 else data
    if data.ndim != 2 or len(data) < _FEWEST_OBSERVATIONS or not data.size:
        raise ValueError(
            f"x must have shape (n, q) or (n, p, q) with n >= {_FEWEST_OBSERVATIONS}, not {given.shape}."
        )
    columns = unit_columns(data)
    n = len(data)
    q = data.shape[1]
    largest = q if q <= n - 3 else max(n // OBSERVATIONS_PER_VARIABLE, 2)
    groups = _groups(columns, np.arange(q), largest)
    return _ordered(q, np.hstack([group[_links(columns[:, group], significance)] for group in groups]))


def _is_adjacency(array: np.ndarray[Any, Any]) -> bool:
    return array.dtype == bool and array.ndim == 2 and array.size > 0 and np.array_equal(array, array.T)


def _groups(columns: Floats, members: Ints, largest: int) -> Iterator[Ints]:
    if len(members) <= largest:
        yield members
        return
    centred = columns[:, members]
    centred -= centred.mean(axis=1, keepdims=True)
    # Power iteration from a start that does not depend on the variables' order.
    axis = np.square(centred).sum(axis=1)
    for _ in range(8):
        axis = centred @ (axis @ centred)
    ranked = members[np.argsort(axis @ centred, kind="stable")]
    yield from _groups(columns, ranked[: len(ranked) // 2], largest)
    yield from _groups(columns, ranked[len(ranked) // 2 :], largest)


def _links(columns: Floats, significance: float) -> Ints:
    return np.array(np.nonzero(np.triu(dependent_pairs(columns, significance), 1)))


def _ordered(size: int, links: Ints) -> Ordering:
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    both_ways = np.hstack([links, links[::-1]]).astype(np.int32)
    graph = sparse.csr_array((np.ones(both_ways.shape[1]), (both_ways[0], both_ways[1])), shape=(size, size))
    return Ordering(reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.intp), links)
